import { PosternError, type Send } from '../../client/index.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { sendRequest } from '../../message/request/send-request.ts'
import { EXIT, print } from '../output.ts'
import { type Connection, connect, explain } from './connection.ts'
import { type Draft, draftOf, type SendOptions, usage } from './options.ts'
import { sendCsv } from './send-csv.ts'

const WAIT_SECONDS = 10
const UNDELIVERED = ['failed', 'suppressed', 'cancelled', 'bounced']

async function sendOne({ client, rehearse }: Connection, draft: Draft, options: SendOptions) {
  const request = parseOrThrow(sendRequest, draft)
  if (options.dryRun) {
    const mail = await rehearse(request)
    const lines = [`Subject: ${mail.subject}\n`, mail.text ?? mail.html ?? '', '\nNothing was sent.']
    return print(options.json, { ok: true, dryRun: true, ...mail }, lines)
  }
  const { idempotencyKey, wait = request.sendAt ? 0 : WAIT_SECONDS } = options
  if (idempotencyKey !== undefined && !/^[ -~]+$/.test(idempotencyKey)) throw usage('--idempotency-key must be ASCII.')
  const message = await client.send(draft as unknown as Send, { idempotencyKey, wait })
  const { id, status, provider, error, warnings = [] } = message
  const ok = !UNDELIVERED.includes(status)
  if (!ok) process.exitCode = EXIT.failed
  const note = error ? `: ${error.message} (${error.code})` : provider === 'inbox' ? ' to the local inbox' : ''
  print(options.json, { ok, ...message }, [`${id} ${status}${note}`, ...warnings.map((text) => `warning: ${text}`)])
}

/** Sends one mail, or one for each row of a CSV file, through the running service. */
export async function send(options: SendOptions): Promise<void> {
  const draft = draftOf(options)
  const connection = connect(options.url)
  try {
    if (options.csv) await sendCsv(connection, draft, { ...options, csv: options.csv })
    else await sendOne(connection, draft, options)
  } catch (error) {
    if (!(error instanceof PosternError)) throw error
    const { retryable, idempotencyKey: key } = error
    throw explain(
      error,
      retryable && key ? `\nTo try again with no risk of a second mail, add --idempotency-key ${key}` : '',
    )
  }
}
