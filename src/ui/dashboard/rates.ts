import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { type Rates, RISKY, ratesBy, type Times } from '../../monitoring/rates.ts'
import { DAY, duration, label, number } from '../format.ts'
import { renderPage } from '../layout.ts'
import { empty, rangeSwitcher } from '../parts.ts'
import { link, type PageEnv } from '../request.ts'

const RANGES = [
  { name: '24h', title: 'Day', days: 1 },
  { name: '7d', title: 'Week', days: 7 },
  { name: '30d', title: '30 days', days: 30 },
] as const

const percent = (share: number) => `${Number((100 * share).toPrecision(3))}%`
const within = (seconds: number) => (Number.isFinite(seconds) ? `≤ ${duration(seconds * 1000)}` : '> 6 h')
const NONE = html`<span class="muted">–</span>`

const times = (found: Times) => (found ? html`${within(found.median)}<small>95%: ${within(found.p95)}</small>` : NONE)

function share({ sent, ...rates }: Rates, measure: 'delivered' | 'bounced' | 'complained') {
  if (!sent) return NONE
  const value = rates[measure] / sent
  const risky = measure !== 'delivered' && value >= RISKY[measure]
  return html`${risky ? html`<span class="badge bad">${percent(value)}</span>` : percent(value)}<small>${number(rates[measure])}</small>`
}

function card(field: 'template' | 'caller', rows: Rates[]) {
  const headings = [label(field), 'Sent', 'Failed', 'Delivered', 'Bounced', 'Complained', 'To provider', 'To delivery']
  return html`<section class="card flush" id="by-${field}"><header><h2>By ${field}</h2></header>
    <div class="sideways" tabindex="0"><table class="figures">
      <thead><tr>${headings.map((each) => html`<th scope="col">${each}</th>`)}</tr></thead>
      <tbody>${rows.map(
        (row) => html`<tr>
          <th scope="row">${row.name ? html`<a data-item href="${link('/dashboard/messages', { [field]: row.name })}">${row.name}</a>` : 'No template'}</th>
          <td>${number(row.sent)}</td><td>${number(row.failed)}</td>
          <td>${share(row, 'delivered')}</td><td>${share(row, 'bounced')}</td><td>${share(row, 'complained')}</td>
          <td>${times(row.handover)}</td><td>${times(row.delivery)}</td>
        </tr>`,
      )}</tbody>
    </table></div>
  </section>`
}

/** The page of delivery rates, for the mail that was accepted in a range of time. */
export const rateRoutes = ({ store, clock }: Services) =>
  new Hono<PageEnv>().get('/rates', async (c) => {
    const range = RANGES.find(({ name }) => name === c.req.query('range')) ?? RANGES[0]
    const rows = (await store.measured?.(clock.now() - range.days * DAY)) ?? []
    const byTemplate = ratesBy(rows, ({ template }) => template)
    const byCaller = ratesBy(rows, ({ caller }) => caller)
    const cards = byCaller.length
      ? [card('template', byTemplate), card('caller', byCaller)]
      : html`<section class="card">${empty('No mail has been sent in this time', 'Its rates appear here.')}</section>`
    const body = html`<header class="heading"><h1>Rates</h1>
        ${rangeSwitcher(RANGES, range.name)}</header>
      <div class="stack" id="rates" data-live>${cards}</div>
      <small>Shares are of sent mail, and need the provider's delivery events. Times are medians, from when a mail was accepted
        or was to be sent. Red marks ${percent(RISKY.bounced)} of bounces or ${percent(RISKY.complained)} of complaints, at which providers suspend accounts.</small>`
    return renderPage(c, { title: 'Rates', body, script: 'dashboard' })
  })
