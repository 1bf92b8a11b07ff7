import { hostname } from 'node:os'
import type { NodemailerError } from 'nodemailer'
import { parseConnectionUrl } from 'nodemailer/lib/shared'
import type { Mail } from '../../message/mail.ts'
import { providerWords } from '../http/untrusted.ts'
import type { Transport } from '../transport.ts'
import { createTokens } from './oauth/tokens.ts'
import { oauthLogin, withoutLogin } from './oauth/xoauth2.ts'
import type { SmtpSettings } from './settings.ts'

export interface SmtpOptions extends SmtpSettings {
  /** The account's name, which is `smtp` unless given. */
  name?: string
  /** Chooses a mail's envelope sender, in place of the one that it is stored with. */
  returnPathOf?(mail: Mail): string | undefined
  /** The time allowed for connecting, logging in and the envelope. */
  timeoutMs: number
  /** The default sender. */
  from?: string
  /** Opens the HTTP client for the token issuer. Only OAuth needs it. */
  connect?(url: string): Transport
}

/** Relays refuse a greeting by a name that is no domain, as a container's is, and nodemailer's `[127.0.0.1]` for it. */
export const greetingName = (host: string, from?: string) =>
  host.includes('.') && !host.startsWith('localhost.') ? undefined : from?.slice(from.lastIndexOf('@') + 1)

/** Microsoft ends a connection's login when its token expires, and says so at the next mail. */
export const isLoginLapsed = ({ command, responseCode, response }: NodemailerError) =>
  command === 'MAIL FROM' && (responseCode === 535 || responseCode === 530 || /TokenExpired/i.test(String(response)))

/** Prepares what nodemailer needs to reach the server and log in. Nothing is connected yet. */
export function prepareServer({ url, timeoutMs, from, oauth, connect }: SmtpOptions) {
  const given = parseConnectionUrl(url)
  const issuer = oauth && connect?.(oauth.tokenUrl)
  const tokens = oauth && issuer && createTokens(oauth, issuer)
  return {
    options: {
      name: greetingName(hostname(), from),
      ...(oauth?.requireTls && { requireTLS: true }),
      ...given,
      ...(tokens && oauthLogin(given.auth?.user ?? '', tokens)),
      connectionTimeout: timeoutMs,
      greetingTimeout: timeoutMs,
      logger: false,
      debug: false,
    },
    /** Makes the server's words safe to store: one bounded line, with no password or token. */
    words: (text: string) => providerWords(tokens ? tokens.redact(withoutLogin(text)) : text, given.auth?.pass),
    close: async () => issuer?.close(),
  }
}
