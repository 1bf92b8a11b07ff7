import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { pageOf, stripeEventsQuery } from '../../http/queries.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import type { StripeEventRecord } from '../../store/contract.ts'
import { STRIPE_OUTCOMES } from '../../stripe/contract.ts'
import { renderPage } from '../layout.ts'
import { ago, badge, choiceFilter, empty, pager, table, textFilter } from '../parts.ts'
import { type PageEnv, pick, queryOf } from '../request.ts'
import { messagePath } from './message-list.ts'

const PATH = '/dashboard/stripe'

const row = ({ id, type, outcome, detail, jobId, receivedAt }: StripeEventRecord, now: number) =>
  html`<tr><td class="who">${type}<small><code>${id}</code></small></td><td class="state">${badge(outcome)}</td>
    <td class="words">${detail}
      ${jobId && html`<a data-item href="${messagePath(jobId)}">See the ${jobId.startsWith('msg') ? 'mail' : 'look-up'}</a>`}</td>
    <td class="when">${ago(receivedAt, now)}</td></tr>`

export const stripeRoutes = ({ store, clock, settings }: Services) =>
  new Hono<PageEnv>().get('/stripe', async (c) => {
    const fields = pick(queryOf(c), ['id', 'type', 'outcome', 'cursor'])
    const { limit, cursor, ...filter } = parseOrThrow(stripeEventsQuery, fields)
    const { data, next } = pageOf(await store.stripeEvents({ limit: limit + 1, cursor }, filter), limit, ({ id }) => id)
    const rows = data.map((each) => row(each, clock.now()))
    const hint = settings.stripe.webhookSecrets.length
      ? html`Each event that reaches <code>/webhooks/stripe</code> is listed with what came of it.`
      : html`Set <code>STRIPE_WEBHOOK_SECRET</code>, and point a Stripe webhook at <code>/webhooks/stripe</code>.`
    const none = Object.keys(fields).length
      ? empty('No event matches', html`Each filter matches a whole value. <a href="${PATH}">Clear the filters</a>.`)
      : empty('No events', hint)
    const body = html`<header class="heading"><h1>Stripe events</h1><span class="muted">What came of each</span></header>
      <form class="filters" role="search" action="${PATH}">
        ${textFilter('id', 'Event id', fields, 'evt_…')}${textFilter('type', 'Type', fields, 'invoice.paid')}
        ${choiceFilter('outcome', 'Outcome', fields, STRIPE_OUTCOMES)}<button>Search</button>
      </form>
      <section class="card flush" id="results" data-live>
        ${rows.length ? table('', ['Event', 'Outcome', 'Detail', 'Received'], rows) : none}
        ${pager(PATH, fields, next)}
      </section>`
    return renderPage(c, { title: 'Stripe events', body, script: 'dashboard' })
  })
