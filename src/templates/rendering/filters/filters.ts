import { memo } from '../../../base/memo.ts'
import { spend } from '../../finishing/budget.ts'
import { isMarkup, markup } from '../../finishing/slots.ts'
import { given, isPlainObject, member } from '../data-path.ts'
import { DATE_STYLES, formatDate, formatDateTime, readMoment } from './dates.ts'
import { formatPattern } from './format.ts'
import { formatMoney } from './money.ts'

/** A filter throws this for a wrong argument. The filtered value has `position` 0. */
export class BadArgument extends Error {
  readonly position: number

  constructor(position: number, message: string) {
    super(message)
    this.position = position
  }
}

export const NOT_A_LIST = 'Must be a list.'

/** What a filter knows of the mail that is being rendered. */
export interface FilterContext {
  locale: string
  isRightToLeft: boolean
  isHtml: boolean
  timeZone?: string
  /** Returns the filtered value, or refuses the mail if that is missing or cannot be printed. */
  printable(value: unknown): unknown
  /** Adds a warning about the filtered value to the reply. */
  warn(message: string): void
  slot(text: string): string
  markSafe(outline: string): unknown
}

type Filter = (this: FilterContext, ...args: unknown[]) => unknown

/** A CSV gives every number as text. */
const toNumber = (value: unknown) => (typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value) ? +value : value)

const numberFormat = memo(100, (locale: string, digits?: number) => {
  spend(1000, 'different number formats')
  return new Intl.NumberFormat(locale, { minimumFractionDigits: digits, maximumFractionDigits: digits })
})

export const formatNumber = (value: number, locale: string, digits: unknown = ''): string =>
  numberFormat(locale, digits === '' ? undefined : Number(digits)).format(value)

/** This is March 1973 in Unix time. A smaller number is more likely a year, 20260314, or a spreadsheet's day number. */
const LEAST_LIKELY_TIME = 1e8
const MIRRORED: Record<string, string> = { left: 'right', right: 'left', ltr: 'rtl', rtl: 'ltr' }

const dateFilter = (format: typeof formatDate): Filter =>
  function (value, style = 'long', timeZone = undefined) {
    const moment = readMoment(value instanceof Date ? value.toJSON() : toNumber(value))
    if (!moment) throw new BadArgument(0, 'Must be a date such as 2026-03-14 or 2026-03-14T09:30:00Z, or Unix time.')
    if (!DATE_STYLES.includes(style as string)) throw new BadArgument(1, `The styles are ${DATE_STYLES.join(', ')}.`)
    if (Math.abs(Number(toNumber(value))) < LEAST_LIKELY_TIME) {
      this.warn(`${Number(value)} is read as Unix time, so the date is near 1970. Give one such as 2026-03-14`)
    }
    try {
      return format(moment, this.locale, style as string, given(timeZone) ? String(timeZone) : this.timeZone)
    } catch (error) {
      if (!(error instanceof RangeError)) throw error
      throw new BadArgument(2, 'Must be a time zone such as Europe/Berlin.')
    }
  }

const likeInput = (input: unknown, text: string) => (isMarkup(input) ? markup(text) : text)

// What is never closed matches to the end, so that the search for its end is made only once.
const TAG = /<\/?[a-z][a-z\d]*\b[^>]*(>|$)/gi
const TAG_OR_COMMENT = new RegExp(`${TAG.source}|<!--[^]*?(-->|$)`, 'gi')

function dropClosed(found: string, tagEnd?: string, commentEnd?: unknown): string {
  if (commentEnd === '') return found.replace(TAG, (tag, end) => (end ? '' : tag))
  return tagEnd || commentEnd ? '' : found
}

/** Postern's filters. They are added to Nunjucks's, and replace those of the same name. */
export const FILTERS: Record<string, Filter> = {
  money(value, currency) {
    const amount = toNumber(value)
    if (!Number.isSafeInteger(amount)) {
      throw new BadArgument(0, 'Must be a whole number of minor units, such as 1999 for $19.99.')
    }
    if (typeof currency !== 'string' || !/^[a-z]{3}$/i.test(currency)) {
      throw new BadArgument(1, 'Must be a three-letter currency code, such as usd.')
    }
    return formatMoney(amount as number, currency, this.locale)
  },
  number(value, digits) {
    const number = toNumber(value)
    if (!Number.isFinite(number)) throw new BadArgument(0, 'Must be a number.')
    return formatNumber(number as number, this.locale, digits)
  },
  date: dateFilter(formatDate),
  datetime: dateFilter(formatDateTime),
  join(list, separator = '', field = undefined) {
    if (!Array.isArray(list)) throw new BadArgument(0, NOT_A_LIST)
    const items = field ? list.map((item) => member(item, String(field))) : list
    if (items.some((item) => item === undefined || (typeof item === 'object' && !isMarkup(item)))) {
      throw new BadArgument(0, field ? `Every item needs "${field}".` : 'Every item must be text or a number.')
    }
    return items.join(String(separator))
  },
  // Nunjucks's own filter leaves its <br> to be escaped, which tempts authors into `| safe` on a caller's text.
  nl2br(value) {
    if (!this.isHtml) return value
    if (isMarkup(value)) return markup(value.val.replace(/\r?\n/g, '<br />\n'))
    const lines = String(value).split(/\r\n?|\n/)
    return this.markSafe(lines.map((line) => this.slot(line)).join('<br>\n'))
  },
  // Stripe starts many descriptions with the quantity: "5 × Seat", "Unused time on 5 seats × Team".
  times(label, quantity) {
    const count = toNumber(given(quantity)) as number | undefined
    const said = [...String(label).matchAll(/(?<!\d)(\d[\d,.]{0,24})(?: \p{L}{1,40}){0,3} ?×|× ?(\d[\d,.]*)/gu)]
    const digits = (text: unknown) => String(text).replace(/\D/g, '')
    if (!count || count === 1 || said.some(([, before, after]) => digits(before ?? after) === digits(count)))
      return label
    return `${label} × ${formatNumber(count, this.locale)}`
  },
  // Nunjucks's own `trim` and `striptags` give the same results, in a time that grows with the square of the length.
  trim: (value) => likeInput(value, (value as string).trim()),
  striptags(value, keepsLines) {
    const bare = ((value === false ? '' : value) as string).replace(TAG_OR_COMMENT, dropClosed).trim()
    if (!keepsLines) return likeInput(value, bare.replace(/\s+/g, ' '))
    const lines = bare.replace(/ +/g, ' ').replace(/^ | $/gm, '')
    return likeInput(value, lines.replaceAll('\r\n', '\n').replace(/\n{3,}/g, '\n\n'))
  },
  mirror(side) {
    return (this.isRightToLeft && member(MIRRORED, String(side))) || side
  },
  tojson(value, indent) {
    const json = JSON.stringify(value, undefined, Number(member(indent, 'indent') ?? indent))
    return markup(this.isHtml ? json.replace(/[<>&']/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`) : json)
  },
  format(pattern, ...values) {
    if (/%[^a-z%]*\d{4}/i.test(String(pattern)))
      throw new BadArgument(0, 'A width or precision in a format has at most three digits.')
    return formatPattern(String(pattern), values)
  },
}

/** These filters are meant for a missing value. */
export const DEFAULTING_FILTERS = new Set(['default', 'd'])

/** These filters take an absent list for an empty one. */
export const LIST_FILTERS = new Set(
  'batch groupby length list reject rejectattr reverse select selectattr slice sort sum'.split(' '),
)

/** Only these filters take an object. The others would write `[object Object]`, or trust a field named `length`. */
const OBJECT_FILTERS = new Set(['dictsort', 'dump', 'tojson', 'length', 'list', 'urlencode'])

/** Returns the arguments for a built-in filter. Throws `BadArgument` for one that would leave a hole in the mail. */
export function checkArguments(name: string, args: unknown[]): unknown[] {
  if (DEFAULTING_FILTERS.has(name)) return args
  const takesList = LIST_FILTERS.has(name)
  if (isPlainObject(args[0]) && !OBJECT_FILTERS.has(name)) {
    throw new BadArgument(
      0,
      takesList ? NOT_A_LIST : `Must not be an object. Give the "${name}" filter one of its fields.`,
    )
  }
  if (takesList) return [args[0] ?? [], ...args.slice(1)]
  // Only a time zone or a quantity may be left out, and JSON has a word for null.
  const needed = name.startsWith('date') || name === 'times' ? args.slice(0, 1) : args
  const missing = needed.findIndex(
    (value, at) => value === undefined || (value === null && (at || !/^(dump|tojson)$/.test(name))),
  )
  if (missing >= 0) throw new BadArgument(missing, 'Must be given.')
  return args
}
