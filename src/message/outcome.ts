/** The error codes that decide retries and failover. `unknown` means that the mail may have gone out. */
export const ERROR_CODES = {
  rate_limited: { retryable: true, unknown: false },
  quota_exceeded: { retryable: true, unknown: false },
  unreachable: { retryable: true, unknown: false },
  provider_error: { retryable: true, unknown: true },
  timeout: { retryable: true, unknown: true },
  provider_account: { retryable: false, unknown: false },
  unsupported: { retryable: false, unknown: false },
  rejected: { retryable: false, unknown: false },
  expired: { retryable: false, unknown: false },
  recipient_limit: { retryable: true, unknown: false },
  restored: { retryable: true, unknown: true },
} as const
export type ErrorCode = keyof typeof ERROR_CODES

/** What a reply's headers said about the provider's rate. */
export interface RateHint {
  /** The steady limit, in requests a second. */
  perSecond?: number
  /** How long the allowance is used up for. An adapter gives this only if it cannot tell a steady limit. */
  pauseMs?: number
}

/** A recipient that was refused by a server that answers for each one. With a retryable code, it is deferred. */
export interface RefusedRecipient {
  email: string
  code: ErrorCode
  message: string
}

export interface Success {
  ok: true
  /** The provider's id for the mail, as its delivery events will name it. */
  providerMessageId?: string
  /** What the provider said it left out, such as a header. */
  warnings?: string[]
  /** The recipients that did not get the mail. A provider that defers any must respect the mail's `skip`. */
  refused?: RefusedRecipient[]
  rate?: RateHint
}

/** What an error is about: this one mail, all mail from its sender, or all mail of the provider's account. */
export type Scope = 'mail' | 'sender' | 'account'

export interface Failure {
  ok: false
  code: ErrorCode
  /** What a `provider_account` or `quota_exceeded` error is about. If `undefined`, it is guessed from `message`. */
  scope?: Scope
  /** With the scope `sender`: the provider refuses every address at the sender's domain, and not only this one. */
  wholeDomain?: true
  /** The provider's own words. */
  message: string
  /** The wait that the provider asks for, by `Retry-After` or its equivalent. */
  retryAfterMs?: number
  /** Each recipient's refusal, if the mail failed because all of them were refused. */
  refused?: RefusedRecipient[]
  rate?: RateHint
}

/** What became of one call. Adapters return it and never throw. */
export type Outcome = Success | Failure

export const failure = (code: ErrorCode, message: string): Failure => ({ ok: false, code, message })
