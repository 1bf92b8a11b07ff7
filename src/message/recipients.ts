import { addressKey } from './address.ts'
import type { EventType } from './event.ts'
import { isWaiting, type Job, type JobEvent, recipientsOf, STATUSES } from './job.ts'

export const RECIPIENT_STATUSES = [...STATUSES, 'deferred'] as const
type RecipientStatus = (typeof RECIPIENT_STATUSES)[number]

/** The strongest first. */
const BY_EVENT: [EventType, RecipientStatus][] = [
  ['complained', 'complained'],
  ['bounced', 'bounced'],
  ['delivered', 'delivered'],
  ['dropped', 'failed'],
  ['failed', 'failed'],
]

function fateOf(job: Job, key: string, events: JobEvent[]): { status: RecipientStatus; detail?: string } {
  if (job.omit?.includes(key)) {
    const told = job.events.findLast(({ type, recipient }) => type === 'suppressed' && recipient === key)
    return { status: 'suppressed', detail: told?.detail }
  }
  for (const [type, status] of BY_EVENT) {
    const event = events.find((each) => each.type === type && (each.recipient ?? key) === key)
    if (event) return { status, detail: event.detail }
  }
  const fate = job.fates?.find(({ recipient }) => recipient === key)
  if (fate) return fate.status === 'deferred' && !isWaiting(job.status) ? { ...fate, status: job.status } : fate
  // The mail has such a status by an event about someone else.
  return { status: ['delivered', 'bounced', 'complained'].includes(job.status) ? 'sent' : job.status }
}

/** What has become of the mail for each of its recipients. */
export function recipientViews(job: Job) {
  const events = job.events.filter(({ round }) => round === job.round)
  return (job.kind === 'mail' ? recipientsOf(job) : []).map((email) => {
    const { status, detail = null } = fateOf(job, addressKey(email), events)
    return { email, status, detail }
  })
}
