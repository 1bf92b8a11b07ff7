// Reads the dates of a list, also after a spreadsheet has rewritten them. A time without an offset is UTC.
import { counted } from '../output.ts'
import { type DateOrder, evidentOrder, readSheetDate } from '../send/sheet-date.ts'
import { describePlace, type Entry, valuesOf } from './entries.ts'

const DATE_NAMES = [
  ...['createdat', 'created', 'lastupdatetime', 'timestamp', 'date'],
  ...['createddate', 'datecreated', 'dateadded', 'suppressedat', 'unsubscribedat', 'time'],
]
const LONGEST_DATE = 100
const DAY_MS = 86_400_000
/** A spreadsheet counts days from this one. */
const SERIAL_ZERO = Date.UTC(1899, 11, 30)
/** The fraction of a second, and the offset in any of its spellings: `Z`, `UTC`, `+01`, `+0100`, `GMT+01:00 (CET)`. */
const AFTER_SECONDS = /^(?:[.,](\d+))? ?(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?(?: UTC| \(.*\))?$/i
/** These are the only names of zones that mail's dates may have (RFC 5322, section 4.3). */
const US_ZONE = /^[ECMP][SD]T$/

/** Rewrites the forms that `readSheetDate` does not take, since a date to send at may not be guessed as freely. */
const normalize = (cell: string) =>
  cell
    .normalize('NFKC')
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i, '')
    .replace(/^([a-z]+ +\d\d?) ([\d:]{5,8}(?: \S+)?) (\d{4})$/i, '$1 $3 $2')
    .replace(/(?<=\d)(st|nd|rd|th)\b| at(?= )/gi, '')
    .replace(/^(\d{4}) ?[年년.] ?(\d\d?) ?[月월.] ?(\d\d?)[日일.]?/, '$1-$2-$3')
    .replace(/^(20\d\d)(\d\d)(\d\d)$/, '$1-$2-$3')
    .replace(/^(\d\d?[./ -]\w+[./ -]|[a-z]+ \d\d?,? )(\d\d)(?=$|[ ,])/i, (_all, start, year) => `${start}20${year}`)

/** Reads Unix time in seconds or milliseconds, or a spreadsheet's count of days. */
function fromNumber(text: string): number | undefined {
  const digits = /^(\d+)(?:[.,]\d+)?$/.exec(text)?.[1]?.length
  const value = Number(text.replace(',', '.'))
  if (digits === 5) return SERIAL_ZERO + Math.round((value * DAY_MS) / 1000) * 1000
  if (digits === 9 || digits === 10) return Math.round(value * 1000)
  return digits === 13 ? value : undefined
}

function fromText(text: string, order?: DateOrder): number | 'ambiguous' {
  const date = readSheetDate(text, order)
  if (!date.ok) return date.isAmbiguous ? 'ambiguous' : Number.NaN
  if (!date.iso.includes('T')) return Date.parse(date.iso)
  const [time, rest] = [date.iso.slice(0, 19), date.iso.slice(19)]
  if (US_ZONE.test(rest)) return Date.parse(`${time.replace('T', ' ')} ${rest}`)
  const after = AFTER_SECONDS.exec(rest)
  if (!after) return Number.NaN
  const [, fraction = '0', hours = '+00', minutes = '00'] = after
  return Date.parse(`${time}.${fraction}${hours}:${minutes}`)
}

function timeOf(cell: string, order?: DateOrder): Date | 'ambiguous' | 'unreadable' {
  if (cell.length > LONGEST_DATE) return 'unreadable'
  const text = normalize(cell)
  const at = fromNumber(text) ?? fromText(text, order)
  if (at === 'ambiguous') return at
  return at > 0 && at < Date.UTC(2100, 0) ? new Date(at) : 'unreadable'
}

/** In a file with no header, a bare number could be anything, so only a cell that is written as a date counts. */
const looksLikeDate = (cell: string) => !/^\d*([.,]\d+)?$/.test(cell) && timeOf(cell) !== 'unreadable'

const PROBLEMS = {
  ambiguous: 'nothing in the file tells whether the day or the month comes first (--date-order says it)',
  unreadable: 'the date cannot be read',
}

const dateCellOf = (entry: Entry) => valuesOf(entry, DATE_NAMES)[0] ?? entry.unnamed?.find(looksLikeDate) ?? ''

/** Tells whether the day or the month comes first, by the dates that can be read in only one way, if they all agree. */
export function dateOrderOf(entries: Entry[]): DateOrder | undefined {
  const cells = entries.map(dateCellOf).filter(({ length }) => length <= LONGEST_DATE)
  const [order, ...others] = new Set(cells.flatMap((cell) => evidentOrder(normalize(cell)) ?? []))
  return others.length ? undefined : order
}

/** Returns each entry's date, or `undefined` where it has none. A date that cannot be read is reported in `notes`. */
export function readDates(entries: Entry[], order: DateOrder | undefined, notes: string[]): (Date | undefined)[] {
  const cells = entries.map(dateCellOf)
  const times = cells.map((cell) => (cell ? timeOf(cell, order) : undefined))
  for (const problem of ['ambiguous', 'unreadable'] as const) {
    const first = times.indexOf(problem)
    const entry = entries[first]
    if (!entry) continue
    const count = counted(times.filter((time) => time === problem).length, 'row')
    const example = `${JSON.stringify(cells[first]?.slice(0, 40))} (${describePlace(entry.place)})`
    notes.push(`${count} imported with today's date, since ${PROBLEMS[problem]}. The first is ${example}.`)
  }
  return times.map((time) => (time instanceof Date ? time : undefined))
}
