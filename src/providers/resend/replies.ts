import { type ErrorCode, type Failure, failure, type Outcome } from '../../message/outcome.ts'
import { codeForSendStatus, isSuccess, parseRetryAfter, replyFailure } from '../http/reply-failure.ts'
import { asFields, asId, asList, asText, parseJson, providerWords } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'

/** Resend calls these a `validation_error`, like any bad field, so only the words tell them apart. */
const ACCOUNT_ERROR = /api key is invalid|domain is not verified|verify (a|your) domain|only send testing emails/i

function errorCode(status: number, name: string, message: string): ErrorCode {
  if (status === 429 && name.endsWith('quota_exceeded')) return 'quota_exceeded'
  // Any other conflict may be our own first request, still running: it must be repeated under the same key.
  if (status === 409) return name === 'invalid_idempotent_request' ? 'rejected' : 'provider_error'
  if (status === 403 && name === 'email_above_quota') return 'rejected'
  const code = codeForSendStatus(status)
  return code === 'rejected' && ACCOUNT_ERROR.test(message) ? 'provider_account' : code
}

export function readFailure(reply: HttpReply, secret?: string): Failure {
  const body = asFields(parseJson(reply.body))
  const [name, message] = [asText(body.name), asText(body.message)]
  const code = errorCode(reply.status, name, message)
  const failed = replyFailure(reply, { code, words: message && name ? `${message} (${name})` : message, secret })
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
    const code = refusal && ACCOUNT_ERROR.test(refusal) ? 'provider_account' : 'rejected'
    outcomes.push(
      refusal ? failure(code, providerWords(refusal, secret)) : { ok: true, providerMessageId: ids[taken++] },
    )
  }
  if (taken === ids.length && taken + refusals.size === size && ids.every(Boolean)) return outcomes
  // Some of the mails may have gone out, and there is no telling which.
  const words = `the reply does not account for each of the ${size} mails in the batch`
  return replyFailure(reply, { code: 'timeout', words })
}
