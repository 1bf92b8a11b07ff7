import { Readable } from 'node:stream'
import { createTransport, type NodemailerError } from 'nodemailer'
import type { Mail } from '../../message/mail.ts'
import { failure, type Outcome, type RefusedRecipient } from '../../message/outcome.ts'
import type { Capabilities } from '../capabilities.ts'
import type { Provider } from '../contract.ts'
import { createDeadlines } from '../http/deadline.ts'
import { providerWords } from '../http/untrusted.ts'
import { type ConnectionOptions, connectionOf } from './connection.ts'
import { leadingRefusal, smtpErrorCode } from './failure.ts'
import { envelopeOf, keepValuesBesideNames, smtpMessage } from './message.ts'

export const SMTP_CAPABILITIES: Capabilities = {
  textPart: true,
  recipientNames: true,
  severalReplyTo: true,
  tags: false,
  typeParameters: true,
  unicodeMailboxes: true,
  webhooks: false,
}

/** RFC 5321, section 4.5.3.2.6: a server may take this long to answer the final dot, and giving up makes a duplicate. */
const DATA_TIMEOUT_MS = 10 * 60_000
const PIECE_BYTES = 64 * 1024

export interface SmtpOptions extends ConnectionOptions {
  /** Once the data has begun, the server has this long to take each piece of it, and to answer. */
  dataTimeoutMs?: number
  connections: number
  rateLimit?: number
}

/** Yields a stream's bytes in small pieces, each only when the socket is ready for it. */
async function* inPieces(open: () => Readable, onPiece: () => void) {
  for await (const chunk of open()) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      onPiece()
      yield chunk.subarray(at, at + PIECE_BYTES)
    }
  }
}

/** Sends through any SMTP server, on a pool of connections. */
export function createSmtp({
  dataTimeoutMs = DATA_TIMEOUT_MS,
  connections,
  rateLimit,
  ...options
}: SmtpOptions): Provider {
  const server = connectionOf(options)
  const words = (text: string) => providerWords(text, server.auth?.pass)
  const deadlines = createDeadlines(options.timeoutMs)
  const mailer = createTransport({
    socketTimeout: Math.max(dataTimeoutMs, options.timeoutMs) + 60_000,
    socketCloseTimeout: 1000,
    ...server,
    pool: true,
    maxConnections: connections,
    maxMessages: Number.POSITIVE_INFINITY,
    // Left alone, the pool sends again when a connection closes. Only the queue may decide that.
    maxRequeues: 0,
    disableFileAccess: true,
    disableUrlAccess: true,
  })

  // nodemailer does not say how far a send has got. The reading of its message does.
  const sends = new WeakMap<AbortSignal, { mail: Mail; onPiece(): void }>()
  mailer.use('stream', ({ message, data: { signal } }, done) => {
    const send = signal && sends.get(signal)
    if (!send) return done()
    if (send.mail.format) keepValuesBesideNames(message)
    const open = message.createReadStream.bind(message)
    message.createReadStream = () => Readable.from(inPieces(open, send.onPiece), { objectMode: false })
    done()
  })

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
      const message = smtpMessage(mail)
      const { envelope, rejectedErrors = [] } = await mailer.sendMail({ ...message, signal })
      const refused = refusalsOf(mail, envelope.to, rejectedErrors)
      return { ok: true, providerMessageId: message.messageId, ...(refused.length > 0 && { refused }) }
    } catch (thrown) {
      const error = thrown as NodemailerError
      const refused = refusalsOf(mail, error.rejected ?? [], error.rejectedErrors ?? [])
      const lead = leadingRefusal(refused)
      if (lead) return { ...failure(lead.code, `The server took no recipient: ${lead.message}`), refused }
      const text = signal.aborted
        ? `No answer: ${signal.reason}`
        : error.message.replace('Reached maximum number of retries after connection', 'The connection')
      return failure(smtpErrorCode(error, dataStarted), words(text || String(error.code)))
    } finally {
      deadline.clear()
    }
  }

  return {
    name: 'smtp',
    rateLimit,
    raw: true,
    typeParameters: SMTP_CAPABILITIES.typeParameters,
    unicodeMailboxes: SMTP_CAPABILITIES.unicodeMailboxes,
    check: (mail) =>
      Object.keys(mail.tags).length
        ? [{ level: 'warn', path: 'tags', message: 'SMTP has no tags; they are kept for search only.' }]
        : [],
    send,
    hurry: deadlines.hurry,
    close: async () => mailer.close(),
  }
}
