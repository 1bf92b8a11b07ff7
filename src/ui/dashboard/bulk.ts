import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { cancelAllRequest, retryAllRequest } from '../../http/queries.ts'
import { isInDoubt, type Job } from '../../message/job.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { iso } from '../../message/view.ts'
import type { JobFilter, Store } from '../../store/contract.ts'
import { counted, label, number } from '../format.ts'
import { renderPage } from '../layout.ts'
import { facts, hidden, notice, option } from '../parts.ts'
import { type Fields, formOf, link, type PageEnv, pick, queryOf } from '../request.ts'
import { FILTERS } from './search.ts'

/** Matching mail is counted only up to this number, since an exact count would read all of it. */
const COUNTED = 1000

/** Finds the first mails that a bulk action would affect, and gives their number in words. */
async function matching(store: Store, filter: JobFilter, noun: string) {
  const found = await store.list(filter, { limit: COUNTED + 1 })
  const [jobs, more] = [found.slice(0, COUNTED), found.length > COUNTED]
  return { jobs, more, amount: `${more ? 'more than ' : ''}${counted(jobs.length, noun)}` }
}

const scopeFacts = (filter: Fields) =>
  facts(Object.fromEntries(FILTERS.map((name) => [label(name), filter[name] ?? 'Any'])))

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

/** Bulk retry and bulk cancel. Each has a page that says what it will do, and a form post that does it. */
export const bulkRoutes = ({ store, control, clock }: Services) =>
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
      return renderPage(c, { title: 'Retry failed mail', body })
    })
    .post('/retry', async (c) => {
      const form = await formOf(c)
      const filter = parseOrThrow(retryAllRequest, pick(form, [...FILTERS, 'code', 'until']))
      const { retried, skipped } = await control.retryAll(filter, { allowDuplicate: 'allowDuplicate' in form })
      return c.redirect(link('/dashboard/messages', { ...pick(form, FILTERS), retried: `${retried}`, skipped }), 303)
    })
    .get('/cancel', async (c) => {
      const filter = pick(queryOf(c), FILTERS)
      const queued = { ...parseOrThrow(cancelAllRequest, filter), status: 'queued' as const }
      const { jobs, amount } = await matching(store, queued, 'waiting mail')
      const body = html`<form class="card narrow" method="post" action="/dashboard/cancel">
        <h1>${jobs.length ? `Cancel ${amount}?` : 'No waiting mail matches'}</h1>
        ${scopeFacts(filter)}${hidden({ ...filter, until: iso(clock.now() + 1) })}
        ${jobs.length > 0 && html`<p><strong>This cannot be undone.</strong> Mail that may have gone out is skipped, and mail accepted after this page was opened is left alone.</p>`}
        <div class="actions">${jobs.length > 0 && html`<button class="danger">Cancel this mail</button>`}
          <a class="button" href="${link('/dashboard/messages', { ...filter, status: 'queued' })}">Back to the list</a></div>
      </form>`
      return renderPage(c, { title: 'Cancel waiting mail', body })
    })
    .post('/cancel', async (c) => {
      const form = await formOf(c)
      const filter = pick(form, FILTERS)
      // The filter is first checked without `until`, which would satisfy the rule that there must be one.
      parseOrThrow(cancelAllRequest, filter)
      const { cancelled, skipped } = await control.cancelAll(
        parseOrThrow(cancelAllRequest, pick(form, [...FILTERS, 'until'])),
      )
      return c.redirect(link('/dashboard/messages', { ...filter, cancelled: `${cancelled}`, skipped }), 303)
    })
