import { addressKey } from './address.ts'
import type { EventType } from './event.ts'
import { isWaiting, type Job, type JobEvent, recipientsOf, STATUSES, type Status } from './job.ts'

export const RECIPIENT_STATUSES = [...STATUSES, 'deferred'] as const
type RecipientStatus = (typeof RECIPIENT_STATUSES)[number]

/** The status that each event gives a recipient. An earlier row wins over a later one. */
const BY_EVENT: [EventType, RecipientStatus][] = [
  ['complained', 'complained'],
  ['bounced', 'bounced'],
  ['delivered', 'delivered'],
  ['dropped', 'failed'],
  ['failed', 'failed'],
  ['soft_bounced', 'failed'],
]

const isFailure = ({ type }: JobEvent) => ['bounced', 'soft_bounced', 'dropped', 'failed'].includes(type)

/** After a soft bounce that is not `final`, the provider may still deliver. */
const isProvisional = ({ type, final }: JobEvent) => type === 'soft_bounced' && !final

/** An event that names no recipient is about them all. */
const concerns = (event: JobEvent, key?: string) => !key || !event.recipient || event.recipient === key

/** A server can accept a mail and return it later. That undoes the delivery, which an automatic reply does not. */
const undoes = (bounce: JobEvent, delivery: JobEvent) =>
  bounce.final === true &&
  bounce.at > delivery.at &&
  Boolean(bounce.recipient) &&
  bounce.recipient === delivery.recipient

/** The events since the last manual retry, without the deliveries and failures that another event has overruled. */
function standingEvents(job: Job): JobEvent[] {
  const events = job.events.filter(({ round }) => round === job.round)
  const deliveries = events.filter(
    (event) => event.type === 'delivered' && !events.some((other) => undoes(other, event)),
  )
  return events.filter((event) => {
    if (event.type === 'delivered') return deliveries.includes(event)
    if (event.type === 'bounced' || !isFailure(event)) return true
    return !deliveries.some((delivery) => concerns(delivery, event.recipient))
  })
}

/** The address keys of the recipients that were not left out. */
export const addressedRecipients = (job: Job) =>
  recipientsOf(job)
    .map(addressKey)
    .filter((key) => !job.omit?.includes(key))

/** The status and error of a mail that a provider has accepted. They follow from all its events, in any order. */
export function statusFromEvents(job: Job): Pick<Job, 'status' | 'error' | 'fates'> {
  const events = standingEvents(job)
  const failures = events.filter(isFailure).sort((a, b) => b.at - a.at || (a.id < b.id ? -1 : 1))
  const isLost = (key: string) =>
    failures.some((event) => !isProvisional(event) && concerns(event, key)) ||
    job.fates?.some(({ recipient, status }) => recipient === key && status === 'failed')

  const outcome = (['complained', 'bounced', 'delivered'] as const).find((type) =>
    events.some((each) => each.type === type),
  )
  // `failed` allows a retry, so it needs every recipient to have been missed.
  const status: Status = outcome ?? (failures.length && addressedRecipients(job).every(isLost) ? 'failed' : 'sent')
  const [latest] = failures
  const message = latest && `${latest.type.replace('_', ' ')}: ${latest.detail ?? 'the provider gave no reason'}`
  // Nobody has a failed mail after all, so a retry must not skip those whom the server had accepted.
  const fates = status === 'failed' ? job.fates?.map((each) => ({ ...each, status: 'failed' as const })) : job.fates
  return { status, error: message ? { code: 'rejected', message } : undefined, fates }
}

function statusOf(job: Job, key: string, events: JobEvent[]): { status: RecipientStatus; detail?: string } {
  if (job.omit?.includes(key)) {
    const event = job.events.findLast(({ type, recipient }) => type === 'suppressed' && recipient === key)
    return { status: 'suppressed', detail: event?.detail }
  }
  for (const [type, status] of BY_EVENT) {
    const event = events.find((each) => each.type === type && !isProvisional(each) && concerns(each, key))
    if (event) return { status, detail: event.detail }
  }
  const outcome = job.fates?.find(({ recipient }) => recipient === key)
  if (outcome)
    return outcome.status === 'deferred' && !isWaiting(job.status) ? { ...outcome, status: job.status } : outcome
  // If the mail has one of these statuses, that comes from an event about another recipient.
  return { status: ['delivered', 'bounced', 'complained'].includes(job.status) ? 'sent' : job.status }
}

/** What has become of the mail for each of its recipients. */
export function recipientViews(job: Job) {
  const events = standingEvents(job)
  return (job.kind === 'mail' ? recipientsOf(job) : []).map((email) => {
    const { status, detail = null } = statusOf(job, addressKey(email), events)
    return { email, status, detail }
  })
}
