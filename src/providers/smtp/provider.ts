import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { createTransport, type NodemailerError, type SendMailOptions } from 'nodemailer'
import type { Mail } from '../../message/mail.ts'
import type { Outcome, RefusedRecipient } from '../../message/outcome.ts'
import type { Capabilities } from '../capabilities.ts'
import type { Provider } from '../contract.ts'
import { callsInFlight } from '../http/calls-in-flight.ts'
import { createDeadlines } from '../http/deadline.ts'
import { forAccount } from '../registry.ts'
import { isLoginLapsed, prepareServer, type SmtpOptions } from './connection.ts'
import { leadingRefusal, smtpErrorCode, smtpFailure } from './failure.ts'
import { envelopeOf, keepValuesBesideNames, messageIdIn, smtpMessage } from './message.ts'
import { NoToken } from './oauth/xoauth2.ts'
import { reportWebhook } from './reports/webhook.ts'

export const SMTP_CAPABILITIES: Capabilities = {
  textPart: true,
  recipientNames: true,
  severalReplyTo: true,
  tags: false,
  typeParameters: true,
  unicodeMailboxes: true,
  webhooks: true,
}

/** RFC 5321, section 4.5.3.2.6: a server may take this long to answer the final dot, and giving up makes a duplicate. */
const DATA_TIMEOUT_MS = 10 * 60_000
const PIECE_BYTES = 64 * 1024

/** Cloudflare takes 50 recipients on a connection, over all its mails, so each mail gets a connection of its own. */
const ONE_MAIL_HOST = 'smtp.mx.cloudflare.net'

/** Yields a stream's bytes in small pieces, each only when the socket is ready for it. */
export async function* inPieces(open: () => Readable, onPiece: () => void) {
  for await (const chunk of open()) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      // A fast socket takes megabytes without a pause, and nodemailer needs a second to escape that many short lines.
      if (at) await setImmediate()
      onPiece()
      yield chunk.subarray(at, at + PIECE_BYTES)
    }
  }
}

/** Sends through any SMTP server, on a pool of connections. */
export function createSmtp(smtp: SmtpOptions): Provider {
  const { dataTimeoutMs = DATA_TIMEOUT_MS, timeoutMs, connections, rateLimit, webhookSecrets = [] } = smtp
  const { name = 'smtp', returnPathOf = (mail) => mail.returnPath } = smtp
  const { track, finished } = callsInFlight()
  const server = prepareServer(smtp)
  const { words } = server
  const deadlines = createDeadlines(timeoutMs)
  const sends = new WeakMap<AbortSignal, { mail: Mail; onPiece(): void }>()

  function openPool() {
    const pool = createTransport({
      socketTimeout: Math.max(dataTimeoutMs, timeoutMs) + 60_000,
      socketCloseTimeout: 1000,
      maxMessages: server.options.host?.toLowerCase() === ONE_MAIL_HOST ? 1 : Number.POSITIVE_INFINITY,
      ...server.options,
      pool: true,
      maxConnections: connections,
      // Left alone, the pool sends again when a connection closes. Only the queue may decide that.
      maxRequeues: 0,
      disableFileAccess: true,
      disableUrlAccess: true,
    })
    // nodemailer does not say how far a send has got. The reading of its message does.
    pool.use('stream', ({ message, data: { signal } }, done) => {
      const send = signal && sends.get(signal)
      if (!send) return done()
      if (send.mail.format) keepValuesBesideNames(message)
      const open = message.createReadStream.bind(message)
      message.createReadStream = () => Readable.from(inPieces(open, send.onPiece), { objectMode: false })
      done()
    })
    return pool
  }
  let mailer = openPool()

  /** The pool would keep a connection whose OAuth login has lapsed, so it is replaced. No data has been sent by then. */
  async function sendWithLogin(message: SendMailOptions) {
    const used = mailer
    try {
      return await used.sendMail(message)
    } catch (error) {
      if (!smtp.oauth || !isLoginLapsed(error as NodemailerError)) throw error
      if (mailer === used) {
        used.close()
        mailer = openPool()
      }
      return mailer.sendMail(message)
    }
  }

  /** nodemailer respells addresses, so a refusal is matched to the mail's by its place among those that were asked. */
  function refusalsOf(mail: Mail, asked: string[], errors: NodemailerError[]): RefusedRecipient[] {
    const envelope = envelopeOf(mail)
    return errors.map((error) => {
      const spelt = String(error.recipient)
      const email = (envelope.length === asked.length && envelope[asked.indexOf(spelt)]?.email) || spelt
      return { email, code: smtpErrorCode(error, false), message: words(String(error.response)) }
    })
  }

  async function send(mail: Mail): Promise<Outcome> {
    const stop = new AbortController()
    const { signal } = stop
    const deadline = deadlines.start((reason) => stop.abort(reason))
    let dataStarted = false
    sends.set(signal, {
      mail,
      onPiece() {
        dataStarted = true
        deadline.extend(dataTimeoutMs)
      },
    })
    try {
      const message = smtpMessage(mail, returnPathOf(mail))
      const { envelope, rejectedErrors = [] } = await sendWithLogin({ ...message, signal })
      const refused = refusalsOf(mail, envelope.to, rejectedErrors)
      return { ok: true, providerMessageId: messageIdIn(message.messageId), ...(refused.length > 0 && { refused }) }
    } catch (thrown) {
      if (thrown instanceof NoToken) return { ...thrown.failure, message: forAccount(name, thrown.failure.message) }
      const error = thrown as NodemailerError
      const refused = refusalsOf(mail, error.rejected ?? [], error.rejectedErrors ?? [])
      const lead = leadingRefusal(refused)
      const leadError = lead && error.rejectedErrors?.[refused.indexOf(lead)]
      if (leadError)
        return { ...smtpFailure(leadError, false, `The server took no recipient: ${lead.message}`), refused }
      const text = signal.aborted
        ? `No answer: ${signal.reason}`
        : error.message.replace('Reached maximum number of retries after connection', 'The connection')
      return smtpFailure(error, dataStarted, words(text || String(error.code)))
    } finally {
      deadline.clear()
    }
  }

  return {
    name,
    rateLimit,
    concurrency: connections,
    raw: true,
    typeParameters: SMTP_CAPABILITIES.typeParameters,
    unicodeMailboxes: SMTP_CAPABILITIES.unicodeMailboxes,
    check: (mail) =>
      Object.keys(mail.tags).length
        ? [{ level: 'warn', path: 'tags', message: 'SMTP has no tags; they are kept for search only.' }]
        : [],
    send: track(send),
    hurry: deadlines.hurry,
    ...(webhookSecrets.length > 0 && reportWebhook(webhookSecrets)),
    async close() {
      await finished()
      mailer.close()
      await server.close()
    },
  }
}
