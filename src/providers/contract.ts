import type { Cryptography } from '../base/cryptography.ts'
import type { ProviderEvent } from '../message/event.ts'
import type { Mail } from '../message/mail.ts'
import type { Failure, Outcome } from '../message/outcome.ts'
import type { FieldError } from '../message/request/invalid-input.ts'

/** Anything the queue delivers to: a mail provider, the callback receiver, Stripe's customer look-up. */
export interface Destination<Payload> {
  /** Lower-case letters, digits and hyphens. Stored with each mail, so it must not change. */
  name: string
  /** How long a repeat under the same key is recognised. Leave it out where there are no idempotency keys. */
  idempotencyWindowMs?: number
  /** Requests a second, from settings. A lower limit in a reply's headers wins. */
  rateLimit?: number
  /** Its rate is in recipients a second, not requests. */
  rateCountsRecipients?: boolean
  /** Calls in flight, where it takes fewer than `PROVIDER_CONCURRENCY`. */
  concurrency?: number
  /** What it cannot carry. It is asked before the 202, and again before `send`. */
  check?(payload: Payload): Finding[]
  /** The same payload and key must put the same bytes on the wire, in every release. */
  send(payload: Payload, key: string): Promise<Outcome>
  /** Used when several mails without attachments are waiting. */
  batch?: {
    max: number
    /**
     * Where no key covers a batch, one lost reply puts all its mails in doubt. With this, batches are made only while
     * mail has waited this long, and each member that is in doubt is repeated by itself.
     */
    onlyBehindMs?: number
    /** One outcome for each payload, in order, or one failure for the whole call. */
    send(payloads: Payload[], key: string): Promise<Outcome[] | Failure>
  }
  /** The service is stopping. A call that has outlasted the usual time-out should end soon. */
  hurry?(): void
  close?(): Promise<void>
}

/** `refuse`: the mail cannot go this way. `warn`: it goes, and the caller is told what is left out. */
export interface Finding extends FieldError {
  level: 'refuse' | 'warn'
}

/** A mail provider. Only `name` and `send` are required. */
export interface Provider extends Destination<Mail> {
  /** Whether it takes a mailbox such as `pepé@example.com`. */
  unicodeMailboxes?: boolean
  /** Whether it passes on an attachment's `typeParameters`. If not, the caller is warned. */
  typeParameters?: boolean
  /** Whether it sends a mail's `raw` message as it is. If not, such mail is refused. */
  raw?: boolean
  /** Present once a webhook secret is set. Resolves to `null` when the signature does not hold. */
  readWebhook?(request: WebhookRequest): Promise<ProviderEvent[] | null>
  /** Where a signature covers a token and not the events: that token, which then vouches for one body only. */
  webhookToken?(request: WebhookRequest): WebhookToken
}

export interface WebhookToken {
  value: string
  /** When its signature is no longer taken. */
  expiresAt: number
}

/** A webhook can be neither trusted nor refused just now, so its sender is asked to try again. */
export class WebhookUndecided extends Error {}

export interface WebhookRequest {
  /** The raw body. */
  body: Uint8Array
  headers: Headers
  /** Milliseconds since the epoch. */
  now: number
  /** The runtime's own, which may be faster than Web Crypto. */
  cryptography?: Cryptography
}
