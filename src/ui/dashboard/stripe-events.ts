import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { pageOf, stripeEventsQuery } from '../../http/queries.ts'
import type { Job } from '../../message/job.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import type { StripeEventRecord } from '../../store/contract.ts'
import { STRIPE_OUTCOMES } from '../../stripe/contract.ts'
import { renderPage } from '../layout.ts'
import { ago, badge, choiceFilter, empty, pager, table, textFilter } from '../parts.ts'
import { type PageEnv, queryOf } from '../request.ts'
import { trimmed } from './mail/filters.ts'
import { messagePath } from './message-list.ts'

const PATH = '/dashboard/stripe'

/** An event's record says only that it made a mail or a look-up. What has become of that is on `job`, while it is stored. */
function statusOf({ outcome, detail }: StripeEventRecord, job?: Job) {
  const error = job?.error?.message
  if (job && outcome === 'mailed') {
    const reason =
      error ??
      (job.status === 'suppressed' ? job.events.findLast(({ type }) => type === 'suppressed')?.detail : undefined)
    return { mark: badge(job.status), words: `${detail} ${reason ?? ''}` }
  }
  if (outcome !== 'looking_up' || !job) return { mark: badge(outcome), words: detail }
  if (job.status === 'cancelled')
    return { mark: badge('cancelled'), words: 'The look-up was cancelled, so no mail was made.' }
  if (!error) return { mark: badge(outcome), words: detail }
  return /\bHTTP 40[13]\b/.test(error)
    ? {
        mark: badge('look-up refused', 'bad'),
        words: `Stripe refused the look-up. Check STRIPE_API_KEY; it is tried again. ${error}`,
      }
    : { mark: badge(outcome, 'warn'), words: `The look-up failed, and is tried again. ${error}` }
}

function row(event: StripeEventRecord, job: Job | undefined, now: number) {
  const { mark, words } = statusOf(event, job)
  return html`<tr><td class="who">${event.type}<small><code>${event.id}</code></small></td><td class="state">${mark}</td>
    <td class="words">${words}
      ${job && html`<a data-item href="${messagePath(job.id)}">See the ${job.kind === 'mail' ? 'mail' : 'look-up'}</a>`}</td>
    <td class="when">${ago(event.receivedAt, now)}</td></tr>`
}

export const stripeRoutes = ({ store, clock, settings }: Services) =>
  new Hono<PageEnv>().get('/stripe', async (c) => {
    const fields = trimmed(queryOf(c), ['id', 'type', 'outcome', 'cursor'])
    const { limit, cursor, ...filter } = parseOrThrow(stripeEventsQuery, fields)
    const { data, next } = pageOf(await store.stripeEvents({ limit: limit + 1, cursor }, filter), limit, ({ id }) => id)
    const jobs = new Map((await store.jobs(data.flatMap(({ jobId }) => jobId ?? []))).map((job) => [job.id, job]))
    const rows = data.map((each) => row(each, jobs.get(each.jobId ?? ''), clock.now()))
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
