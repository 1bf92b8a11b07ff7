import { ERROR_CODES, type ErrorCode, type Outcome, type Success } from '../../message/outcome.ts'
import { type Blame, codeForSendStatus, codeForStatus, isSuccess, replyFailure } from '../http/reply-failure.ts'
import { asFields, asId, asList, asText, type Fields, parseJson, providerWords } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'

const MAX_WARNINGS = 50
const NO_SENDER = /no (\w+ ){0,2}sender|sender.{0,40}(not (configured|set up|verified|found)|required)/i
/** These words are about the mail's own sender. An account with no sender at all can send nothing. */
const UNVERIFIED_SENDER = /(sender|domain).{0,40}not (verified|found)/i
const SPENT_PLAN = /quota|(monthly|daily|plan)[ _](\w+[ _])?limit/i

function errorCode(reply: HttpReply, body: Fields, words: string, byStatus: ErrorCode): ErrorCode {
  let code = byStatus
  if (isSuccess(reply) && body.success === false) code = 'rejected'
  // With no body to say otherwise, a conflict may be our own first request, still running.
  if (reply.status === 409 && !words) code = 'provider_error'
  if (code === 'rejected' && NO_SENDER.test(words)) code = 'provider_account'
  if ([402, 403, 429].includes(reply.status) && SPENT_PLAN.test(words)) code = 'quota_exceeded'
  const { retryable, unknown } = ERROR_CODES[code]
  if (body.retryable === true && !retryable) return 'provider_error'
  // A mail that may have gone out must not move on to another provider, as `provider_account` would let it.
  if (body.retryable === false && retryable) return unknown ? 'rejected' : 'provider_account'
  return code
}

/** `error` is a text beside `code`, or an object that holds both. */
function readFailure(reply: HttpReply, body: Fields, byStatus: ErrorCode, secret: string | undefined) {
  const nested = asFields(body.error)
  const message = asText(body.error) || asText(nested.message) || asText(body.message)
  const name = asText(body.code) || asText(nested.code)
  const words = message && name ? `${message} (${name})` : message || name
  const blame: Blame = UNVERIFIED_SENDER.test(words) ? { scope: 'sender' } : {}
  return replyFailure(reply, { code: errorCode(reply, body, words, byStatus), blame, words, secret })
}

function success(id: unknown, lead: string, leftOut: unknown, secret: string | undefined): Success {
  const warnings = asList(leftOut)
    .slice(0, MAX_WARNINGS)
    .map((item) => asText(item) || Object.values(asFields(item)).map(asText).filter(Boolean).join(': '))
    .map((words) => providerWords(`${lead} ${words}`, secret))
  return { ok: true, providerMessageId: asId(id), ...(warnings.length > 0 && { warnings }) }
}

export function readSendReply(reply: HttpReply, secret?: string): Outcome {
  const body = asFields(parseJson(reply.body))
  // Older revisions give only `jobId`, which no event names: the mail is accepted, with no id worth keeping.
  return isSuccess(reply) && (body.success ?? Boolean(asId(body.emailSendId))) === true
    ? success(body.emailSendId, 'Sequenzy left out the header', body.ignoredHeaders, secret)
    : readFailure(reply, body, codeForSendStatus(reply.status), secret)
}

export function readSubscriberReply(reply: HttpReply, secret?: string): Outcome {
  const body = asFields(parseJson(reply.body))
  return isSuccess(reply) && body.success === true
    ? success(asFields(body.subscriber).id, 'Sequenzy could not finish', body.sideEffectFailures, secret)
    : readFailure(reply, body, codeForStatus(reply.status), secret)
}
