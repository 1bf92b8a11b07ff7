import { iso } from '../message/view.ts'
import type { Store, Suppression } from '../store/contract.ts'

const PAGE = 1000

/** A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. */
const FORMULA = /^'*[=+\-@\t\r]/

/** Undoes `cell`'s guard. */
export const unguarded = (text: string) => (text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text)

function cell(value: string | null): string {
  const text = FORMULA.test(value ?? '') ? `'${value}` : (value ?? '')
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

export const CSV_HEAD = '\ufeffemail,reason,detail,created_at\r\n'

export const csvRow = ({ email, reason, detail, createdAt }: Omit<Suppression, 'messageId'>) =>
  `${[email, reason, detail, iso(createdAt)].map(cell)}\r\n`

/** Every suppression, read a page at a time. The byte-order mark tells Excel that it is UTF-8. */
export async function suppressionsCsv(store: Store): Promise<Response> {
  const encoder = new TextEncoder()
  // Read before the answer begins, so that a store which is down gives an error and no empty file.
  let page = await store.suppressions({ limit: PAGE })
  const body = new ReadableStream({
    start: (stream) => stream.enqueue(encoder.encode(CSV_HEAD)),
    async pull(stream) {
      if (page.length) stream.enqueue(encoder.encode(page.map(csvRow).join('')))
      const cursor = page[PAGE - 1]?.email
      page = cursor ? await store.suppressions({ limit: PAGE, cursor }) : []
      if (!page.length) stream.close()
    },
  })
  const headers = {
    'content-type': 'text/csv; charset=utf-8',
    'content-disposition': 'attachment; filename="suppressions.csv"',
  }
  return new Response(body, { headers })
}
