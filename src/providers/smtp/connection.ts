import { hostname } from 'node:os'
import { parseConnectionUrl } from 'nodemailer/lib/shared'

export interface ConnectionOptions {
  /** `smtp://user:pass@host:587` or `smtps://…`. nodemailer's connection options may follow as a query. */
  url: string
  /** The time allowed for connecting, logging in and the envelope. */
  timeoutMs: number
  /** The default sender. */
  from?: string
}

/** Relays refuse a greeting by a name that is no domain, as a container's is, and nodemailer's `[127.0.0.1]` for it. */
export const greetingName = (host: string, from?: string) =>
  host.includes('.') && !host.startsWith('localhost.') ? undefined : from?.slice(from.lastIndexOf('@') + 1)

/** What nodemailer needs to reach the server. */
export const connectionOf = ({ url, timeoutMs, from }: ConnectionOptions) => ({
  name: greetingName(hostname(), from),
  ...parseConnectionUrl(url),
  connectionTimeout: timeoutMs,
  greetingTimeout: timeoutMs,
  logger: false,
  debug: false,
})
