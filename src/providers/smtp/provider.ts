import type { Readable } from 'node:stream'
import { createTransport, type NodemailerError, type SendMailOptions } from 'nodemailer'
import { parseConnectionUrl } from 'nodemailer/lib/shared'
import type { Address, Mail } from '../../message/mail.ts'
import { failure } from '../../message/outcome.ts'
import type { Capabilities } from '../capabilities.ts'
import type { Provider } from '../contract.ts'
import { providerWords } from '../untrusted.ts'
import { smtpErrorCode } from './failure.ts'

export const SMTP_CAPABILITIES: Capabilities = {
  textPart: true,
  recipientNames: true,
  severalReplyTo: true,
  tags: false,
  unicodeMailboxes: true,
  webhooks: false,
}

export interface SmtpOptions {
  /** `smtp://user:pass@host:587` or `smtps://…`. nodemailer's connection options may follow as a query. */
  url: string
  /** Covers a whole send, from the wait for a connection to the server's last answer. */
  timeoutMs: number
  connections: number
  rateLimit?: number
}

/** Sends through any SMTP server, on a pool of connections. */
export function createSmtp({ url, timeoutMs, connections, rateLimit }: SmtpOptions): Provider {
  const server = parseConnectionUrl(url)
  const password = server.auth?.pass
  const mailer = createTransport({
    ...server,
    pool: true,
    maxConnections: connections,
    maxMessages: Number.POSITIVE_INFINITY,
    // Left alone, the pool sends again when a connection closes. Only the queue may decide that.
    maxRequeues: 0,
    connectionTimeout: timeoutMs,
    greetingTimeout: timeoutMs,
    disableFileAccess: true,
    disableUrlAccess: true,
    logger: false,
    debug: false,
  })

  // nodemailer's errors do not say how far a send got. Whether its message stream was read from does.
  const streams = new WeakMap<AbortSignal, Readable>()
  mailer.use('stream', ({ message, data: { signal } }, done) => {
    const open = message.createReadStream.bind(message)
    message.createReadStream = (options) => {
      const stream = open(options)
      if (signal) streams.set(signal, stream)
      return stream
    }
    done()
  })

  return {
    name: 'smtp',
    rateLimit,
    unicodeMailboxes: SMTP_CAPABILITIES.unicodeMailboxes,
    check: (mail) =>
      Object.keys(mail.tags).length
        ? [{ level: 'warn', path: 'tags', message: 'SMTP has no tags; they are kept for search only.' }]
        : [],
    async send(mail) {
      const deadline = new AbortController()
      const timer = setTimeout(() => deadline.abort(), timeoutMs)
      const { signal } = deadline
      try {
        const message = smtpMessage(mail)
        const { rejectedErrors = [] } = await mailer.sendMail({ ...message, signal })
        const warnings = rejectedErrors.map(({ recipient, response }) =>
          providerWords(`The server refused ${recipient}: ${response}`, password),
        )
        return { ok: true, providerMessageId: message.messageId, ...(warnings.length > 0 && { warnings }) }
      } catch (thrown) {
        const error = thrown as NodemailerError
        const words = signal.aborted
          ? `Timed out after ${timeoutMs} ms`
          : error.message.replace('Reached maximum number of retries after connection', 'The connection')
        const dataStarted = streams.get(signal)?.readableDidRead ?? false
        return failure(smtpErrorCode(error, dataStarted), providerWords(words || String(error.code), password))
      } finally {
        clearTimeout(timer)
      }
    },
    close: async () => mailer.close(),
  }
}

const mailbox = ({ email, name = '' }: Address) => ({ address: email, name })

/** Nothing here is random or read from the clock, so that a receiver can tell a repeat by its Message-ID. */
function smtpMessage(mail: Mail) {
  const own = Object.entries(mail.headers).find(([name]) => name.toLowerCase() === 'message-id')?.[1]
  return {
    messageId: own || `<${mail.id}@${mail.from.email.split('@').at(-1)}>`,
    date: new Date(mail.createdAt),
    baseBoundary: mail.id,
    from: mailbox(mail.from),
    to: mail.to.map(mailbox),
    cc: mail.cc.map(mailbox),
    bcc: mail.bcc.map(mailbox),
    replyTo: mail.replyTo.map(mailbox),
    subject: mail.subject,
    html: mail.html,
    text: mail.text,
    headers: mail.headers,
    attachments: mail.attachments.map(({ filename, content, contentType, contentId }) => ({
      filename,
      content,
      encoding: 'base64',
      contentType,
      cid: contentId,
    })),
  } satisfies SendMailOptions
}
