import { type ErrorCode, type Failure, failure } from '../../message/outcome.ts'
import { HOUR_MS } from '../capabilities.ts'
import type { HttpReply } from '../transport.ts'
import { providerWords } from './untrusted.ts'

export const isSuccess = ({ status }: HttpReply) => status >= 200 && status < 300

/** Says what an HTTP status means when nothing else is known. A 2xx gets here only when its body could not be read. */
export function codeForStatus(status: number): ErrorCode {
  if (status < 300 || status === 408) return 'timeout'
  if (status === 429) return 'rate_limited'
  if (status >= 500) return 'provider_error'
  // Redirects are not followed, so one means that the address in the settings is wrong.
  if (status < 400 || status === 401 || status === 402 || status === 403) return 'provider_account'
  return 'rejected'
}

/** A send endpoint that is not there means a wrong base URL. The mail is not to blame, so it may go elsewhere. */
export const codeForSendStatus = (status: number): ErrorCode =>
  status === 404 || status === 405 ? 'provider_account' : codeForStatus(status)

/** Keeps a wait between nothing and a day, so that one absurd header cannot stop delivery for good. */
export const boundedWait = (ms: number) => Math.min(Math.max(0, Math.ceil(ms)), 24 * HOUR_MS)

/** Reads a `Retry-After` value, in seconds or as an HTTP date, as milliseconds from `now`. */
export function parseRetryAfter(value: string | undefined, now = Date.now()): number | undefined {
  const given = value?.trim() ?? ''
  if (/^\d+(\.\d+)?$/.test(given)) return boundedWait(Number(given) * 1000)
  // Date.parse would also make a date of "-5".
  const at = /^[a-z]{3}/i.test(given) ? Date.parse(given) : Number.NaN
  return Number.isNaN(at) ? undefined : boundedWait(at - now)
}

/** What an adapter says that a refusal is about. */
export type Blame = Pick<Failure, 'scope' | 'wholeDomain'>

/** Gives a `provider_account` failure its scope, which is the whole account unless `blame` says otherwise. */
export const scopedFailure = (code: ErrorCode, message: string, blame?: Blame): Failure =>
  code === 'provider_account' ? { ...failure(code, message), scope: 'account', ...blame } : failure(code, message)

export interface ReplyReading {
  /** The error code, if the body says more than the status does. */
  code?: ErrorCode
  blame?: Blame
  /** The message found in the body. Without it, the body itself is quoted. */
  words?: string
  /** The API key, which is removed from the message. */
  secret?: string
}

/** Turns a reply that is not a success into a failure. */
export function replyFailure(reply: HttpReply, { code, blame, words, secret }: ReplyReading = {}): Failure {
  const said = words || reply.body.trim() || 'no readable body'
  const failed = scopedFailure(
    code ?? codeForStatus(reply.status),
    providerWords(`HTTP ${reply.status}: ${said}`, secret),
    blame,
  )
  const retryAfterMs = parseRetryAfter(reply.headers['retry-after'])
  if (retryAfterMs !== undefined) failed.retryAfterMs = retryAfterMs
  return failed
}
