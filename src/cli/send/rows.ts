import type { Template } from '../../client/index.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { type SendRequest, sendRequest } from '../../message/request/send-request.ts'
import { type Data, isObject, member } from '../../templates/rendering/data-path.ts'
import { CommandError } from '../output.ts'
import { type Conventions, coerce, UNTYPED } from './cell.ts'
import { createColumns, fold, type Target } from './columns.ts'
import { type CsvRecord, HEADER_LINES, readTable } from './csv-table.ts'
import type { SendBody } from './options.ts'

/** A row that makes a valid send. `body` goes to the service, and `request` is what the service will parse from it. */
export interface Row {
  line: number
  body: SendBody
  request: SendRequest
}

export interface BadRow {
  line: number
  error: string
}

interface Sheet extends Conventions {
  text: string
  /** What the command line gives every row. */
  shared: SendBody
  template?: Template
  /** Notes on how the file was read are added to this list, for the user. */
  notes: string[]
}

/** A heading is repeated in the data or the error of each row, so a longer one names no field. */
const HEADING_CHARS = 200

/** A copy of `holder` with `value` at `path`. */
function withValue(holder: unknown, [key = '', ...rest]: string[], value: unknown): Data {
  return { ...(isObject(holder) && holder), [key]: rest.length ? withValue(member(holder, key), rest, value) : value }
}

function planColumns(columns: ReturnType<typeof createColumns>, headings: string[], sheet: Sheet): Target[][] {
  const filled = new Map<string, string>()
  const plan = columns.match(headings).map((targets, index) => {
    const heading = headings[index] ?? ''
    if (heading.length > HEADING_CHARS) {
      sheet.notes.push(`Column ${index + 1} is not used, since its heading has over ${HEADING_CHARS} characters.`)
      return []
    }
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

/** Reads a file's rows as sends. An error in one row is returned, and one that affects all rows is thrown. */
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

  function read({ line, cells, error }: CsvRecord): Row | BadRow {
    if (error) return { line, error: error }
    if (cells.slice(headings.length).some(Boolean)) {
      const fix = `Put quotes round a cell that holds ${JSON.stringify(delimiter)}.`
      return { line, error: `It has more cells than the header's ${headings.length}. ${fix}` }
    }
    const fields = new Map(Object.entries(sheet.shared))
    const data = new Map(Object.entries(sheet.shared.data ?? {}))
    let place = ''
    try {
      for (const [index, cell] of cells.entries()) {
        place = `${headings[index]}: `
        for (const { path, schema } of (cell && plan[index]) || []) {
          const [field = '', name, ...inner] = path
          const value = coerce(cell, schema, sheet)
          if (name === undefined) fields.set(field, value)
          else data.set(name, inner.length ? withValue(data.get(name), inner, value) : value)
        }
      }
      place = ''
      if (data.size) fields.set('data', Object.fromEntries(data))
      const body = Object.fromEntries(fields)
      return { line, body, request: parseOrThrow(sendRequest, body) }
    } catch (error) {
      if (error instanceof InvalidInput) return { line, error: place + error.message }
      throw error
    }
  }

  // Files that were joined, or exported by the page, have the header again further down.
  const signatureOf = (cells: string[]) => {
    const folded = cells.slice(0, headings.length).map(fold)
    return folded.slice(0, folded.findLastIndex(Boolean) + 1).join()
  }
  const signature = signatureOf(headings)
  const records = rows.filter(({ cells }) => signatureOf(cells) !== signature)
  if (!records.length) throw new CommandError(`There are no rows below the header on line ${header.line}.`)
  return records.map(read)
}
