// Reads suppression lists in the CSV formats that providers export.
import type { SuppressionImport } from '../../client/types.ts'
import { unguarded } from '../../http/suppressions-csv.ts'
import { parseAddresses } from '../../message/address.ts'
import { providerWords } from '../../providers/http/untrusted.ts'
import { CommandError } from '../output.ts'
import { readTable } from '../send/csv-table.ts'

/** For each field, the columns that may hold it, the best first. Case, spaces and punctuation do not count. */
const COLUMNS = {
  email: ['email', 'emailaddress', 'address', 'recipient', 'recipientemail', 'mail', 'to'],
  reason: ['suppressionreason', 'origin', 'type', 'reason', 'event'],
  detail: ['detail', 'error', 'reason', 'description', 'suppressionreason'],
  createdAt: ['createdat', 'created', 'lastupdatetime', 'timestamp', 'date'],
  code: ['code', 'status'],
}

const LONGEST_DATE = 100

const nameOf = (cell: string) => cell.toLowerCase().replace(/[^a-z]/g, '')
const isHeader = (cells: string[]) => cells.some((cell) => !cell.includes('@') && COLUMNS.email.includes(nameOf(cell)))

function reasonOf(words: string, code = ''): SuppressionImport['reason'] {
  if (/^(spam ?)?(complain|report)|^spam$/i.test(words)) return 'complained'
  return /bounce|^5\d\d\b/i.test(words) || /^5(\d\d|\.\d+\.\d+)$/.test(code) ? 'bounced' : undefined
}

/** Reads Unix seconds, or a date with its year first or its month in words. A time without an offset is UTC. */
function timeOf(text = ''): Date | undefined {
  if (text.length > LONGEST_DATE) return undefined
  const iso = /^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?$/.test(text) ? `${text.replace(' ', 'T')}Z` : text
  const at = /^\d{9,10}$/.test(text) ? Number(text) * 1000 : /^\d{4}-|[a-z]{3}.*\d{4}/i.test(text) ? Date.parse(iso) : 0
  return at > 0 && at < Date.UTC(9999, 0) ? new Date(at) : undefined
}

/** `fallback` is the reason for a row that gives none. */
export function readSuppressions(text: string, fallback: SuppressionImport['reason']) {
  // A header outscores any row of addresses, however wide. With no header, the widest such row gives the delimiter.
  const table = readTable(
    text,
    (cells) =>
      (isHeader(cells) ? text.length : 0) +
      (cells.some((cell) => cell.includes('@')) || isHeader(cells) ? cells.length : 0),
  )
  if (!table) throw new CommandError('The file has no column of addresses. Name it "email".')
  const { header, above, rows } = table
  const names = isHeader(header.cells) ? header.cells.map(nameOf) : undefined
  const columnOf = new Map(Object.values(COLUMNS).flatMap((each) => each.map((name) => [name, names?.indexOf(name)])))
  const found: SuppressionImport[] = []
  const errors: { line: number; message: string }[] = []

  for (const { line, cells, error } of names ? rows : [...above, header, ...rows]) {
    const all = (field: keyof typeof COLUMNS) =>
      COLUMNS[field].flatMap((name) => cells[columnOf.get(name) ?? -1] || []).map(unguarded)
    const parsed = parseAddresses(
      (names ? all('email')[0] : cells.find((cell) => cell.includes('@'))) ?? cells[0] ?? '',
    )
    if (error || !parsed.ok) {
      errors.push({ line, message: error ?? (parsed.ok ? '' : parsed.message) })
      continue
    }
    const said = all('reason')
    const reason = said.includes('manual')
      ? 'manual'
      : (said.map((words) => reasonOf(words)).find(Boolean) ?? reasonOf('', all('code')[0]) ?? fallback)
    const detail = providerWords(all('detail').find((words) => words !== reason) ?? '') || undefined
    for (const { email } of parsed.value) found.push({ email, reason, detail, createdAt: timeOf(all('createdAt')[0]) })
  }
  return { found, errors }
}
