import { messageOf } from '../base/text.ts'
import { loadEnvironment } from '../node/env-file.ts'
import { openUndiciTransport } from '../node/undici-transport.ts'
import { asFields, parseJson } from '../providers/http/untrusted.ts'
import { forAccount, kindOf } from '../providers/registry.ts'
import { REPORT_LIMITS } from '../providers/smtp/reports/parts.ts'
import { Reader } from '../settings/reader.ts'
import { CommandError } from './output.ts'
import { findService } from './send/connection.ts'

/** `EX_TEMPFAIL` of sysexits.h. A mail server keeps the message and tries again; after any other failure it drops it. */
const TRY_AGAIN = 75
const TIMEOUT_MS = 30_000

interface BounceOptions {
  url?: string
  /** The SMTP account that sent the mail. */
  provider?: string
}

/** Reads standard input to its end, since a mail server takes a closed pipe for a failure, and keeps what is read of a report. */
async function readMessage(): Promise<Uint8Array<ArrayBuffer>> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of process.stdin) {
    if (size < REPORT_LIMITS.bytes) chunks.push(chunk)
    size += chunk.length
  }
  return Buffer.concat(chunks, Math.min(size, REPORT_LIMITS.bytes))
}

async function post(body: Uint8Array<ArrayBuffer>, { url: givenUrl, provider = 'smtp' }: BounceOptions): Promise<void> {
  const read = new Reader({ ...loadEnvironment(), '--url': givenUrl })
  const { url, proxy } = findService(read)
  if (kindOf(provider) !== 'smtp')
    throw new Error(`--provider is "${provider}". Give an SMTP account, as in smtp-office.`)
  const SECRET = forAccount(provider, 'SMTP_WEBHOOK_SECRET')
  const [secret] = read.list(SECRET)
  if (!secret) read.reject(SECRET, 'is missing. Set it to the value that the service has.')
  read.throwIfInvalid()

  const baseUrl = `${url.replace(/\/$/, '')}/webhooks/${provider}`
  const transport = openUndiciTransport({ baseUrl, timeoutMs: TIMEOUT_MS, connections: 1, proxy })
  const headers = { authorization: `Bearer ${secret}`, 'content-type': 'message/rfc822' }
  const reply = await transport.request({ method: 'POST', path: '', headers, body })
  await transport.close()
  const { origin } = new URL(url)
  if (!reply.ok) throw new Error(`Postern does not answer at ${origin} (${reply.message}). Start it, or give --url.`)
  const { received, code } = asFields(parseJson(reply.body))
  if (reply.status === 200 && received) return
  throw new Error(
    code === 'bad_signature'
      ? `Postern at ${origin} refuses the secret. Give it ${forAccount(provider, 'SMTP_URL')} and the same ${SECRET}.`
      : `${origin} answered ${reply.status}, and did not take the message. Check the address, and the service's log.`,
  )
}

/** Posts the message on standard input to the service. The operator can fix every failure, so each asks for a retry. */
export async function bounce(options: BounceOptions): Promise<void> {
  if (process.stdin.isTTY) throw new CommandError('Give a message on standard input: postern bounce < report.eml', 64)
  try {
    await post(await readMessage(), options)
  } catch (error) {
    throw new CommandError(messageOf(error), TRY_AGAIN)
  }
}
