import { HTTPException } from 'hono/http-exception'
import { z } from 'zod'
import type { Logger } from '../base/environment.ts'
import { BacklogFull } from '../delivery/intake/backlog.ts'
import { Busy, Conflict, Forbidden, TooLarge } from '../message/refusals.ts'
import { type FieldError, InvalidInput } from '../message/request/invalid-input.ts'
import { StoreUnavailable } from '../store/contract.ts'

const TITLES = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  409: 'Conflict',
  413: 'Content Too Large',
  415: 'Unsupported Media Type',
  422: 'Unprocessable Content',
  429: 'Too Many Requests',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
} as const

/** RFC 9457 problem details. */
export const problemBody = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  code: z.string(),
  retryable: z.boolean(),
  errors: z.array(z.object({ path: z.string(), message: z.string() })).optional(),
})

interface Extras {
  errors?: FieldError[]
  retryAfterMs?: number
  headers?: Record<string, string>
}

/** An error response. Routes throw it. */
export class Problem extends Error {
  readonly status: keyof typeof TITLES
  readonly code: string
  readonly #extras: Extras

  constructor(status: keyof typeof TITLES, code: string, detail: string, extras: Extras = {}) {
    super(detail)
    this.status = status
    this.code = code
    this.#extras = extras
  }

  body(): z.infer<typeof problemBody> {
    const { status, code, message: detail } = this
    const retryable = this.#extras.retryAfterMs !== undefined
    return { type: 'about:blank', title: TITLES[status], status, detail, code, retryable, errors: this.#extras.errors }
  }

  response(): Response {
    return this.responseAs({ status: this.status, body: this.body() }, 'application/problem+json')
  }

  /** The same response, with the status and body that another service's API would give. */
  responseAs({ status, body }: { status: number; body: object }, type = 'application/json'): Response {
    const { retryAfterMs, headers } = this.#extras
    const retry =
      retryAfterMs === undefined ? undefined : { 'retry-after': `${Math.max(1, Math.ceil(retryAfterMs / 1000))}` }
    return new Response(JSON.stringify(body), {
      status,
      headers: { 'content-type': type, ...retry, ...headers },
    })
  }
}

/** Turns an error into what the caller is told. An unforeseen error becomes a 500 that reveals nothing. */
export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error
  if (error instanceof InvalidInput) return new Problem(422, error.code, error.message, { errors: error.errors })
  if (error instanceof Conflict) return new Problem(409, error.code, error.message)
  if (error instanceof Forbidden) return new Problem(403, error.code, error.message)
  if (error instanceof TooLarge) return new Problem(413, 'too_large', error.message)
  if (error instanceof Busy) return new Problem(503, 'busy', error.message, { retryAfterMs: 2000 })
  if (error instanceof BacklogFull) return new Problem(503, 'backlog_full', error.message, { retryAfterMs: 10_000 })
  if (error instanceof StoreUnavailable) {
    const detail = 'The store cannot be reached or written. Try again, with the same Idempotency-Key if you sent one.'
    return new Problem(503, 'store_unavailable', detail, { retryAfterMs: 2000 })
  }
  if (error instanceof HTTPException && error.status === 400) return new Problem(400, 'malformed_json', error.message)
  if (error instanceof HTTPException && error.status === 403)
    return new Problem(403, 'forbidden', 'This is not allowed.')
  return new Problem(
    500,
    'internal_error',
    'Something went wrong in Postern. Its log has the cause, under this request id.',
  )
}

export type Refusals = ReturnType<typeof createRefusals>

/** Counts and logs the requests that this process answers with an error, by HTTP or SMTP. */
export function createRefusals(logger: Logger, throttledLogger: Logger) {
  const counts = new Map<string, { status: string; caller: string; n: number }>()

  /** `caller` is empty for a request with no known key. */
  function count(status: number, caller = '') {
    const key = `${status} ${caller}`
    const entry = counts.get(key) ?? { status: String(status), caller, n: 0 }
    counts.set(key, entry)
    entry.n++
  }

  return {
    count,
    counts: () => [...counts.values()],

    /** Returns what the request's sender is told. `request` has the fields for the log line. */
    report(error: unknown, request: { caller?: string; [field: string]: unknown }): Problem {
      const problem = toProblem(error)
      const fields = { ...request, status: problem.status, code: problem.code }
      count(problem.status, request.caller)
      if (error instanceof StoreUnavailable)
        throttledLogger.error({ ...fields, reason: error.message }, 'request failed')
      else if (problem.status === 500) logger.error({ ...fields, stack: (error as Error).stack }, 'request failed')
      else throttledLogger.warn(fields, 'request refused')
      return problem
    },
  }
}
