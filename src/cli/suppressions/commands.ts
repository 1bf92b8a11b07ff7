import { writeFileSync } from 'node:fs'
import { LIMITS } from '../../base/limits.ts'
import { PosternError } from '../../client/index.ts'
import type { SuppressionImport } from '../../client/types.ts'
import { CSV_HEAD, csvRow } from '../../http/suppressions-csv.ts'
import { counted, EXIT, print } from '../output.ts'
import { connect, explain } from '../send/connection.ts'
import { readCsvFile } from '../send/csv-text.ts'
import { readSuppressions } from './read.ts'

const explained = (error: unknown) => Promise.reject(error instanceof PosternError ? explain(error) : error)

/** Writes every suppression as CSV, to a file that only its owner can read or to standard output. */
export async function exportSuppressions(file: string, { url }: { url?: string }): Promise<void> {
  const { client } = connect(url, { admin: true })
  const rows: string[] = []
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const { data, next }: Awaited<ReturnType<typeof client.suppressions.list>> = await client.suppressions
      .list({ limit: LIMITS.pageSize, cursor })
      .catch(explained)
    rows.push(...data.map((row) => csvRow({ ...row, createdAt: Date.parse(row.createdAt) })))
    cursor = next
  }
  if (file === '-') return void process.stdout.write(CSV_HEAD + rows.join(''))
  writeFileSync(file, CSV_HEAD + rows.join(''), { mode: 0o600 })
  console.log(`Wrote ${counted(rows.length, 'suppression')} to ${file}.`)
}

interface ImportOptions {
  url?: string
  reason: SuppressionImport['reason']
  encoding?: string
  json?: boolean
}

/** Suppresses every address that can be read, and lists the rows that cannot. */
export async function importSuppressions(file: string, { url, reason, encoding, json }: ImportOptions): Promise<void> {
  const { client } = connect(url, { admin: true })
  const notes: string[] = []
  const text = await readCsvFile(file, encoding, notes)
  const { found, errors } = readSuppressions(text, reason)
  const total = { added: 0, known: 0 }
  for (let at = 0; at < found.length; at += LIMITS.batchMessages) {
    const { added, known } = await client.suppressions
      .import(found.slice(at, at + LIMITS.batchMessages))
      .catch(explained)
    total.added += added
    total.known += known
  }
  if (errors.length) process.exitCode = EXIT.failed
  print(json, { ok: !errors.length, ...total, faults: errors }, [
    ...notes,
    ...errors.map(({ line, message }) => `line ${line}: ${message}`),
    `${total.added} added, ${total.known} suppressed already, ${counted(errors.length, 'row')} not read.`,
  ])
}
