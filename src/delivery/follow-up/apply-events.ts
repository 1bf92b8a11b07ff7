// How delivery events change a mail. Its status is derived from all its events, so their order cannot matter.
import { addressKey } from '../../message/address.ts'
import type { EventType, ProviderEvent } from '../../message/event.ts'
import { type Job, type JobEvent, recipientsOf, type Status } from '../../message/job.ts'
import type { ParkedEvent, Suppression } from '../../store/contract.ts'
import { revise } from '../record/transitions.ts'

/** Once a mail has this many events, only events that can change the status are kept. */
const MAX_EVENTS = 300
const DECISIVE = new Set<EventType>(['delivered', 'bounced', 'complained', 'dropped', 'failed'])
const FAILURES = new Set<JobEvent['type']>(['bounced', 'dropped', 'failed', 'soft_bounced'])

const reached = (job: Job) =>
  recipientsOf(job)
    .map(addressKey)
    .filter((key) => !job.omit?.includes(key))

function statusAfter(job: Job, events: JobEvent[]): Pick<Job, 'status' | 'error'> {
  const current = events.filter(({ round }) => round === job.round)
  const has = (type: EventType) => current.some((event) => event.type === type)
  const arrived = (recipient?: string) =>
    current.some(
      (event) => event.type === 'delivered' && (!recipient || !event.recipient || event.recipient === recipient),
    )

  // A hard bounce can follow a delivery; any other failure is over once the mail has arrived.
  const failures = current
    .filter(({ type, recipient }) => FAILURES.has(type) && (type === 'bounced' || !arrived(recipient)))
    .sort((a, b) => b.at - a.at || (a.id < b.id ? -1 : 1))
  const lost = (key: string) =>
    failures.some(({ type, recipient }) => type !== 'soft_bounced' && (recipient ?? key) === key)

  let status: Status = 'sent'
  if (has('complained')) status = 'complained'
  else if (has('bounced')) status = 'bounced'
  else if (has('delivered')) status = 'delivered'
  // `failed` allows a retry, so it needs every recipient to have been missed.
  else if (failures.length && reached(job).every(lost)) status = 'failed'

  const [latest] = failures
  const message = latest && `${latest.type.replace('_', ' ')}: ${latest.detail ?? 'the provider gave no reason'}`
  return { status, error: message ? { code: 'rejected', message } : undefined }
}

/** On a mail with one recipient, an event that names none means that one. */
function recipientOf(job: Job, event: ProviderEvent): string | undefined {
  if (event.recipient) return addressKey(event.recipient)
  const [only, ...others] = reached(job)
  return others.length ? undefined : only
}

/** Only a dead address or a complaint suppresses. `messageId` is `null` for an event that names no mail. */
export function suppressionsFor(
  { type, recipient, detail }: ProviderEvent,
  messageId: string | null,
  now: number,
): Suppression[] {
  if (!recipient || (type !== 'bounced' && type !== 'complained')) return []
  return [{ email: addressKey(recipient), reason: type, detail: detail ?? null, messageId, createdAt: now }]
}

/** Returns the job with its new events (`undefined` if all are repeats), and the addresses that they suppress. */
export function applyEvents(job: Job, parked: ParkedEvent[], now: number): { after?: Job; suppress: Suppression[] } {
  const events = [...job.events]
  const suppress: Suppression[] = []
  let evidence: ProviderEvent | undefined
  for (const { provider, event } of parked) {
    const { id, type, at, detail } = event
    if (events.some((known) => known.id === id) || (events.length >= MAX_EVENTS && !DECISIVE.has(type))) continue
    const recipient = recipientOf(job, event)
    events.push({ id, type, at, recipient, detail, round: job.round })
    if (provider === job.call?.provider) evidence = event
    suppress.push(...suppressionsFor({ ...event, recipient }, job.id, now))
  }
  if (events.length === job.events.length) return { suppress }

  // Any event proves that a call whose outcome was unknown went through, which spares the repeat.
  const proven = evidence && { call: undefined, providerMessageId: evidence.providerMessageId }
  const accepted =
    proven || job.providerMessageId || ['sent', 'delivered', 'bounced', 'complained'].includes(job.status)
  return { after: revise(job, { events, ...proven, ...(accepted && statusAfter(job, events)) }, now), suppress }
}
