/** The error taxonomy. Retry and failover look at nothing else. `unknown`: the mail may have gone out. */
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
  /** The allowance is used up for this long. Given only where no steady limit can be told. */
  pauseMs?: number
}

/** A recipient whom the server turned away, where it answers for each. A retryable code puts them off. */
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
  /** Those who did not get it. A provider that gives this must heed the mail's `skip`. */
  refused?: RefusedRecipient[]
  rate?: RateHint
}

export interface Failure {
  ok: false
  code: ErrorCode
  /** The provider's own words. */
  message: string
  /** From `Retry-After` or the provider's equivalent. */
  retryAfterMs?: number
  /** Given when it failed because each recipient was turned away. */
  refused?: RefusedRecipient[]
  rate?: RateHint
}

/** What became of one call. Adapters return it and never throw. */
export type Outcome = Success | Failure

export const failure = (code: ErrorCode, message: string): Failure => ({ ok: false, code, message })
