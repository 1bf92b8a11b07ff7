import { memo } from '../../../base/memo.ts'
import { spend } from '../../finishing/budget.ts'

const ISO = /^(\d{4}-\d\d-(\d\d))(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/i
/** A smaller Unix time is in seconds. This number is the year 5138 in seconds, and 1973 in milliseconds. */
const SECONDS_BELOW = 1e11

interface Moment {
  /** The instant in milliseconds. It is `undefined` for a date or time with no offset, which no zone may shift. */
  instant?: number
  /** The calendar date and time as written, read as UTC. */
  written: number
}

/** Reads an ISO 8601 date or time, or Unix time in seconds or milliseconds. */
export function readMoment(value: unknown): Moment | undefined {
  if (typeof value === 'number') {
    const instant = Math.abs(value) < SECONDS_BELOW ? value * 1000 : value
    return Number.isNaN(new Date(instant).getTime()) ? undefined : { instant, written: instant }
  }
  const match = typeof value === 'string' && ISO.exec(value)
  if (!match) return undefined
  const [, date, day, time = '00:00', offset] = match
  const written = Date.parse(`${date}T${time}Z`)
  // `Date` turns 30 February into March silently.
  if (new Date(written).getUTCDate() !== Number(day)) return undefined
  if (!offset) return { written }
  const instant = Date.parse(`${date}T${time}${offset}`)
  return Number.isNaN(instant) ? undefined : { instant, written }
}

export const DATE_STYLES = ['short', 'medium', 'long', 'full']

/** A formatter takes long to make and holds memory outside the heap, and the data can name a zone for each item. */
const FORMATTER_STEPS = 50_000

const dateFormat = memo(100, (locale: string, dateStyle: string, timeZone: string) => {
  spend(FORMATTER_STEPS, 'different time zones')
  return new Intl.DateTimeFormat(locale, { dateStyle: dateStyle as 'long', timeZone })
})

const timeFormat = memo(100, (locale: string, month: string, timeZoneName: string | undefined, timeZone: string) => {
  spend(FORMATTER_STEPS, 'different time zones')
  const fields = { year: 'numeric', month, day: 'numeric', hour: 'numeric', minute: '2-digit' }
  return new Intl.DateTimeFormat(locale, { ...fields, timeZone, timeZoneName } as Intl.DateTimeFormatOptions)
})

/** Formats the day in `timeZone`, or without a zone the day as written. Throws a `RangeError` for an unknown zone. */
export function formatDate({ instant, written }: Moment, locale: string, style: string, timeZone?: string): string {
  if (timeZone && instant !== undefined) return dateFormat(locale, style, timeZone).format(instant)
  return dateFormat(locale, style, 'UTC').format(written)
}

/** Formats the day and time with the zone's name, in UTC unless `timeZone` is given. */
export function formatDateTime({ instant, written }: Moment, locale: string, style: string, timeZone?: string): string {
  const month = style === 'short' ? 'numeric' : style === 'medium' ? 'short' : 'long'
  if (instant === undefined) return timeFormat(locale, month, undefined, 'UTC').format(written)
  return timeFormat(locale, month, 'short', timeZone ?? 'UTC').format(instant)
}

export const yearAt = (instant: number, timeZone = 'UTC'): number =>
  Number(dateFormat('en-US', 'long', timeZone).format(instant).slice(-4))
