/// <reference path="../untyped-modules.d.ts" />
import standard from 'nunjucks/src/filters.js'
import { memo } from '../memo.ts'
import { isObject, member } from './data-path.ts'
import { DATE_STYLES, formatDate, formatDateTime, readMoment } from './dates.ts'
import { isMarkup, markup, toHtml } from './markup.ts'
import { formatMoney } from './money.ts'

/** Thrown by a filter about its argument number `position`, where the filtered value is 0. */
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
  isHtml: boolean
}

type Filter = (this: FilterContext, ...args: unknown[]) => unknown

/** A CSV gives every number as text. */
const toNumber = (value: unknown) => (typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value) ? +value : value)

const numberFormat = memo(100, (key) => {
  const [locale, digits] = key.split(' ')
  const fixed = digits ? Number(digits) : undefined
  return new Intl.NumberFormat(locale, { minimumFractionDigits: fixed, maximumFractionDigits: fixed })
})

export const formatNumber = (value: number, locale: string, digits: unknown = ''): string =>
  numberFormat(`${locale} ${digits}`).format(value)

const dateFilter = (format: typeof formatDate): Filter =>
  function (value, style = 'long', timeZone = undefined) {
    const moment = readMoment(toNumber(value))
    if (!moment) throw new BadArgument(0, 'Must be a date such as 2026-03-14 or 2026-03-14T09:30:00Z, or Unix time.')
    if (!DATE_STYLES.includes(style as string)) throw new BadArgument(1, `The styles are ${DATE_STYLES.join(', ')}.`)
    const zone = timeZone ? String(timeZone) : undefined
    try {
      if (!zone?.includes(' ')) return format(moment, this.locale, style as string, zone)
    } catch (error) {
      if (!(error instanceof RangeError)) throw error
    }
    throw new BadArgument(2, 'Must be a time zone such as Europe/Berlin.')
  }

const own: Record<string, Filter> = {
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
  // Nunjucks's own leaves its <br> to be escaped, which tempts authors into `| safe` on a caller's text.
  nl2br(value) {
    return this.isHtml ? markup(toHtml(value).replace(/\r\n?|\n/g, '<br>\n')) : value
  },
}

export const FILTERS: Record<string, Filter> = { ...standard, ...own }

/** Filters that are meant for a missing value. */
export const DEFAULTING_FILTERS = new Set(['default', 'd'])

/** An empty list counts as absent, so these take an absent one for empty. */
export const LIST_FILTERS = new Set(
  'batch groupby length list reject rejectattr reverse select selectattr slice sort sum'.split(' '),
)

/** The others would write `[object Object]`, or trust a field named `length`. */
const OBJECT_FILTERS = new Set([...DEFAULTING_FILTERS, 'dictsort', 'dump', 'length', 'list', 'urlencode'])

export function applyFilter(context: FilterContext, name: string, args: unknown[]): unknown {
  if (isObject(args[0]) && !isMarkup(args[0]) && !OBJECT_FILTERS.has(name)) {
    throw new BadArgument(0, LIST_FILTERS.has(name) ? NOT_A_LIST : 'Must not be an object.')
  }
  return FILTERS[name]?.apply(context, args)
}
