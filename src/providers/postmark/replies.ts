import { addressKey } from '../../message/address.ts'
import type { Mail } from '../../message/mail.ts'
import { type ErrorCode, type Failure, failure, type Outcome, type Success } from '../../message/outcome.ts'
import { codeForSendStatus, isSuccess, replyFailure } from '../http/reply-failure.ts'
import { asFields, asId, asList, asText, type Fields, parseJson, providerWords } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'

/** Postmark's `ErrorCode` is no HTTP status. Any that is not listed is about the mail. */
const CODES = new Map<unknown, ErrorCode>([
  // The token, the sender, an account that is not approved, and the stream.
  ...[10, 400, 401, 412, 413, 1235, 1236].map((code) => [code, 'provider_account'] as const),
  [405, 'quota_exceeded'],
  [100, 'unreachable'],
  [411, 'unsupported'],
])

const isRefusal = ({ ErrorCode }: Fields) => typeof ErrorCode === 'number' && ErrorCode !== 0

const wordsOf = (result: Fields) =>
  asText(result.Message) + (isRefusal(result) ? ` (ErrorCode ${result.ErrorCode})` : '')

/** Only the id tells a success: a delayed acceptance has no `ErrorCode`. Skipped addresses are named in its words alone. */
function success({ MessageID, Message }: Fields, { to, cc, bcc }: Mail): Success | undefined {
  const providerMessageId = asId(MessageID)
  if (!providerMessageId) return undefined
  const named = /inactive addresses:(.*)/is.exec(asText(Message))?.[1]
  if (!named) return { ok: true, providerMessageId }
  const inactive = named.split(/[\s,]+/).map((word) => addressKey(word.replace(/\.$/, '')))
  const refused = [...to, ...cc, ...bcc]
    .filter(({ email }) => inactive.includes(addressKey(email)))
    .map(({ email }) => ({ email, code: 'rejected' as const, message: 'Postmark has marked this address inactive.' }))
  return { ok: true, providerMessageId, refused }
}

function readFailure(reply: HttpReply, secret?: string): Failure {
  const body = asFields(parseJson(reply.body))
  const { status } = reply
  const usual =
    status === 413 ? 'unsupported' : isSuccess(reply) && isRefusal(body) ? 'rejected' : codeForSendStatus(status)
  const code = status === 429 ? usual : (CODES.get(body.ErrorCode) ?? usual)
  return replyFailure(reply, { code, words: wordsOf(body), secret })
}

export const readSendReply = (reply: HttpReply, mail: Mail, secret?: string): Outcome =>
  (isSuccess(reply) && success(asFields(parseJson(reply.body)), mail)) || readFailure(reply, secret)

export function readBatchReply(reply: HttpReply, mails: Mail[], secret?: string): Outcome[] | Failure {
  const results = asList(parseJson(reply.body)).map(asFields)
  if (!isSuccess(reply) || results.length !== mails.length) return readFailure(reply, secret)
  return results.map((result, index) => {
    const code = isRefusal(result) ? (CODES.get(result.ErrorCode) ?? 'rejected') : 'timeout'
    const words = providerWords(wordsOf(result), secret) || 'The reply says nothing of this mail.'
    return success(result, mails[index] as Mail) ?? failure(code, words)
  })
}
