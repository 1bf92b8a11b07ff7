import type { Cryptography } from '../base/cryptography.ts'
import type { ProviderEvent } from '../message/event.ts'
import type { Mail } from '../message/mail.ts'
import type { Failure, Outcome } from '../message/outcome.ts'
import type { FieldError } from '../message/request/invalid-input.ts'

/** Anything the queue delivers to: a mail provider, the callback receiver, Stripe's customer look-up. */
export interface Destination<Payload> {
  /** The name has lower-case letters, digits and hyphens. It is stored with each mail, so it must not change. */
  name: string
  /** How long a repeat under the same key is recognised. Leave it out where there are no idempotency keys. */
  idempotencyWindowMs?: number
  /** The most requests a second, from the settings. A lower limit in a reply's headers wins. */
  rateLimit?: number
  /** Whether the rate limit counts recipients rather than requests. */
  rateCountsRecipients?: boolean
  /** The most concurrent calls, if the destination takes fewer than `PROVIDER_CONCURRENCY`. */
  concurrency?: number
  /** Finds what the destination cannot carry. It is called before the 202, and again before `send`. */
  check?(payload: Payload): Finding[]
  /** The same payload and key must put the same bytes on the wire, in every release. */
  send(payload: Payload, key: string): Promise<Outcome>
  /** The batch call, which is used when several mails without attachments are waiting. */
  batch?: {
    max: number
    /**
     * Set this if no idempotency key covers a batch, so that one lost reply puts all its mails in doubt. Batches are
     * then made only while mail has waited this long, and each member that is in doubt is repeated by itself.
     */
    onlyBehindMs?: number
    /** Returns one outcome for each payload, in order, or one failure for the whole call. */
    send(payloads: Payload[], key: string): Promise<Outcome[] | Failure>
  }
  /** Says that the service is stopping. A call that has outlasted the usual time-out should end soon. */
  hurry?(): void
  close?(): Promise<void>
}

/** A result of `check`. With `refuse` the mail cannot go this way. With `warn` it goes, and the caller is told what is left out. */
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
  /** Reads a webhook's events, or resolves to `null` if its signature is wrong. `undefined` without a webhook secret. */
  readWebhook?(request: WebhookRequest): Promise<ProviderEvent[] | null>
  /** For a signature that covers only a token and not the events: returns that token, which is then accepted with one body only. */
  webhookToken?(request: WebhookRequest): WebhookToken
  /** The largest webhook body that the provider takes from this sender. `undefined` means the usual limit. */
  webhookBytes?(headers: Headers): number | undefined
  /** How many webhook bodies of each kind this process has read. */
  webhookCounts?(): Record<string, number>
}

export interface WebhookToken {
  value: string
  /** The time after which the token's signature is too old to be accepted. */
  expiresAt: number
}

/** Thrown when a webhook's signature cannot be checked just now, so that its sender is asked to try again. */
export class WebhookUndecided extends Error {}

/** Thrown for a webhook that cannot be read because of how it is set up. The message says what to change. */
export class WebhookMisconfigured extends Error {}

export interface WebhookRequest {
  /** The raw body. */
  body: Uint8Array
  headers: Headers
  /** Milliseconds since the epoch. */
  now: number
  /** The runtime's own cryptography, which may be faster than Web Crypto. */
  cryptography?: Cryptography
}
