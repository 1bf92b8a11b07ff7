// Reads a list of addresses into entries with named fields, from CSV, JSON, or the text that the AWS CLI prints.
import { messageOf } from '../../base/text.ts'
import { unguarded } from '../../http/csv.ts'
import { parseAddresses } from '../../message/address.ts'
import { CommandError } from '../output.ts'
import { HEADER_LINES, readTable } from '../send/csv-table.ts'
import { readJsonList } from './json-list.ts'

/** Where an entry is in its file: a line of text, or a position in a JSON list. Both count from 1. */
export type Place = { line: number } | { entry: number }
export type Fault = Place & { message: string }

export interface Entry {
  place: Place
  /** The values by name, in lower case and without spaces or punctuation. Empty values are left out. */
  fields: Map<string, string>
  /** The other cells of a row, in a file that has no header to name them. */
  unnamed?: string[]
  error?: string
}

/** The names that the address may have, the best first. */
const EMAIL = ['email', 'emailaddress', 'address', 'recipient', 'recipientemail', 'mail', 'to']
const SES_ROW = 'SUPPRESSEDDESTINATIONSUMMARIES'
const JSON_START = /^\s*(\{|\[\s*([[{"\]]|$))/
/** A list that was copied from a chat or a terminal has a code fence around it, or a comment or a command above it. */
const FENCE = /^```\w*$/gm
const REMARK = /^(#|\/\/|\S*\$ |$)/
const ONE_PAGE = 'The file points to a further page of the list. If that is not in it, fetch and import it too.'

const nameOf = (cell: string) => cell.toLowerCase().replace(/[^a-z]/g, '')
const isHeader = (cells: string[]) => cells.some((cell) => !cell.includes('@') && EMAIL.includes(nameOf(cell)))

export const describePlace = (place: Place) => ('line' in place ? `line ${place.line}` : `entry ${place.entry}`)

/** Returns the values that an entry has under any of these names, in the order of the names. */
export const valuesOf = ({ fields }: Entry, names: string[]) => names.flatMap((name) => fields.get(name) ?? [])

/** Of two values with one name, the first is kept. */
const toFields = (pairs: [name: string, value: string | undefined][]) =>
  new Map(pairs.flatMap(([name, value]) => (value ? [[name, value] as const] : [])).reverse())

function fromCsv(text: string, notes: string[]): Entry[] {
  // A header outscores any row of addresses, however wide. With no header, the widest such row gives the delimiter.
  const table = readTable(text, (cells) => {
    if (isHeader(cells)) return text.length + cells.length
    return cells.some((cell) => cell.includes('@')) ? cells.length : 0
  })
  if (!table) throw new CommandError('The file has no column of addresses. Name it "email".')
  const { header, above, rows } = table
  if (!isHeader(header.cells)) {
    return [...above, header, ...rows].map(({ line, cells, error }) => {
      const email = cells.find((cell) => cell.includes('@')) ?? cells[0]
      return { place: { line }, fields: toFields([['email', email]]), unnamed: cells, error }
    })
  }
  for (const { line } of above.filter(({ cells }) => cells.some((cell) => cell.includes('@')))) {
    notes.push(`Line ${line} has an address, but is above the header on line ${header.line}, and is skipped.`)
  }
  const names = header.cells.map(nameOf)
  // Exports that were joined have the header again further down.
  const isRepeat = (cells: string[]) => cells.every((cell, at) => !cell.includes('@') && nameOf(cell) === names[at])
  return rows
    .filter(({ cells, error }) => error || !isHeader(cells) || !isRepeat(cells))
    .map(({ line, cells, error }) => ({
      place: { line },
      fields: toFields(cells.map((cell, at) => [names[at] ?? '', unguarded(cell)])),
      error,
    }))
}

function fromJson(text: string, notes: string[]): Entry[] {
  let list: ReturnType<typeof readJsonList>
  try {
    list = readJsonList(text)
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
    throw new CommandError(`The file starts like JSON, but cannot be read: ${messageOf(error)}. Export it again.`)
  }
  const entries = list.items.map((item, at): Entry => {
    const members = typeof item === 'object' && item ? Object.entries(item) : [['email', item] as const]
    const textOf = (value: unknown) => (typeof value === 'object' ? undefined : String(value).trim())
    return { place: { entry: at + 1 }, fields: toFields(members.map(([name, value]) => [nameOf(name), textOf(value)])) }
  })
  if (entries.length && !entries.some((entry) => valuesOf(entry, EMAIL).length)) {
    throw new CommandError(
      'The file is JSON of a shape that is not known. Give CSV with an "email" column, or an export of SES, Postmark or Resend.',
    )
  }
  if (list.hasMore) notes.push(ONE_PAGE)
  return entries
}

/** The AWS CLI parts the cells by tabs, which become spaces when the text is copied from a terminal. */
function fromSesText(text: string, notes: string[]): Entry[] {
  const lines = text.split('\n').map((line) => line.trim())
  const isToken = (line = '') => /^NEXTTOKEN\s/.test(line)
  const filled = lines.filter(Boolean)
  if (isToken(filled[0]) || isToken(filled.at(-1))) notes.push(ONE_PAGE)
  return lines.flatMap((line, at): Entry | [] => {
    if (!line || isToken(line)) return []
    const [kind, email, ...rest] = line.split(/\s+/)
    const reason = /^[a-z]+$/i.test(rest.at(-1) ?? '') ? rest.pop() : undefined
    const fields = toFields(Object.entries({ email, reason, lastupdatetime: rest.join(' ') }))
    return {
      place: { line: at + 1 },
      fields,
      error: kind === SES_ROW ? undefined : `It does not start with ${SES_ROW}.`,
    }
  })
}

/** Returns each entry with its addresses, and the faults of those that have none. Throws if the whole file is wrong. */
export function readEntries(file: string, notes: string[]) {
  const text = file.replace(FENCE, '')
  if (!text.trim()) throw new CommandError('The file is empty.')
  const isSesText = new RegExp(`^${SES_ROW}[\t ]`, 'm').test(text)
  const top = text.split('\n', HEADER_LINES)
  const remarks = top.slice(
    0,
    Math.max(
      0,
      top.findIndex((line) => !REMARK.test(line)),
    ),
  )
  const below = text.slice(remarks.join('\n').length)
  const all = JSON_START.test(below)
    ? fromJson(below, notes)
    : isSesText
      ? fromSesText(text, notes)
      : fromCsv(text, notes)
  const entries: (Entry & { emails: string[] })[] = []
  const faults: Fault[] = []
  for (const entry of all) {
    const parsed = parseAddresses(valuesOf(entry, EMAIL)[0] ?? '')
    if (entry.error) faults.push({ ...entry.place, message: entry.error })
    else if (!parsed.ok) faults.push({ ...entry.place, message: parsed.message })
    else entries.push({ ...entry, emails: parsed.value.map(({ email }) => email) })
  }
  return { entries, faults }
}
