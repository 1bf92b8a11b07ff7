// The filters that the list of mail and the bulk actions share.
import { html } from 'hono/html'
import { DEFAULT_BRAND } from '../../../message/brand.ts'
import { iso } from '../../../message/view.ts'
import type { Templates } from '../../../templates/contract.ts'
import { DAY } from '../../format.ts'
import { type Fields, pick } from '../../request.ts'

export const LIST_PATH = '/dashboard/messages'
/** The filters that match a whole value. */
export const EXACT_FILTERS = ['to', 'template', 'tag', 'caller', 'brand', 'topic']
/** `since` and `until` are days in the visitor's time `zone`, which the page's script fills in. */
export const RANGE_FIELDS = ['since', 'until', 'zone']

const DATE = /^\d{4}-\d\d-\d\d$/

/** Picks fields without the spaces around them, which come with a pasted value. */
export const trimmed = (fields: Fields, names: readonly string[]): Fields =>
  Object.fromEntries(Object.entries(pick(fields, names)).map(([name, value]) => [name, value?.trim()]))

/** How far `timeZone` is ahead of UTC at that moment. A zone that is not known counts as UTC. */
function offsetAt(at: number, timeZone: string): number {
  try {
    const name = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }).format(at)
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(name) ?? []
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000
  } catch {
    return 0
  }
}

/** The time at which a day begins in `zone`. Text that is no day is returned as it is, for the API's rules to judge. */
function startOf(day: string | undefined, daysLater: number, zone: string): string | undefined {
  const midnight = day && DATE.test(day) ? Date.parse(day) + daysLater * DAY : Number.NaN
  if (Number.isNaN(midnight)) return day
  // The offset is asked for twice, since the clocks may change between the first guess and midnight.
  return iso(midnight - offsetAt(midnight - offsetAt(midnight, zone), zone))
}

/** Turns a page's filters into the API's, in which a range is two times. The range includes its last day. */
export function apiFilter({ since, until, zone = 'UTC', ...others }: Fields): Fields {
  return { ...others, since: startOf(since, 0, zone), until: startOf(until, 1, zone) }
}

const dateField = (name: string, title: string, value = '') =>
  html`<label>${title}<input type="${!value || DATE.test(value) ? 'date' : 'text'}" name="${name}" value="${value}"></label>`

export const rangeFields = ({ since, until, zone }: Fields) =>
  html`${dateField('since', 'First day', since)}${dateField('until', 'Last day', until)}<input type="hidden" name="zone" value="${zone}">`

/** The names that a brand filter can take. It is empty where the default brand is the only one. */
export function brandNames(templates: Templates): string[] {
  const named = templates.brands?.().map(({ id }) => id) ?? []
  return named.length ? [DEFAULT_BRAND, ...named] : []
}

export const searchBox = (q?: string) =>
  html`<div class="inline"><input type="search" name="q" value="${q}" aria-label="Search" placeholder="Part of an address, or an id"
    autocapitalize="off" autocomplete="off" spellcheck="false"><button>Search</button></div>`
