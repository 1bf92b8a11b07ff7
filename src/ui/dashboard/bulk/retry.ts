import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { retryAllRequest } from '../../../http/queries.ts'
import { isInDoubt, type Job } from '../../../message/job.ts'
import { parseOrThrow } from '../../../message/request/fields.ts'
import { iso } from '../../../message/view.ts'
import { number } from '../../format.ts'
import type { Layout } from '../../layout.ts'
import { hidden, notice, option } from '../../parts.ts'
import { formOf, link, type PageEnv, pick, queryOf } from '../../request.ts'
import { FILTERS } from '../search.ts'
import { matching, scopeFacts } from './matching.ts'

export const duplicateChoice = html`<label class="check"><input type="checkbox" name="allowDuplicate">
  Where the outcome is unknown, send afresh by any provider. That mail may arrive twice.</label>`

function choices(jobs: Job[], more: boolean, chosen?: string) {
  const codes = jobs.flatMap(({ error }) => error?.code ?? [])
  const unknown = jobs.filter(isInDoubt).length
  const share = (count: number) => `${more ? 'at least ' : ''}${number(count)}`
  const byCode = [...new Set(codes)].map((code) =>
    option(code, chosen, `${code} (${share(codes.filter((each) => each === code).length)})`),
  )
  const caution = `The outcome of ${share(unknown)} is unknown. Unless you choose otherwise, each is repeated to the same provider, under the same idempotency key if it takes one.`
  return html`<p>Each is queued again and <strong>sent to its recipients</strong>. Mail that has expired, or whose content is
      past retention, is skipped. Mail accepted after this page was opened is left alone.</p>
    <label>Cause of the failure<select name="code"><option value="">Any (${share(jobs.length)})</option>${byCode}</select></label>
    ${unknown > 0 && html`${notice('warn', caution)}${duplicateChoice}`}`
}

/** A page that says what a bulk retry will do, and the action behind it. */
export const bulkRetryRoutes = ({ store, control, clock }: Services, layout: Layout) =>
  new Hono<PageEnv>()
    .get('/retry', async (c) => {
      const filter = pick(queryOf(c), FILTERS)
      const fields = { ...filter, until: iso(clock.now() + 1) }
      const failed = { ...parseOrThrow(retryAllRequest, fields), status: 'failed' as const }
      const { jobs, more, amount } = await matching(store, failed, 'failed mail')
      const body = html`<form class="card narrow" method="post" action="/dashboard/retry">
        <h1>${jobs.length ? `Retry ${amount}?` : 'No failed mail matches'}</h1>
        ${scopeFacts(filter)}${hidden(fields)}${jobs.length > 0 && choices(jobs, more, c.req.query('code'))}
        <div class="actions">${jobs.length > 0 && html`<button class="primary">Queue again</button>`}
          <a class="button" href="${link('/dashboard/messages', { ...filter, status: 'failed' })}">Back to the list</a></div>
      </form>`
      return layout(c, { title: 'Retry failed mail', body })
    })
    .post('/retry', async (c) => {
      const form = await formOf(c)
      const filter = parseOrThrow(retryAllRequest, pick(form, [...FILTERS, 'code', 'until']))
      const { retried, skipped } = await control.retryAll(filter, { allowDuplicate: 'allowDuplicate' in form })
      return c.redirect(link('/dashboard/messages', { ...pick(form, FILTERS), retried: `${retried}`, skipped }), 303)
    })
