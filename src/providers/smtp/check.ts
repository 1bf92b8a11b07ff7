import { createTransport, type NodemailerError } from 'nodemailer'
import { prepareServer, type SmtpOptions } from './connection.ts'
import { NoToken } from './oauth/xoauth2.ts'

const FIXES = {
  password: 'Check the user and password in SMTP_URL; write @ as %40 and # as %23.',
  token: 'Check the mailbox in SMTP_URL, that the app may send as it, and that SMTP AUTH is on for it.',
  issuer: 'Check the SMTP_OAUTH_ settings, and that this machine may connect to the token issuer.',
  server: 'Check the host and port in SMTP_URL: smtp:// for 587, smtps:// for 465.',
}

/** Connects and logs in for `postern doctor`, and goes no further. `fix` is `undefined` when all is well. */
export async function checkLogin(smtp: SmtpOptions): Promise<{ message: string; fix?: string }> {
  const { options, words, close } = prepareServer(smtp)
  const mailer = createTransport({ ...options, socketTimeout: smtp.timeoutMs })
  try {
    await mailer.verify()
    return { message: options.auth ? 'It takes the login.' : 'It answers.' }
  } catch (thrown) {
    if (thrown instanceof NoToken) return { message: thrown.failure.message, fix: FIXES.issuer }
    const { code, message } = thrown as NodemailerError
    return code === 'EAUTH'
      ? { message: `It refuses the login. ${words(message)}`, fix: smtp.oauth ? FIXES.token : FIXES.password }
      : { message: `It does not answer. ${words(message)}`, fix: FIXES.server }
  } finally {
    mailer.close()
    await close()
  }
}
