// Reads dates as spreadsheets and people write them.

export type DateOrder = 'dmy' | 'mdy'

const MONTHS = 'january february march april may june july august september october november december'.split(' ')
const DATE = /^(\p{L}+|\d{1,4})[./\s-]+(\p{L}+|\d\d?)[.,/\s-]+(\d{1,4})(?:,?[\sT]+(\d\d?):(\d\d)(:\d\d)?(.*))?$/u
const padded = (part: string | number) => `${part}`.padStart(2, '0')
const monthOf = (word: string) => MONTHS.findIndex((name) => word.length > 2 && name.startsWith(word.toLowerCase())) + 1

/** The order that a date in digits shows by itself, because one of its first two numbers can be no month. */
export function evidentOrder(cell: string): DateOrder | undefined {
  const [, a = '', b = ''] = DATE.exec(cell) ?? []
  if (!/^\d\d?$/.test(a) || !/^\d+$/.test(b) || Number(a) > 12 === Number(b) > 12) return undefined
  return Number(a) > 12 ? 'dmy' : 'mdy'
}

/** Returns the date in ISO 8601, with any time and with whatever follows the time. The year must have four digits. */
export function readSheetDate(
  cell: string,
  dateOrder?: DateOrder,
): { ok: true; iso: string } | { ok: false; isAmbiguous?: true } {
  const [, a = '', b = '', c = '', hour, minute, second = ':00', rest = ''] = DATE.exec(cell) ?? []
  let [year, month, day] = [a, monthOf(b) || Number(b), Number(c)]
  if (!/^\d{4}$/.test(a)) {
    if (c.length !== 4) return { ok: false }
    const named = monthOf(a) ? 'mdy' : monthOf(b) ? 'dmy' : undefined
    const isEither = Number(a) === Number(b) || !(Number(a) <= 12 && Number(b) <= 12)
    const order = named ?? dateOrder ?? evidentOrder(cell) ?? (isEither ? 'dmy' : undefined)
    if (!order) return { ok: false, isAmbiguous: true }
    const [d, m] = order === 'dmy' ? [a, b] : [b, a]
    ;[year, month, day] = [c, monthOf(m) || Number(m), Number(d)]
  }
  const date = `${year}-${padded(month)}-${padded(day)}`
  if (new Date(date).getUTCDate() !== day) return { ok: false }
  if (!hour) return { ok: true, iso: date }
  const half = /^\s*([ap])m\b/i.exec(rest)
  const hours = half ? (Number(hour) % 12) + (half[1]?.toLowerCase() === 'p' ? 12 : 0) : hour
  const after = rest.slice(half?.[0].length).trim().replace(/^UTC$/, 'Z')
  return { ok: true, iso: `${date}T${padded(hours)}:${minute}${second}${after}` }
}
