// Reads an uploaded CSV file of opt-outs. The parser's browser build is used, since a Worker has no `Buffer`.
import { CsvError, parse } from 'csv-parse/browser/esm/sync'
import { LIMITS } from '../../../base/limits.ts'
import { decodeFile } from '../../../base/text.ts'
import { unguarded } from '../../../http/csv.ts'
import { InvalidInput } from '../../../message/request/invalid-input.ts'

const refusal = (message: string) => new InvalidInput([{ path: '', message }])

function recordsOf(text: string): { cells: string[]; line: number }[] {
  const records: { cells: string[]; line: number }[] = []
  try {
    parse(text, {
      trim: true,
      skip_empty_lines: true,
      // One record beyond the header and the limit is enough to know that the file is too long.
      to: LIMITS.batchMessages + 2,
      on_record: (cells, { lines }) => (records.push({ cells, line: lines }) ? cells : null),
    })
    return records
  } catch (error) {
    throw error instanceof CsvError ? refusal(`The file is not valid CSV. ${error.message.slice(0, 200)}`) : error
  }
}

/** Returns each row as the import API takes it, and the line on which it ends. */
export function readOptOutFile(bytes: Uint8Array) {
  const [header, ...records] = recordsOf(decodeFile(bytes))
  const columns = header?.cells.map((name) => name.toLowerCase()) ?? []
  if (!columns.includes('email') || !columns.includes('topic')) {
    throw refusal('The first line must name the columns "email" and "topic", with a comma between.')
  }
  if (records.length > LIMITS.batchMessages) {
    throw refusal(`The file has over ${LIMITS.batchMessages} rows. Import it with "postern unsubscribes import".`)
  }
  const rows = records.map(({ cells }) => {
    const cell = (name: string) => unguarded(cells[columns.indexOf(name)] ?? '') || undefined
    return { email: cell('email'), topic: cell('topic'), brand: cell('brand'), createdAt: cell('created_at') }
  })
  return { rows, lines: records.map(({ line }) => line) }
}
