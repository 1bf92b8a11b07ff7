import { addressKey } from '../../message/address.ts'
import type { Kind } from '../../message/id.ts'
import { type Job, recipientsOf, type Status } from '../../message/job.ts'
import { PRIORITIES } from '../../message/mail.ts'
import type { Change, NewJob, ParkedEvent } from '../contract.ts'
import { measuresOf } from '../measures.ts'

/** A job's document, beside the values that are indexed or counted. */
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
  updatedAt: number
  doc: string
}

export interface InsertRow extends JobRow {
  template: string | null
  keyId: string | null
  /** From when a mail counts as waiting; null for other jobs. */
  readyAt: number | null
  terms: string[]
  body: NewJob['body']
  stencil: NewJob['stencil']
}

export interface UpdateRow extends JobRow {
  was: Status
  /** Whether its place in the queue differs from before. */
  moved: boolean
  /** 1 while it is in a call, or in a batch that waits to be repeated. */
  busy: number
  providerRef: string | null
  finishedAt: number | null
  hasBody: number
  errorCode: string | null
  /** See `measures.ts`. `minute` starts the hour in which it was accepted. */
  measured?: { minute: number; template: string; measures: string[] }
}

export interface RemoveRow extends Pick<JobRow, 'id' | 'kind' | 'version' | 'status' | 'caller'> {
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
export interface RowChange extends Pick<Change, 'claim' | 'unless' | 'count' | 'suppress' | 'stripeEvent'> {
  insert?: InsertRow[]
  update?: UpdateRow[]
  remove?: RemoveRow[]
  park?: ParkedRow[]
  unpark?: string[]
  /** A write that only shows that writing works. */
  probe?: true
}

export const toTerm = (email: string) => `to:${email}`
export const replyToTerm = (email: string) => `reply:${email}`
export const tagTerm = (tag: string) => `tag:${tag}`

function termsOf(job: Job): string[] {
  const terms = new Set(recipientsOf(job).map((email) => toTerm(addressKey(email))))
  for (const email of job.replyTo ?? []) terms.add(replyToTerm(addressKey(email)))
  for (const [name, value] of Object.entries(job.tags ?? {})) terms.add(tagTerm(name)).add(tagTerm(`${name}:${value}`))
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
  updatedAt: job.updatedAt,
  doc: JSON.stringify(job),
  caller: job.caller,
})

function insertRow({ job, body, stencil }: NewJob): InsertRow {
  return Object.assign(jobRow(job), {
    template: job.template ?? null,
    keyId: job.keyId ?? null,
    readyAt: job.kind === 'mail' ? Math.max(job.createdAt, job.sendAt ?? 0) : null,
    terms: termsOf(job),
    body,
    stencil,
  })
}

function updateRow(before: Job, job: Job): UpdateRow {
  const measures = measuresOf(before, job)
  return Object.assign(jobRow(job), {
    measured: measures && {
      minute: 60 * Math.floor(job.createdAt / 3_600_000),
      template: job.template ?? '',
      measures,
    },
    was: before.status,
    moved: job.lane !== before.lane || job.dueAt !== before.dueAt,
    busy: job.status === 'sending' || (job.status === 'queued' && job.call?.batched) ? 1 : 0,
    providerRef: providerRef(job.provider, job.providerMessageId),
    finishedAt: job.finishedAt ?? null,
    hasBody: job.size ? 1 : 0,
    errorCode: job.error?.code ?? null,
  })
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

export function toRows({
  claim,
  unless,
  count,
  insert,
  update,
  remove,
  suppress,
  park,
  unpark,
  stripeEvent,
}: Change): RowChange {
  const rows: RowChange = {}
  if (claim) rows.claim = { ...claim, key: storableKey(claim.key) }
  if (unless) rows.unless = storableKey(unless)
  if (count) rows.count = count
  if (suppress) rows.suppress = suppress
  if (stripeEvent) rows.stripeEvent = stripeEvent
  if (insert) rows.insert = insert.map(insertRow)
  if (update) rows.update = update.map(({ before, after }) => updateRow(before, after))
  if (remove) {
    rows.remove = remove.map((job) => ({
      id: job.id,
      kind: job.kind,
      version: job.version,
      status: job.status,
      caller: job.caller,
      terms: termsOf(job),
    }))
  }
  if (park) rows.park = park.map(parkedRow)
  if (unpark) rows.unpark = unpark.map(parkedId)
  return rows
}
