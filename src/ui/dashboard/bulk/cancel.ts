import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { cancelAllRequest } from '../../../http/queries.ts'
import { parseOrThrow } from '../../../message/request/fields.ts'
import { iso } from '../../../message/view.ts'
import type { Layout } from '../../layout.ts'
import { hidden } from '../../parts.ts'
import { formOf, link, type PageEnv, pick, queryOf } from '../../request.ts'
import { FILTERS } from '../search.ts'
import { matching, scopeFacts } from './matching.ts'

/** A page that says what a bulk cancel will do, and the action behind it. */
export const bulkCancelRoutes = ({ store, control, clock }: Services, layout: Layout) =>
  new Hono<PageEnv>()
    .get('/cancel', async (c) => {
      const filter = pick(queryOf(c), FILTERS)
      const { jobs, amount } = await matching(
        store,
        { ...parseOrThrow(cancelAllRequest, filter), status: 'queued' },
        'waiting mail',
      )
      const body = html`<form class="card narrow" method="post" action="/dashboard/cancel">
        <h1>${jobs.length ? `Cancel ${amount}?` : 'No waiting mail matches'}</h1>
        ${scopeFacts(filter)}${hidden({ ...filter, until: iso(clock.now() + 1) })}
        ${jobs.length > 0 && html`<p><strong>This cannot be undone.</strong> Mail that may have gone out is skipped, and mail accepted after this page was opened is left alone.</p>`}
        <div class="actions">${jobs.length > 0 && html`<button class="danger">Cancel this mail</button>`}
          <a class="button" href="${link('/dashboard/messages', { ...filter, status: 'queued' })}">Back to the list</a></div>
      </form>`
      return layout(c, { title: 'Cancel waiting mail', body })
    })
    .post('/cancel', async (c) => {
      const form = await formOf(c)
      const filter = pick(form, FILTERS)
      // The time alone would count as a filter.
      parseOrThrow(cancelAllRequest, filter)
      const { cancelled, skipped } = await control.cancelAll(
        parseOrThrow(cancelAllRequest, pick(form, [...FILTERS, 'until'])),
      )
      return c.redirect(link('/dashboard/messages', { ...filter, cancelled: `${cancelled}`, skipped }), 303)
    })
