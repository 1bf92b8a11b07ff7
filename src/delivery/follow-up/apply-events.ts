// How delivery events change a mail, and which addresses they suppress.
import { addressKey } from '../../message/address.ts'
import type { EventType, ProviderEvent } from '../../message/event.ts'
import { isPartlySent, isWaiting, type Job } from '../../message/job.ts'
import { addressedRecipients, statusFromEvents } from '../../message/recipients.ts'
import type { ParkedEvent, Suppression } from '../../store/contract.ts'
import { revise } from '../record/transitions.ts'

/** Once a mail has this many events, only events that can change the status are kept. */
const MAX_EVENTS = 300
const DECISIVE = new Set<EventType>(['delivered', 'bounced', 'complained', 'dropped', 'failed'])

/** On a mail with one recipient, an event that names none means that one. */
function recipientOf(job: Job, event: ProviderEvent): string | undefined {
  if (event.recipient) return addressKey(event.recipient)
  const [only, ...others] = addressedRecipients(job)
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
    const { id, type, at, detail, final } = event
    if (events.some((known) => known.id === id)) continue
    if (events.length >= MAX_EVENTS && !DECISIVE.has(type) && !final) continue
    const recipient = recipientOf(job, event)
    if (event.forgeable && recipient && !addressedRecipients(job).includes(recipient)) continue
    events.push({ id, type, at, recipient, detail, final, round: job.round })
    if (provider === job.call?.provider) evidence = event
    suppress.push(...suppressionsFor({ ...event, recipient }, job.id, now))
  }
  if (events.length === job.events.length) return { suppress }
  // The event is about a recipient who has the mail. Those who were deferred must still get it.
  if (isWaiting(job.status) && isPartlySent(job)) return { after: revise(job, { events }, now), suppress }

  // Any event proves that a call whose outcome was unknown went through, which spares the repeat.
  const proven = evidence && { call: undefined, providerMessageId: evidence.providerMessageId }
  const accepted =
    proven || job.providerMessageId || ['sent', 'delivered', 'bounced', 'complained'].includes(job.status)
  const status = accepted && statusFromEvents({ ...job, events })
  return { after: revise(job, { events, ...proven, ...status }, now), suppress }
}
