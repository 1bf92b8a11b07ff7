import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { may } from '../../http/staff/roles.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { type Rates, RISKY, ratesBy, type Times } from '../../monitoring/rates.ts'
import type { Measured } from '../../store/contract.ts'
import { DAY, duration, label, number } from '../format.ts'
import { renderPage } from '../layout.ts'
import { empty, hidden, option, rangeSwitcher } from '../parts.ts'
import { link, type PageEnv, queryOf } from '../request.ts'
import { staffOf } from '../session.ts'
import { brandNames, LIST_PATH } from './mail/filters.ts'

const RANGES = [
  { name: '24h', title: 'Day', days: 1 },
  { name: '7d', title: 'Week', days: 7 },
  { name: '30d', title: '30 days', days: 30 },
] as const

const percent = (share: number) => `${Number((100 * share).toPrecision(3))}%`
const within = (seconds: number) => (Number.isFinite(seconds) ? `≤ ${duration(seconds * 1000)}` : '> 6 h')
const NONE = html`<span class="muted">–</span>`

const times = (found: Times) => (found ? html`${within(found.median)}<small>95%: ${within(found.p95)}</small>` : NONE)

type Measure = 'delivered' | 'bounced' | 'complained' | 'unsubscribed'

function share(rates: Rates, measure: Measure) {
  if (!rates.sent) return NONE
  const value = rates[measure] / rates.sent
  const risky = (measure === 'bounced' || measure === 'complained') && value >= RISKY[measure]
  return html`${risky ? html`<span class="badge bad">${percent(value)}</span>` : percent(value)}<small>${number(rates[measure])}</small>`
}

const COLUMNS: Record<string, (row: Rates) => unknown> = {
  Sent: ({ sent }) => number(sent),
  Failed: ({ failed }) => number(failed),
  Delivered: (row) => share(row, 'delivered'),
  Bounced: (row) => share(row, 'bounced'),
  Complained: (row) => share(row, 'complained'),
  Unsubscribed: (row) => share(row, 'unsubscribed'),
  'To provider': ({ handover }) => times(handover),
  'To delivery': ({ delivery }) => times(delivery),
}

/** `nameCell` draws a row's name. On a phone each figure is shown under its `data-title`, in place of the headings. */
function card(field: string, rows: Rates[], headings: string[], nameCell: (name: string) => unknown) {
  return html`<section class="card flush" id="by-${field}"><header><h2>By ${field}</h2></header>
    <table class="figures">
      <thead><tr>${[label(field), ...headings].map((each) => html`<th scope="col">${each}</th>`)}</tr></thead>
      <tbody>${rows.map(
        (row) => html`<tr><th scope="row">${row.name ? nameCell(row.name) : 'No template'}</th>
          ${headings.map((title) => html`<td data-title="${title}">${COLUMNS[title]?.(row)}</td>`)}</tr>`,
      )}</tbody>
    </table>
  </section>`
}

const GROUPINGS = {
  template: ({ template }: Measured) => template,
  caller: ({ caller }: Measured) => caller,
  brand: ({ brand }: Measured) => brand || DEFAULT_BRAND,
}

/** The page of delivery rates, for the mail that was accepted in a range of time. */
export const rateRoutes = (services: Services) =>
  new Hono<PageEnv>().get('/rates', async (c) => {
    const { store, clock, settings, templates } = services
    const { range: wanted, brand } = queryOf(c)
    const range = RANGES.find(({ name }) => name === wanted) ?? RANGES[0]
    const all = (await store.measured?.(clock.now() - range.days * DAY)) ?? []
    const rows = all.filter((row) => !brand || GROUPINGS.brand(row) === brand)
    const brands = [...new Set([...brandNames(templates), ...all.map(GROUPINGS.brand), ...(brand ? [brand] : [])])]
    const hasTopics = settings.unsubscribeSecrets.length > 0 || all.some(({ measure }) => measure === 'unsubscribed')
    const headings = Object.keys(COLUMNS).filter((title) => hasTopics || title !== 'Unsubscribed')

    const groupings = Object.entries(GROUPINGS).filter(([field]) => field !== 'brand' || (brands.length > 1 && !brand))
    const cards = groupings.flatMap(([field, nameOf]) => {
      const nameCell = (name: string) =>
        may(staffOf(c), 'GET /dashboard/messages')
          ? html`<a data-item href="${link(LIST_PATH, { brand, [field]: name })}">${name}</a>`
          : name
      const rates = ratesBy(rows, nameOf)
      return rates.length ? [card(field, rates, headings, nameCell)] : []
    })
    const body = html`<header class="heading"><h1>Rates</h1>${rangeSwitcher(RANGES, range.name, { brand })}</header>
      ${
        brands.length > 1 &&
        html`<form class="filters short" role="search" action="/dashboard/rates">${hidden({ range: range.name })}
          <label>Brand<select name="brand"><option value="">All brands</option>${brands.map((name) => option(name, brand))}</select></label><button>Show</button></form>`
      }
      <div class="stack" id="rates" data-live>${cards.length ? cards : html`<section class="card">${empty('No mail has been sent in this time', 'Its rates appear here.')}</section>`}</div>
      <small>Shares are of sent mail, and need the provider's delivery events. Times are medians, from when a mail was accepted
        or was to be sent. Red marks ${percent(RISKY.bounced)} of bounces or ${percent(RISKY.complained)} of complaints, at which providers suspend accounts.</small>`
    return renderPage(c, { title: 'Rates', body, script: 'dashboard' })
  })
