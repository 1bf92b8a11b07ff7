import { PosternError, type Send } from '../../client/index.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { sendRequest } from '../../message/request/send-request.ts'
import { EXIT, print, usageError } from '../output.ts'
import { type Connection, connect, explain } from './connection.ts'
import { bodyOf, type SendBody, type SendOptions } from './options.ts'
import { sendCsv } from './send-csv.ts'

const WAIT_SECONDS = 10
const UNDELIVERED = ['failed', 'suppressed', 'cancelled', 'bounced']

async function sendOne({ client, dryRun }: Connection, body: SendBody, options: SendOptions) {
  const request = parseOrThrow(sendRequest, body)
  if (options.dryRun) {
    const mail = await dryRun(request)
    const lines = [`Subject: ${mail.subject}\n`, mail.text ?? mail.html ?? '', '\nNothing was sent.']
    return print(options.json, { ok: true, dryRun: true, ...mail }, lines)
  }
  const { idempotencyKey, wait = request.sendAt ? 0 : WAIT_SECONDS } = options
  if (idempotencyKey !== undefined && !/^[ -~]+$/.test(idempotencyKey))
    throw usageError('--idempotency-key must be ASCII.')
  const message = await client.send(body as unknown as Send, { idempotencyKey, wait })
  const { id, status, provider, error, warnings = [] } = message
  const ok = !UNDELIVERED.includes(status)
  if (!ok) process.exitCode = EXIT.failed
  const note = error ? `: ${error.message} (${error.code})` : provider === 'inbox' ? ' to the local inbox' : ''
  print(options.json, { ok, ...message }, [`${id} ${status}${note}`, ...warnings.map((text) => `warning: ${text}`)])
}

/** Sends one mail, or one for each row of a CSV file, through the running service. */
export async function send(options: SendOptions): Promise<void> {
  const body = bodyOf(options)
  const connection = connect(options.url)
  try {
    if (options.csv) await sendCsv(connection, body, { ...options, csv: options.csv })
    else await sendOne(connection, body, options)
  } catch (error) {
    if (!(error instanceof PosternError)) throw error
    const { retryable, idempotencyKey: key } = error
    const advice = `\nTo try again with no risk of a second mail, add --idempotency-key ${key}`
    throw explain(error, retryable && key ? advice : '')
  }
}
