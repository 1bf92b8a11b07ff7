import type { ErrorCode, Outcome, Scope } from '../../message/outcome.ts'
import { HOUR_MS } from '../capabilities.ts'
import { codeForSendStatus, isSuccess, parseRetryAfter, replyFailure } from '../http/reply-failure.ts'
import { asFields, asId, asText, namesIn, parseJson } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'

/** A reply gives an id in angle brackets, and events give it without. */
export const bareId = (id: unknown) => asId(asText(id).replace(/^<(.*)>$/, '$1'))

/** Reads the wait from a message such as "try again after 120 seconds", which may also give a date. */
function waitIn(words: string): number | undefined {
  const [, seconds, date] = /try again after (?:(\d+) seconds?|(\w{3}, [^.]+?(?:UTC|GMT|[+-]\d{4})))/i.exec(words) ?? []
  return parseRetryAfter(seconds ?? date)
}

const SANDBOX = /authorized recipients/i

/** All mail goes by the one `domain` in the settings, so a refusal of that domain concerns the whole account. */
function scopeOf({ status }: HttpReply, words: string, domain: string): Scope {
  if (SANDBOX.test(words)) return 'mail'
  return status === 403 && /domain|sender/i.test(words) && !namesIn(words).includes(domain) ? 'sender' : 'account'
}

function errorCode({ status }: HttpReply, words: string): ErrorCode {
  // 420 is undocumented, and is about recipients.
  if (status === 420) return 'rate_limited'
  if (status === 413) return 'unsupported'
  // A path that Mailgun does not know gets a 200 with these words.
  if (status === 200 && words.includes('Mailgun Magnificent API')) return 'provider_account'
  return status === 400 && (/probation/i.test(words) || SANDBOX.test(words))
    ? 'provider_account'
    : codeForSendStatus(status)
}

export function readSendReply(reply: HttpReply, domain: string, secret?: string): Outcome {
  const body = asFields(parseJson(reply.body))
  const providerMessageId = isSuccess(reply) && bareId(body.id)
  if (providerMessageId) return { ok: true, providerMessageId }
  const words = asText(body.message) || reply.body.trim()
  const failed = replyFailure(reply, {
    code: errorCode(reply, words),
    blame: { scope: scopeOf(reply, words, domain) },
    words,
    secret,
  })
  const wait = failed.code === 'rate_limited' ? (failed.retryAfterMs ?? waitIn(words)) : undefined
  return wait === undefined
    ? failed
    : { ...failed, code: wait > HOUR_MS ? 'quota_exceeded' : failed.code, retryAfterMs: wait }
}
