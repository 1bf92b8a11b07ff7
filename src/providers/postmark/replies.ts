import { addressKey } from '../../message/address.ts'
import type { Mail } from '../../message/mail.ts'
import type { ErrorCode, Failure, Outcome, Scope, Success } from '../../message/outcome.ts'
import { codeForSendStatus, isSuccess, replyFailure, scopedFailure } from '../http/reply-failure.ts'
import { asFields, asId, asList, asText, type Fields, namesIn, parseJson, providerWords } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'

/** Postmark's `ErrorCode` is no HTTP status. One that is not listed here rejects the mail. */
const ERRORS = new Map<unknown, { code: ErrorCode; scope?: Scope }>([
  // The token, the server, an account that is not approved, the stream, and an IP address that is not allowed.
  ...[10, 422, 413, 1235, 1236, 1480].map(
    (number) => [number, { code: 'provider_account', scope: 'account' }] as const,
  ),
  // The sender is unknown, or not yet confirmed.
  ...[400, 401].map((number) => [number, { code: 'provider_account', scope: 'sender' }] as const),
  // While approval is pending, only recipients outside the sender's domain are refused.
  [412, { code: 'provider_account', scope: 'mail' }],
  [405, { code: 'quota_exceeded' }],
  [100, { code: 'unreachable' }],
  [411, { code: 'unsupported' }],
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
  const inactive = namesIn(named)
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
  const { code = usual, ...blame } = (status !== 429 && ERRORS.get(body.ErrorCode)) || {}
  return replyFailure(reply, { code, blame, words: wordsOf(body), secret })
}

export const readSendReply = (reply: HttpReply, mail: Mail, secret?: string): Outcome =>
  (isSuccess(reply) && success(asFields(parseJson(reply.body)), mail)) || readFailure(reply, secret)

/**
 * Finds each mail's result. Results come in the mails' order, so in a list that is too short only their `To` shows which
 * mails were left out. A mail gets `undefined` unless its result is certain.
 */
function matchResults(results: Fields[], mails: Mail[]): (Fields | undefined)[] {
  if (results.length === mails.length) return results
  const fits = ({ To }: Fields, { to }: Mail) =>
    !To || to.every(({ email }) => namesIn(asText(To)).includes(addressKey(email)))

  /** Gives each result to the first mail that it fits. Returns no matches if a result is left over. */
  function matchInOrder(results: Fields[], mails: Mail[]) {
    const left = [...results]
    const matched = mails.map((mail) => (left[0] && fits(left[0], mail) ? left.shift() : undefined))
    return left.length ? [] : matched
  }

  // A result is certain if it goes to the same mail whether the matching starts at the front or at the back.
  const forwards = matchInOrder(results, mails)
  const backwards = matchInOrder(results.toReversed(), mails.toReversed()).reverse()
  return forwards.map((result, index) => (result === backwards[index] ? result : undefined))
}

export function readBatchReply(reply: HttpReply, mails: Mail[], secret?: string): Outcome[] | Failure {
  const results = isSuccess(reply) ? matchResults(asList(parseJson(reply.body)).map(asFields), mails) : []
  if (!results.some(Boolean)) return readFailure(reply, secret)
  return mails.map((mail, index) => {
    const result = results[index] ?? {}
    const words = providerWords(wordsOf(result), secret) || 'The reply says nothing of this mail.'
    const { code = isRefusal(result) ? 'rejected' : 'timeout', ...blame } = ERRORS.get(result.ErrorCode) ?? {}
    return success(result, mail) ?? scopedFailure(code, words, blame)
  })
}
