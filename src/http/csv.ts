import type { Paging } from '../store/contract.ts'

const PAGE = 1000

/** A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. */
const FORMULA = /^'*[=+\-@\t\r]/

/** Undoes `cell`'s guard. */
export const unguarded = (text: string) => (text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text)

function cell(value: string | null): string {
  const text = FORMULA.test(value ?? '') ? `'${value}` : (value ?? '')
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

const csvLine = (cells: (string | null)[]) => `${cells.map(cell)}\r\n`

interface Table<Row> {
  filename: string
  columns: string[]
  read(paging: Paging): Promise<Row[]>
  cursorOf(row: Row): string
  cellsOf(row: Row): (string | null)[]
}

/** Answers with a whole table, which is read a page at a time. The byte-order mark tells Excel that it is UTF-8. */
export async function csvResponse<Row>({ filename, columns, read, cursorOf, cellsOf }: Table<Row>): Promise<Response> {
  const encoder = new TextEncoder()
  // The first page is read before the answer begins, so that a store which is down gives an error and no empty file.
  let page = await read({ limit: PAGE })
  const body = new ReadableStream({
    start: (stream) => stream.enqueue(encoder.encode(`\ufeff${csvLine(columns)}`)),
    async pull(stream) {
      if (page.length) stream.enqueue(encoder.encode(page.map((row) => csvLine(cellsOf(row))).join('')))
      const last = page[PAGE - 1]
      page = last ? await read({ limit: PAGE, cursor: cursorOf(last) }) : []
      if (!page.length) stream.close()
    },
  })
  const headers = {
    'content-type': 'text/csv; charset=utf-8',
    'content-disposition': `attachment; filename="${filename}"`,
  }
  return new Response(body, { headers })
}
