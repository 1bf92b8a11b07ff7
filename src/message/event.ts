/**
 * One vocabulary for every provider's delivery events. `bounced` is a hard bounce; `soft_bounced` and `failed` say
 * nothing bad about the address; `dropped` is the provider declining to send after it had accepted.
 */
export const EVENT_TYPES = [
  'sent',
  'deferred',
  'delivered',
  'soft_bounced',
  'bounced',
  'complained',
  'dropped',
  'failed',
  'opened',
  'clicked',
  'unsubscribed',
] as const
export type EventType = (typeof EVENT_TYPES)[number]

/**
 * A delivery event, as an adapter reads it from a webhook. It names its mail by `messageId`, `providerMessageId` or both.
 * A bounce or complaint with neither only suppresses its `recipient`.
 */
export interface ProviderEvent {
  /** An id that is the same for every redelivery of this event, and different for any other. */
  id: string
  type: EventType
  /** Milliseconds since the epoch. */
  at: number
  /** The `providerMessageId` that the send returned. */
  providerMessageId?: string
  /** Our own id, where the provider echoes it. */
  messageId?: string
  /** A bare address. `undefined` if the provider does not say which recipient it means. */
  recipient?: string
  /** The provider's own words. They never hold a clicked link, which may be a secret. */
  detail?: string
  /**
   * Set on a `soft_bounced` event after which the provider makes no further attempt. `unless_delivered` marks one that
   * may be only an automatic reply, which must not undo a delivery.
   */
  final?: true | 'unless_delivered'
  /** Set where anyone could have written the event, as with a bounce mail. It then counts only for the mail's own recipients. */
  forgeable?: true
}
