import { addressKey } from '../../message/address.ts'
import type { Kind } from '../../message/id.ts'
import { isWaiting, type Job, recipientsOf, type Status } from '../../message/job.ts'
import { PRIORITIES } from '../../message/mail.ts'
import type { Change, NewJob, ParkedEvent } from '../contract.ts'

/** A job as JSON (`doc`), with the values that are indexed or counted. */
export interface JobRow {
  id: string
  kind: Kind
  version: number
  status: Status
  caller: string
  lane: string | null
  dueAt: number | null
  /** 0 is the most urgent. */
  priority: number
  template: string | null
  /** The time from which a mail counts as waiting. It is `null` for other jobs. */
  readyAt: number | null
  doc: string
}

export interface InsertRow extends JobRow {
  keyId: string | null
  terms: string[]
  body: NewJob['body']
  stencil: NewJob['stencil']
  shared: NewJob['shared']
}

export interface UpdateRow extends JobRow {
  /** The new start of the mail's wait, or `null` if that stays as it is. */
  newReadyAt: number | null
  /** The status before this update. */
  was: Status
  /** Whether the job's lane or due time has changed. */
  moved: boolean
  /** 1 while the job is being sent or is in a batch that waits to be repeated, and otherwise 0. */
  busy: number
  providerRef: string | null
  finishedAt: number | null
  hasBody: number
  /** The error code of a failed job, and otherwise `null`. */
  failure: string | null
  brand?: string
  topic?: string
  /** Whether this update brings the mail's first `unsubscribed` event. */
  unsubscribed: boolean
  createdAt: number
  updatedAt: number
  deliveredAt?: number
  /** The ids of the shared content that the job stops using, because this update deletes its body. */
  released?: string[]
}

export interface RemoveRow extends Pick<JobRow, 'id' | 'kind' | 'version' | 'status' | 'caller'> {
  released?: string[]
  terms: string[]
}

export interface ParkedRow {
  id: string
  providerRef: string | null
  jobId: string | null
  recipient: string | null
  receivedAt: number
  doc: string
}

/** A change made of plain values, which are cheap to hand to another thread. */
export interface RowChange
  extends Pick<
    Change,
    'claim' | 'unless' | 'count' | 'suppress' | 'unsuppress' | 'optOut' | 'optIn' | 'audit' | 'note' | 'stripeEvent'
  > {
  insert?: InsertRow[]
  update?: UpdateRow[]
  remove?: RemoveRow[]
  park?: ParkedRow[]
  unpark?: string[]
  /** Marks the test write that `ping` makes. */
  probe?: true
}

export const toTerm = (email: string) => `to:${email}`
export const replyToTerm = (email: string) => `reply:${email}`
export const tagTerm = (tag: string) => `tag:${tag}`
export const topicTerm = (topic: string) => `topic:${topic}`
export const brandTerm = (brand: string) => `brand:${brand}`
/** Every mail of a named brand has this term too, so the default brand's mail is the mail without it. */
export const BRANDED = 'branded'

function termsOf(job: Job): string[] {
  const terms = new Set(recipientsOf(job).map((email) => toTerm(addressKey(email))))
  for (const email of job.replyTo ?? []) terms.add(replyToTerm(addressKey(email)))
  for (const [name, value] of Object.entries(job.tags ?? {})) terms.add(tagTerm(name)).add(tagTerm(`${name}:${value}`))
  if (job.topic) terms.add(topicTerm(job.topic))
  if (job.brand) terms.add(brandTerm(job.brand)).add(BRANDED)
  return [...terms]
}

export const providerRef = (provider?: string, id?: string) => (provider && id ? `${provider}:${id}` : null)
const parkedId = ({ provider, event }: ParkedEvent) => `${provider}:${event.id}`

const jobRow = (job: Job): JobRow => ({
  id: job.id,
  kind: job.kind,
  version: job.version,
  status: job.status,
  lane: job.lane ?? null,
  dueAt: job.dueAt ?? null,
  priority: PRIORITIES.indexOf(job.priority),
  template: job.template ?? null,
  readyAt: job.kind === 'mail' ? Math.max(job.createdAt, job.sendAt ?? 0) : null,
  doc: JSON.stringify(job),
  caller: job.caller,
})

const insertRow = ({ job, body, stencil, shared }: NewJob): InsertRow =>
  Object.assign(jobRow(job), { keyId: job.keyId ?? null, terms: termsOf(job), body, stencil, shared })

/** A mail's wait counts anew when it is rescheduled, or retried after it had failed. */
const restartsWait = (before: Job, job: Job) =>
  job.kind === 'mail' && isWaiting(job.status) && (job.sendAt !== before.sendAt || !isWaiting(before.status))

const isUnsubscribed = ({ events }: Job) => events.some(({ type }) => type === 'unsubscribed')

function updateRow(before: Job, job: Job): UpdateRow {
  return Object.assign(jobRow(job), {
    createdAt: job.createdAt,
    updatedAt: job.updatedAt,
    deliveredAt: job.events.find(({ type }) => type === 'delivered')?.at,
    released: before.size && !job.size ? before.shared : undefined,
    was: before.status,
    newReadyAt: restartsWait(before, job) ? Math.max(job.updatedAt, job.sendAt ?? 0) : null,
    moved: job.lane !== before.lane || job.dueAt !== before.dueAt,
    busy: job.status === 'sending' || (job.status === 'queued' && job.call?.batched) ? 1 : 0,
    providerRef: providerRef(job.provider, job.providerMessageId),
    finishedAt: job.finishedAt ?? null,
    hasBody: job.size ? 1 : 0,
    failure: job.status === 'failed' ? (job.error?.code ?? null) : null,
    brand: job.brand,
    topic: job.topic,
    unsubscribed: isUnsubscribed(job) && !isUnsubscribed(before),
  })
}

function removeRow(job: Job): RemoveRow {
  const { id, kind, version, status, caller } = job
  return { id, kind, version, status, caller, terms: termsOf(job), released: job.size ? job.shared : undefined }
}

function parkedRow(parked: ParkedEvent): ParkedRow {
  const { provider, event, receivedAt } = parked
  return {
    id: parkedId(parked),
    providerRef: providerRef(provider, event.providerMessageId),
    jobId: event.messageId ?? null,
    recipient: event.recipient ? addressKey(event.recipient) : null,
    receivedAt,
    doc: JSON.stringify(parked),
  }
}

/** A lone surrogate, or a NUL before Node 24, would not come back from the database, and the key would not be recognised. */
const storableKey = (key: string) => key.toWellFormed().replaceAll('\0', '\ufffd')

export function toRows(change: Change): RowChange {
  const { claim, unless, insert, update, remove, park, unpark, ...plain } = change
  const rows: RowChange = plain
  if (claim) rows.claim = { ...claim, key: storableKey(claim.key) }
  if (unless) rows.unless = storableKey(unless)
  if (insert) rows.insert = insert.map(insertRow)
  if (update) rows.update = update.map(({ before, after }) => updateRow(before, after))
  if (remove) rows.remove = remove.map(removeRow)
  if (park) rows.park = park.map(parkedRow)
  if (unpark) rows.unpark = unpark.map(parkedId)
  return rows
}
