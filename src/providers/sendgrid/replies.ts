import type { Failure, Outcome } from '../../message/outcome.ts'
import { boundedWait, codeForSendStatus, replyFailure } from '../http/reply-failure.ts'
import { asFields, asId, asList, asText, parseJson } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'

const UNVERIFIED_SENDER = /sender identity|verified sender|from address|\(from\)/i

/** `X-RateLimit-Reset` is a Unix time, not a number of seconds to wait. */
function untilReset({ headers }: HttpReply): number | undefined {
  const wait = Number(headers['x-ratelimit-reset']) * 1000 - Date.now()
  return wait > 0 ? boundedWait(wait) : undefined
}

function readFailure(reply: HttpReply, secret?: string): Failure {
  const words = asList(asFields(parseJson(reply.body)).errors)
    .map(asFields)
    .map(({ message, field }) => (asText(field) ? `${asText(message)} (${field})` : asText(message)))
    .join('; ')
  // A spent plan has the same status as a bad key.
  const spent = reply.status === 401 && /maximum credits exceeded/i.test(words)
  const failed = replyFailure(reply, {
    code: spent ? 'quota_exceeded' : codeForSendStatus(reply.status),
    blame: reply.status === 403 && UNVERIFIED_SENDER.test(words) ? { scope: 'sender' } : {},
    words,
    secret,
  })
  if (failed.code === 'rate_limited') failed.retryAfterMs ??= untilReset(reply)
  return failed
}

export function readSendReply(reply: HttpReply, secret?: string): Outcome {
  // Only a 202 means queued: a 200 is the sandbox, or something that is not SendGrid.
  const outcome: Outcome =
    reply.status === 202
      ? { ok: true, providerMessageId: asId(reply.headers['x-message-id']) }
      : readFailure(reply, secret)
  // The headers do not say how long their window is, so no steady rate can be told from them.
  const pauseMs = reply.headers['x-ratelimit-remaining'] === '0' && untilReset(reply)
  if (pauseMs) outcome.rate = { pauseMs }
  return outcome
}
