import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Health } from '../../delivery/sending/destination-state.ts'
import type { Services, Staff } from '../../http/context.ts'
import { providerWordsFor } from '../../http/staff/disclosure.ts'
import { may } from '../../http/staff/roles.ts'
import type { Stats } from '../../store/contract.ts'
import { duration, number } from '../format.ts'
import { renderPage } from '../layout.ts'
import { ago, badge, notice } from '../parts.ts'
import type { PageEnv } from '../request.ts'
import { staffOf } from '../session.ts'
import { chart } from './chart.ts'
import { LIST_PATH, searchBox } from './mail/filters.ts'
import { messageList, noMailYet } from './message-list.ts'

const LATEST = 15

function tiles({ counts }: Stats, waitedMs: number | undefined, isLinked: boolean) {
  function tile(status: keyof Stats['counts'], title: string, note: string) {
    const content = html`<span>${title}</span><strong>${number(counts[status])}</strong><small>${note}</small>`
    return isLinked
      ? html`<a class="card tile ${status}" href="${LIST_PATH}?status=${status}">${content}</a>`
      : html`<div class="card tile ${status}">${content}</div>`
  }
  return html`<div class="tiles" id="counts" data-live>
    ${tile('queued', 'Queued', `${number(counts.sending)} being sent`)}
    <div class="card tile"><span>Oldest waiting</span><strong>${waitedMs === undefined ? 'None' : duration(waitedMs)}</strong>
      <small>${waitedMs === undefined ? 'nothing is due' : 'since it was due'}</small></div>
    ${tile('sent', 'Sent', 'no delivery event yet')}
    ${tile('delivered', 'Delivered', `${number(counts.complained)} complained`)}
    ${tile('bounced', 'Bounced', `${number(counts.suppressed)} suppressed`)}
    ${tile('failed', 'Failed', `${number(counts.cancelled)} cancelled`)}
  </div>`
}

function provider({ name, state, inFlight, rate, lastError, lastSuccessAt }: Health, now: number, staff: Staff) {
  const words = lastError && providerWordsFor(staff, lastError.message)
  const idle = !lastError && !lastSuccessAt
  const lastFailed = state === 'ok' && lastError && lastError.at > (lastSuccessAt ?? 0)
  const verdict = lastFailed
    ? badge('last call failed', 'warn')
    : state === 'ok'
      ? badge('healthy', 'good')
      : badge(state)
  return html`<li><div class="spread"><strong>${name}</strong>${idle ? badge('no calls yet') : verdict}</div>
    <small>${inFlight} in flight${rate !== null && ` · paced to ${number(rate)} a second`}${
      lastSuccessAt !== null && html` · last success ${ago(lastSuccessAt, now)}`
    }</small>
    ${lastError && html`<small class="clamp">Last error ${ago(lastError.at, now)}${words && `: ${words}`}</small>`}
  </li>`
}

export function overviewRoutes(services: Services) {
  const { store, clock, monitor, settings } = services
  return new Hono<PageEnv>().get('/', async (c) => {
    const now = clock.now()
    const staff = staffOf(c)
    const seesMail = may(staff, 'GET /dashboard/messages')
    const [stats, oldest, activity, jobs] = await Promise.all([
      store.stats(),
      store.oldestWaiting(now),
      chart(store, now, c.req.query('range')),
      seesMail ? store.list({ kind: 'mail' }, { limit: LATEST }) : [],
    ])
    // A provider outside EMAIL_PROVIDER only serves mail from before a switch, so it is shown once it has been called.
    const providers = (await monitor.health()).filter(
      ({ name, lastError, lastSuccessAt }) => settings.providers.order.includes(name) || lastError || lastSuccessAt,
    )
    const body = html`<header class="heading"><h1>Overview</h1><span class="muted">${settings.brand.name}</span>
        ${seesMail && html`<form class="find end" role="search" action="${LIST_PATH}">${searchBox()}</form>`}</header>
      ${
        settings.providers.order.includes('inbox') &&
        notice(
          'plain',
          html`The <code>inbox</code> provider keeps mail here and sends none. Set <code>EMAIL_PROVIDER</code> to deliver it.`,
        )
      }
      ${tiles(stats, oldest === undefined ? undefined : now - oldest, seesMail)}
      <div class="split">${activity}
        <section class="card providers" id="providers" data-live><header><h2>Providers</h2></header>
          <ul class="stack">${providers.map((health) => provider(health, now, staff))}</ul>
          <small>As the processes that deliver see them, since they started.</small>
        </section>
      </div>
      ${
        seesMail &&
        html`<section class="card flush" id="latest" data-live>
        <header><h2>Latest mail</h2><a class="end" href="/dashboard/messages">Search all mail</a></header>
        ${jobs.length ? await messageList(c, jobs) : noMailYet(settings)}
      </section>`
      }`
    return renderPage(c, { title: 'Overview', body, script: 'dashboard' })
  })
}
