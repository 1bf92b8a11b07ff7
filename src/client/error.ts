import type { Problem } from './types.ts'

/** A call that the service refused, or that got no usable answer. */
export class PosternError extends Error {
  /** The problem's code; or `timeout`, `network` or `bad_response` when the service itself did not answer. */
  readonly code: string
  /** The HTTP status; 0 when there was none. */
  readonly status: number
  /** Whether the same call may succeed later. */
  readonly retryable: boolean
  /** For a 422, the invalid fields and what is wrong with each. */
  readonly errors: NonNullable<Problem['errors']>
  readonly requestId?: string
  readonly retryAfterMs?: number
  /** The key that the call was made under. Send again with it, and no mail goes twice. */
  idempotencyKey?: string

  constructor(
    { code, status, detail, retryable, errors = [] }: Omit<Problem, 'type' | 'title'>,
    { headers, cause }: { headers?: Headers; cause?: unknown } = {},
  ) {
    super(detail, cause === undefined ? undefined : { cause })
    this.name = 'PosternError'
    this.code = code
    this.status = status
    this.retryable = retryable
    this.errors = errors
    this.requestId = headers?.get('x-request-id') ?? undefined
    this.retryAfterMs = waitOf(headers?.get('retry-after') ?? '')
  }
}

/** Postern gives seconds; a proxy in front of it may give a date. */
function waitOf(retryAfter: string): number | undefined {
  const ms = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now()
  return Number.isNaN(ms) ? undefined : Math.max(0, ms)
}
