import type { Template } from '../../client/index.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { type SendRequest, sendRequest } from '../../message/request/send-request.ts'
import { type Data, isObject, member } from '../../templates/rendering/data-path.ts'
import { CommandError } from '../output.ts'
import { type Conventions, coerce, UNTYPED } from './cell.ts'
import { createColumns, fold, type Target } from './columns.ts'
import { type CsvRecord, HEADER_LINES, readTable } from './csv-table.ts'
import type { Draft } from './options.ts'

/** A row that makes a well-formed send: as it goes to the service, and as the service will read it. */
export interface Row {
  line: number
  draft: Draft
  request: SendRequest
}

export interface BadRow {
  line: number
  error: string
}

interface Sheet extends Conventions {
  text: string
  /** What the command line gives every row. */
  shared: Draft
  template?: Template
  /** Takes what the user should know about how the file was read. */
  notes: string[]
}

/** A copy of `holder` with `value` at `path`. */
function withValue(holder: unknown, [key = '', ...rest]: string[], value: unknown): Data {
  return { ...(isObject(holder) && holder), [key]: rest.length ? withValue(member(holder, key), rest, value) : value }
}

function planColumns(columns: ReturnType<typeof createColumns>, headings: string[], sheet: Sheet): Target[][] {
  const filled = new Map<string, string>()
  const plan = columns.match(headings).map((targets, index) => {
    const heading = headings[index] ?? ''
    if (heading && !targets.length && columns.open) targets.push({ path: ['data', heading], schema: UNTYPED })
    if (heading && !targets.length) sheet.notes.push(`The column "${heading}" is not used.${columns.hint(heading)}`)
    for (const place of targets.map(({ path }) => path.join('.'))) {
      const other = filled.get(place)
      if (other) throw new CommandError(`The columns "${other}" and "${heading}" both give ${place}. Take one out.`)
      filled.set(place, heading)
    }
    return targets
  })
  const given = new Set(plan.flat().map(({ path }) => path[1]))
  const missing = columns.required.filter((name) => !given.has(name) && member(sheet.shared.data, name) === undefined)
  if (missing.length) {
    const found = headings.filter(Boolean).join(', ')
    throw new CommandError(
      `The template needs "${missing.join('" and "')}". Add a column, or give --data. The columns are: ${found}.`,
    )
  }
  return plan
}

/** Reads a file's rows as sends. A fault in one row is returned; one that spoils them all is thrown. */
export function readRows(sheet: Sheet): (Row | BadRow)[] {
  const columns = createColumns(sheet.template, Boolean(sheet.shared.to))
  const table = readTable(sheet.text, columns.score)
  if (!table) {
    const wanted = sheet.shared.to ? 'a field of the mail' : '"to" or "email"'
    const reason = `No header with a column named ${wanted} is in the first ${HEADER_LINES} lines.`
    throw new CommandError(sheet.text.trim() ? reason : 'The file is empty.')
  }
  const { above, header, rows, delimiter } = table
  const headings = header.cells.slice(0, header.cells.findLastIndex(Boolean) + 1)
  const plan = planColumns(columns, headings, sheet)
  for (const { line } of above.filter(({ cells }) => cells.some((cell) => cell.includes('@')))) {
    sheet.notes.push(`Line ${line} has an address, but is above the header on line ${header.line}, and is skipped.`)
  }

  function read({ line, cells, fault }: CsvRecord): Row | BadRow {
    if (fault) return { line, error: fault }
    if (cells.slice(headings.length).some(Boolean)) {
      const mend = `Put quotes round a cell that holds ${JSON.stringify(delimiter)}.`
      return { line, error: `It has more cells than the header's ${headings.length}. ${mend}` }
    }
    let draft = sheet.shared
    let place = ''
    try {
      for (const [index, cell] of cells.entries()) {
        place = `${headings[index]}: `
        for (const { path, schema } of (cell && plan[index]) || [])
          draft = withValue(draft, path, coerce(cell, schema, sheet))
      }
      place = ''
      return { line, draft, request: parseOrThrow(sendRequest, draft) }
    } catch (error) {
      if (error instanceof InvalidInput) return { line, error: place + error.message }
      throw error
    }
  }

  // Files that were joined, or exported by the page, have the header again further down.
  const isHeader = ({ cells }: CsvRecord) => headings.every((heading, at) => fold(heading) === fold(cells[at] ?? ''))
  const records = rows.filter((record) => !isHeader(record))
  if (!records.length) throw new CommandError(`There are no rows below the header on line ${header.line}.`)
  return records.map(read)
}
