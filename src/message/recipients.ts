import { addressKey } from './address.ts'
import type { EventType } from './event.ts'
import { isWaiting, type Job, type JobEvent, recipientsOf, STATUSES } from './job.ts'

export const RECIPIENT_STATUSES = [...STATUSES, 'deferred'] as const
type RecipientStatus = (typeof RECIPIENT_STATUSES)[number]

/** The status that each event gives a recipient. An earlier row wins over a later one. */
const BY_EVENT: [EventType, RecipientStatus][] = [
  ['complained', 'complained'],
  ['bounced', 'bounced'],
  ['delivered', 'delivered'],
  ['dropped', 'failed'],
  ['failed', 'failed'],
]

function statusOf(job: Job, key: string, events: JobEvent[]): { status: RecipientStatus; detail?: string } {
  if (job.omit?.includes(key)) {
    const event = job.events.findLast(({ type, recipient }) => type === 'suppressed' && recipient === key)
    return { status: 'suppressed', detail: event?.detail }
  }
  for (const [type, status] of BY_EVENT) {
    const event = events.find((each) => each.type === type && (each.recipient ?? key) === key)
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
  const events = job.events.filter(({ round }) => round === job.round)
  return (job.kind === 'mail' ? recipientsOf(job) : []).map((email) => {
    const { status, detail = null } = statusOf(job, addressKey(email), events)
    return { email, status, detail }
  })
}
