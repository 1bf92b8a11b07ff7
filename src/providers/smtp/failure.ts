import type { NodemailerError } from 'nodemailer'
import type { ErrorCode } from '../../message/outcome.ts'

/** Servers often hold a complaint about the sender or the login back until RCPT TO or DATA. */
const ACCOUNT_FAULT =
  /relay(ing)? (access )?(denied|not (permitted|allowed))|unable to relay|authentication (is )?required|sender address rejected|not verified|verified sender/i

/** Places an SMTP error in the taxonomy. `dataStarted`: some of the message was handed to the connection. */
export function smtpErrorCode(error: NodemailerError, dataStarted: boolean): ErrorCode {
  const status = error.responseCode ?? 0
  // A 4xx is the server's word that it did not take the mail. It often concerns one recipient (greylisting, a full
  // mailbox), so it is not `rate_limited`, which would hold up all other mail.
  if (status >= 400 && status < 500) return 'unreachable'
  const aboutMail = error.code === 'EENVELOPE' || error.code === 'EMESSAGE'
  if (status >= 500 && status < 600) {
    if (error.code === 'ETLS') return 'unreachable'
    if (!aboutMail) return dataStarted ? 'timeout' : 'provider_account'
    const senderRefused = error.command === 'MAIL FROM' && status !== 552
    return senderRefused || status === 530 || ACCOUNT_FAULT.test(error.message) ? 'provider_account' : 'rejected'
  }
  if (dataStarted) return 'timeout'
  if (error.code === 'EAUTH' || error.code === 'ENOAUTH') return 'provider_account'
  return aboutMail && !error.response ? 'rejected' : 'unreachable'
}
