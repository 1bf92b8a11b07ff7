import { addressKey } from '../../message/address.ts'
import type { Address, Mail } from '../../message/mail.ts'
import type { ErrorCode, Outcome, Scope } from '../../message/outcome.ts'
import { codeForSendStatus, isSuccess, replyFailure } from '../http/reply-failure.ts'
import { asFields, asId, asText, namesIn, parseJson } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'
import { requestedSet } from './payload.ts'
import type { SesAccount } from './settings.ts'

const ACCOUNT_ERROR = /^(AccountSuspended|SendingPaused|MailFromDomainNotVerified|RequestExpired)$/

/** Reads the error's name from a header such as `ThrottlingException:http://internal.amazon.com/…`, here `Throttling`. */
const errorName = ({ headers }: HttpReply) => (headers['x-amzn-errortype'] ?? '').replace(/(Exception)?(:.*)?$/, '')

export const isExpired = (reply: HttpReply) => errorName(reply) === 'ExpiredToken'

function errorCode(reply: HttpReply, name: string, message: string): ErrorCode {
  const { status } = reply
  if (status < 400 || status >= 500) return codeForSendStatus(status)
  // Throttling also comes as a 400, and a spent day only differs from it in its words.
  if (status === 429 || name === 'Throttling') return /daily .*quota/i.test(message) ? 'quota_exceeded' : 'rate_limited'
  if (name === 'LimitExceeded') return 'quota_exceeded'
  if (isExpired(reply)) return 'unreachable'
  if (ACCOUNT_ERROR.test(name) || (name === 'MessageRejected' && /not verified/i.test(message)))
    return 'provider_account'
  return status === 413 ? 'unsupported' : codeForSendStatus(status)
}

/** SES names the identity that it refuses. In the sandbox that may be a recipient, which concerns this mail alone. */
function scopeOf(name: string, message: string, { from, to, cc, bcc }: Mail): Scope {
  if (name === 'MailFromDomainNotVerified') return 'sender'
  const isAboutIdentity = name === 'MessageRejected' || /:identity\//.test(message)
  if (!isAboutIdentity) return 'account'
  const names = namesIn(message)
  const isNamed = ({ email }: Address) => names.includes(addressKey(email))
  return !isNamed(from) && [...to, ...cc, ...bcc].some(isNamed) ? 'mail' : 'sender'
}

export function readSendReply(reply: HttpReply, mail: Mail, { apiKey: secret, configurationSet }: SesAccount): Outcome {
  const body = asFields(parseJson(reply.body))
  const providerMessageId = isSuccess(reply) && asId(body.MessageId)
  if (providerMessageId) return { ok: true, providerMessageId }
  const [name, message] = [errorName(reply), asText(body.message ?? body.Message)]
  const words = message && name ? `${message} (${name})` : message || name
  // A configuration set that one caller names wrongly must not stop the others' mail.
  const isAboutOwnSet =
    !configurationSet && requestedSet(mail) && (name === 'NotFound' || /configuration.?set/i.test(message))
  const scope = isAboutOwnSet ? 'mail' : scopeOf(name, message, mail)
  return replyFailure(reply, {
    code: errorCode(reply, name, message),
    blame: { scope },
    words,
    secret,
  })
}
