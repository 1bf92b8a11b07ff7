import { createHash } from 'node:crypto'
import { MB } from '../../base/limits.ts'
import { type BatchEntry, type BatchResult, type Client, PosternError } from '../../client/index.ts'
import { addressKey } from '../../message/address.ts'
import { isObject } from '../../templates/rendering/data-path.ts'
import type { Row } from './rows.ts'

/** What came of a row. `docs/cli.md` explains each. */
export interface RowResult {
  line: number
  result: 'queued' | 'earlier' | 'valid' | 'repeat' | 'changed' | 'bad'
  to?: string[]
  id?: string
  status?: string
  message?: string
  subject?: string
  data?: unknown
}

/** A batch is small enough for the progress bar to move, and well under the service's limits. */
const BATCH_ROWS = 200
const BATCH_CHARS = 4 * MB

const inOrder = (_: string, value: unknown) =>
  isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
const digest = (value: unknown) => createHash('sha256').update(JSON.stringify(value, inOrder)).digest('hex')

export const recipientsOf = ({ request }: Row) => request.to.map(({ email }) => email)
const whom = (row: Row) => recipientsOf(row).map(addressKey).sort().join()

/** A hash that is equal for rows that make the same mail, wherever they are and however the file was saved. */
export const contentOf = (row: Row) => digest({ ...row.request, to: whom(row) })

function* batches(rows: Row[]): Generator<Row[]> {
  let [batch, chars] = [[] as Row[], 0]
  for (const row of rows) {
    const size = JSON.stringify(row.body).length
    if (batch.length === BATCH_ROWS || (batch.length && chars + size > BATCH_CHARS)) {
      yield batch
      ;[batch, chars] = [[], 0]
    }
    batch.push(row)
    chars += size
  }
  if (batch.length) yield batch
}

function resultOf(row: Row, answer: BatchResult): RowResult {
  const known = { line: row.line, to: recipientsOf(row) }
  if (answer.error?.code === 'message_erased') return { ...known, result: 'earlier' }
  if (answer.error) return { ...known, result: 'bad', message: answer.error.detail }
  const { id, status, replayed } = answer
  return { ...known, result: replayed ? 'earlier' : 'queued', id, status }
}

interface Mailing {
  client: Client
  name: string
  sendChanged?: boolean
  onResult(result: RowResult): void
}

/**
 * Sends the rows so that a second run, with no memory of the first, sends nobody a second mail.
 *
 * Each row is offered under a key made of the mailing and its recipient, which only one mail can hold. If another row
 * of this file holds it, the person is meant to get several, and the row goes under a key made of its whole content.
 * If none does, the row has been edited since it was sent, and is held back.
 */
export async function sendMailing(rows: Row[], { client, name, sendChanged, onResult }: Mailing): Promise<void> {
  const served = new Set<string>()

  /** Sends the rows, and returns those whose idempotency key already belongs to another mail. */
  async function offer(offered: Row[], keyOf: (row: Row) => string): Promise<Row[]> {
    const conflicts: Row[] = []
    for (const batch of batches(offered)) {
      const entries = batch.map((row) => ({ ...row.body, idempotencyKey: `csv-${digest([name, keyOf(row)])}` }))
      const answers = await client.sendBatch(entries as BatchEntry[])
      for (const [index, row] of batch.entries()) {
        const answer = answers[index] as BatchResult
        if (answer.error?.code === 'idempotency_conflict') conflicts.push(row)
        else if (!answer.error?.retryable) {
          const result = resultOf(row, answer)
          if (result.result !== 'bad') served.add(whom(row))
          onResult(result)
        }
      }
      const busy = answers.find(({ error }) => error?.retryable)?.error
      if (busy) throw new PosternError(busy)
    }
    return conflicts
  }

  const conflicts = await offer(rows, whom)
  const goes = (row: Row) => sendChanged || served.has(whom(row))
  const held = conflicts.filter((row) => !goes(row))
  const message = 'This address has had this mailing, with other content. To send this as well, add --send-changed.'
  for (const row of held) onResult({ line: row.line, to: recipientsOf(row), result: 'changed', message })
  // Under a key of content, a conflict can only be the same mail with its address written another way.
  for (const row of await offer(conflicts.filter(goes), contentOf)) {
    onResult({ line: row.line, to: recipientsOf(row), result: 'earlier' })
  }
}
