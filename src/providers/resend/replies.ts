import { type ErrorCode, type Failure, failure, type Outcome } from '../../message/outcome.ts'
import {
  type Blame,
  codeForSendStatus,
  isSuccess,
  parseRetryAfter,
  replyFailure,
  scopedFailure,
} from '../http/reply-failure.ts'
import { asFields, asId, asList, asText, parseJson, providerWords } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'

/** Resend calls these a `validation_error`, like any bad field, so only the words tell them apart. */
const INVALID_KEY = /api key is invalid/i
const REFUSED_DOMAIN =
  /domain is not verified|verify (a|your) domain|only send testing emails|authorized to send emails from/i

const isAboutSetup = (message: string) => INVALID_KEY.test(message) || REFUSED_DOMAIN.test(message)

/** Resend verifies domains, and no single addresses. */
const blameFor = (message: string): Blame =>
  REFUSED_DOMAIN.test(message) ? { scope: 'sender', wholeDomain: true } : {}

function errorCode(status: number, name: string, message: string): ErrorCode {
  if (status === 429 && name.endsWith('quota_exceeded')) return 'quota_exceeded'
  // Any other conflict may be our own first request, still running: it must be repeated under the same key.
  if (status === 409) return name === 'invalid_idempotent_request' ? 'rejected' : 'provider_error'
  if (status === 403 && name === 'email_above_quota') return 'rejected'
  const code = codeForSendStatus(status)
  return code === 'rejected' && isAboutSetup(message) ? 'provider_account' : code
}

export function readFailure(reply: HttpReply, secret?: string): Failure {
  const body = asFields(parseJson(reply.body))
  const [name, message] = [asText(body.name), asText(body.message)]
  const code = errorCode(reply.status, name, message)
  const failed = replyFailure(reply, {
    code,
    blame: blameFor(message),
    words: message && name ? `${message} (${name})` : message,
    secret,
  })
  if (code === 'rate_limited') failed.retryAfterMs ??= parseRetryAfter(reply.headers['ratelimit-reset'])
  return failed
}

/** `errors` names members by their place in the request. `data` lists only the others, so its places shift. */
export function readBatchReply(reply: HttpReply, size: number, secret?: string): Outcome[] | Failure {
  if (!isSuccess(reply)) return readFailure(reply, secret)
  const body = asFields(parseJson(reply.body))
  const ids = asList(body.data).map((item) => asId(asFields(item).id))
  const errors = asList(body.errors).map(asFields)
  const refusals = new Map(errors.map(({ index, message }) => [index, asText(message) || 'Refused with no reason']))
  const outcomes: Outcome[] = []
  let taken = 0
  for (let index = 0; index < size; index++) {
    const refusal = refusals.get(index)
    if (refusal) {
      const code = isAboutSetup(refusal) ? 'provider_account' : 'rejected'
      outcomes.push(scopedFailure(code, providerWords(refusal, secret), blameFor(refusal)))
    } else {
      const providerMessageId = ids[taken++]
      outcomes.push(
        providerMessageId ? { ok: true, providerMessageId } : failure('timeout', 'The reply has no id for this mail.'),
      )
    }
  }
  if (taken === ids.length && taken + refusals.size === size) return outcomes
  // Some of the mails may have gone out, and there is no telling which.
  const words = `the reply does not account for each of the ${size} mails in the batch`
  return replyFailure(reply, { code: 'timeout', words })
}
