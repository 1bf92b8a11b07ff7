import type { EventType, ProviderEvent } from '../../message/event.ts'
import { type Bounce, classifyBounce } from './bounce.ts'
import { asId, asText, providerWords } from './untrusted.ts'

/** An event's fields as they were found in a webhook, not yet checked. */
export interface FoundEvent {
  id: unknown
  /** The event's type; for a bounce, what the provider says of it. */
  type: EventType | Bounce | undefined
  /** An ISO date, or Unix seconds. */
  at: unknown
  providerMessageId: unknown
  messageId?: unknown
  recipient: unknown
  /** The strings among these are joined to make the event's `detail`. */
  details: unknown[]
}

const YEAR_3000 = 32_503_680_000_000

/** Returns the checked event as a list of one. The list is empty if the event is of no known type, or can change nothing. */
export function providerEvent(found: FoundEvent, now: number): ProviderEvent[] {
  const providerMessageId = asId(found.providerMessageId)
  const messageId = asId(found.messageId)
  const { type, final } =
    typeof found.type === 'object' ? classifyBounce(found.type) : { type: found.type, final: undefined }
  const recipient = bareAddress(asText(found.recipient))
  // A late bounce may have lost the mail's ids. Its address must be suppressed all the same.
  const suppresses = recipient && (type === 'bounced' || type === 'complained')
  if (!type || !(providerMessageId || messageId || suppresses)) return []
  const given = typeof found.at === 'number' ? Math.round(found.at * 1000) : Date.parse(asText(found.at))
  const at = given > 0 && given < YEAR_3000 ? given : undefined
  // Without an id of the provider's, what the event says is the only thing that a redelivery has in common with it.
  const id = asId(found.id) ?? [providerMessageId ?? messageId, type, recipient, at].join(':')
  const detail = providerWords(found.details.map(asText).filter(Boolean).join(': ')) || undefined
  return [{ id, type, at: at ?? now, providerMessageId, messageId, recipient, detail, final }]
}

function bareAddress(given: string): string | undefined {
  const address = given
    .slice(given.lastIndexOf('<') + 1)
    .trim()
    .replace(/>$/, '')
  return address.length <= 320 && address.includes('@') && !/[\p{Cc}\p{Cs}]/u.test(address) ? address : undefined
}
