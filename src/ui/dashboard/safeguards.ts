import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { pauseRequest, resumeRequest } from '../../http/queries.ts'
import { pause } from '../../http/routes/pauses.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { callerNames } from '../../settings/access.ts'
import { counted } from '../format.ts'
import { renderPage } from '../layout.ts'
import { facts, option } from '../parts.ts'
import { formOf, link, type PageEnv, pick } from '../request.ts'
import { staffOf } from '../session.ts'
import { brandNames } from './mail/filters.ts'

const PATH = '/dashboard/safeguards'

const SCOPE = ['caller', 'template', 'brand']

const choice = (name: string, title: string, all: string, values: string[]) =>
  html`<label>${title}<select name="${name}"><option value="">${all}</option>${values.map((value) => option(value))}</select></label>`

const off = (setting: string) => html`<span class="muted">Off. Set <code>${setting}</code></span>`

/** The page that pauses and resumes delivery, and shows which safeguards the settings switch on. */
export function safeguardRoutes(services: Services) {
  return (
    new Hono<PageEnv>()
      // Bookmarks from earlier releases name this address.
      .get('/brakes', (c) => c.redirect(PATH))
      .get('/safeguards', async (c) => {
        const { settings, templates, store } = services
        const { recipientLimitPerHour: limit, allowedRecipients, allowedSenders } = settings.safeguards
        const brands = brandNames(templates)
        const stopped = (await store.stats()).totals.failed.recipient_limit ?? 0
        const names = templates.list().map(({ name }) => name)
        const body = html`<header class="heading"><h1>Safeguards</h1><span class="muted">Ways to stop mail</span></header>
        <section class="card stack"><h2>Pause delivery</h2>
          <p class="muted">Mail is still accepted, and waits. A pause holds on every instance until you resume.</p>
          <form class="filters" method="post" action="/dashboard/pause">
            ${choice('caller', 'Caller', 'All callers', callerNames(settings.access))}
            ${choice('template', 'Template', 'All templates', names)}
            ${brands.length > 0 && choice('brand', 'Brand', 'All brands', brands)}
            <label>Reason<input name="reason" maxlength="200" placeholder="Optional"></label>
            <button class="primary">Pause</button>
          </form>
          <p>To get rid of waiting mail, <a href="/dashboard/messages?status=queued">search for it</a> and cancel what you find.</p>
        </section>
        <section class="card stack"><h2>From the settings</h2>${facts({
          'Mail to one address': limit
            ? html`${counted(limit, 'mail')} of each template in an hour.
              <a href="${link('/dashboard/retry', { code: 'recipient_limit' })}">${counted(stopped, 'mail')} stopped so far</a>`
            : off('RECIPIENT_LIMIT_PER_HOUR'),
          'Allowed recipients': allowedRecipients?.join(', ') ?? off('ALLOWED_RECIPIENTS'),
          'Allowed senders': allowedSenders.size
            ? html`${[...allowedSenders].map(([caller, list]) => html`<div><strong>${caller}</strong> ${list.join(', ')}</div>`)}`
            : off('ALLOWED_SENDERS'),
        })}</section>`
        return renderPage(c, { title: 'Safeguards', body, script: 'dashboard' })
      })
      .post('/pause', async (c) => {
        await pause(services, parseOrThrow(pauseRequest, pick(await formOf(c), [...SCOPE, 'reason'])), staffOf(c))
        return c.redirect(PATH, 303)
      })
      .post('/resume', async (c) => {
        await services.pauses.resume(parseOrThrow(resumeRequest, pick(await formOf(c), SCOPE)), staffOf(c))
        return c.redirect(PATH, 303)
      })
  )
}
