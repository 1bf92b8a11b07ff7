import type { NodemailerError } from 'nodemailer'
import { type ErrorCode, type Failure, failure, type RefusedRecipient } from '../../message/outcome.ts'

const anyOf = (...patterns: RegExp[]) => new RegExp(patterns.map(({ source }) => source).join('|'), 'i')

/** These replies are about a recipient's mailbox, but are worded much like those about the sender's quota. */
const RECIPIENTS_OWN = anyOf(
  /\b[45]\.2\.[12]\b/,
  /(mailbox|inbox|mail ?folder)( is)? (full|over|quota|size limit|disabled)|out of storage|storage allocation/,
  /(recipient|user)('s)?( is| has)? (over|exceeded)( the| its| their)? (storage )?quota/,
  /account that you tried to reach|you are trying to contact/,
)

/** Exchange Online uses codes of the 5.2 class, which otherwise belong to recipients, for these of the sender's. */
const EXCHANGE_QUOTA = /SubmissionQuotaExceeded/i

/** Relays say this at any stage, with a 4xx or a 5xx. */
const SPENT_QUOTA = anyOf(
  // Gmail and Google Workspace; Exchange Online's limits for a mailbox and a tenant.
  /\b5\.4\.5 .*(limit|quota)|\b5\.1\.9[0-3]\b|\b5\.7\.23[2-6]\b/,
  // Amazon SES, Mailgun, Brevo, Zoho, Yahoo and hosting panels.
  /\b(daily|hourly|monthly|24.hour)\b.{0,40}\b(limit|quota)|\b(limit|quota)\b.{0,40}\b(per|a|this|for the) (day|hour|month)/,
  /\b(sending|sender|relay|outgoing|outbound|submission) (\w+ )?(limit|quota)/,
  /exceeded (your|the max).{0,30}(quota|emails per)|\bnot allowed to send: .*limit/,
  // SendGrid, Brevo and Postmark.
  /maximum credits exceeded|(not enough|insufficient|out of) credits/,
)

/** Amazon SES's rate, Exchange Online's three connections, and Gmail's limit on logins. */
const TOO_FAST = /sending rate exceeded|concurrent connections limit exceeded|too many login attempts/i

/** Exchange Online keeps each mail in the sender's mailbox, and says in a recipient's words that this is full or throttled. */
const OWN_MAILBOX = /^(?=.*STOREDRV\.Submission)(?=.*(\b5\.2\.2\b|QuotaExceeded))|Sender throttled/i

// Servers often hold a complaint about the sender or the login back until RCPT TO or DATA.

/** These replies stop every mail that is sent with this login. */
const ABOUT_ACCOUNT = anyOf(
  /authentication (is )?required/,
  // Exchange Online: a barred or throttled mailbox, a barred tenant, and retired passwords.
  /\b5\.7\.(57|139|50[123]|70[0-9]|750)\b|basic authentication|\b5\.2\.25[1345]\b|OutboundSpamException/,
  /bad outbound sender/,
  // Amazon SES, Gmail, Mailgun and Zoho.
  /sending (is )?(paused|suspended|disabled)|not authorized to perform|invalid credentials for relay/,
  /\b(your|sender'?s?|sending) account (is|has been) (\w+ )?(suspended|disabled|blocked|paused|locked)/,
  /unusual sending activity/,
)

/** These replies stop one sender. Relaying is often allowed for some senders or recipients only, so it counts here. */
const ABOUT_SENDER = anyOf(
  /relay(ing)? (access )?(denied|not (permitted|allowed))|unable to relay|not permitted to relay/,
  /sender address rejected|not verified|verified sender|sender signature|not allowed to (send|relay)/,
  /\b(your|sender'?s?|sending) domain (is|has been) (\w+ )?(suspended|disabled|blocked|paused|locked)/,
  /\b5\.1\.[78]\b|\b5\.7\.60\b|\b5\.2\.252\b|SendAsDenied/,
)

const isAboutMail = ({ code }: NodemailerError) => code === 'EENVELOPE' || code === 'EMESSAGE'

/** A reply may run over several lines, and may quote an address, whose words mean nothing. */
const replyOf = ({ response }: NodemailerError) =>
  String(response)
    .slice(0, 4000)
    .replace(/\s*\n\d{3}[ -](\d\.\d+\.\d+ )?/g, ' ')
    .replace(/\S+@\S+/g, '')

/** Classifies an SMTP error. `dataStarted` says that some of the message was handed to the connection. */
export function smtpErrorCode(error: NodemailerError, dataStarted: boolean): ErrorCode {
  const status = error.responseCode ?? 0
  const aboutMail = isAboutMail(error)
  if (status < 400 || status >= 600) {
    if (dataStarted) return 'timeout'
    if (error.code === 'EAUTH' || error.code === 'ENOAUTH') return 'provider_account'
    return aboutMail && !error.response ? 'rejected' : 'unreachable'
  }
  if (status >= 500 && dataStarted && !aboutMail) return 'timeout'

  const reply = replyOf(error)
  const theirs = error.command !== 'MAIL FROM' && RECIPIENTS_OWN.test(reply)
  const aboutSize = /\bsize\b|too (large|big)/i.test(reply)
  if (EXCHANGE_QUOTA.test(reply) || (!theirs && !aboutSize && SPENT_QUOTA.test(reply))) return 'quota_exceeded'
  if (TOO_FAST.test(reply)) return 'rate_limited'
  // A 4xx is the server's word that it did not take the mail. It often concerns one recipient (greylisting, a full
  // mailbox), so it is not `rate_limited`, which would hold up all other mail.
  if (status < 500 || error.code === 'ETLS') return 'unreachable'
  // RFC 5321, section 4.5.3.1.10: old servers say 552 where they mean 452.
  if (status === 552 && error.command === 'RCPT TO' && /too many recipients/i.test(reply)) return 'unreachable'
  const senderRefused = error.command === 'MAIL FROM' && status !== 552
  const worded = OWN_MAILBOX.test(reply) || (!theirs && (ABOUT_ACCOUNT.test(reply) || ABOUT_SENDER.test(reply)))
  const barred = !aboutMail || senderRefused || status === 530 || worded
  return barred ? 'provider_account' : 'rejected'
}

/** Says whether a `provider_account` error stops one sender or all mail. */
function scopeOf(error: NodemailerError): 'sender' | 'account' {
  if (!isAboutMail(error) || error.responseCode === 530 || error.responseCode === 535) return 'account'
  // An IAM policy of Amazon SES can allow some identities and not others.
  if (/not authorized to perform.*:identity\//is.test(String(error.response))) return 'sender'
  const reply = replyOf(error)
  return OWN_MAILBOX.test(reply) || ABOUT_ACCOUNT.test(reply) ? 'account' : 'sender'
}

export function smtpFailure(error: NodemailerError, dataStarted: boolean, message: string): Failure {
  const code = smtpErrorCode(error, dataStarted)
  return { ...failure(code, message), ...(code === 'provider_account' && { scope: scopeOf(error) }) }
}

const MOST_HOPEFUL_FIRST: ErrorCode[] = [
  'quota_exceeded',
  'rate_limited',
  'unreachable',
  'provider_account',
  'rejected',
]

/** When every recipient was refused, this picks the refusal that decides what happens to the mail. */
export const leadingRefusal = (refused: RefusedRecipient[]) =>
  refused.toSorted((a, b) => MOST_HOPEFUL_FIRST.indexOf(a.code) - MOST_HOPEFUL_FIRST.indexOf(b.code))[0]
