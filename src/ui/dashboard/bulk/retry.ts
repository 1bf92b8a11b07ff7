import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { filterFor } from '../../../http/find.ts'
import { retryAllRequest } from '../../../http/queries.ts'
import { isInDoubt } from '../../../message/job.ts'
import { parseOrThrow } from '../../../message/request/fields.ts'
import type { JobFilter, Store } from '../../../store/contract.ts'
import { pagesOf } from '../../../store/pages.ts'
import { counted, number } from '../../format.ts'
import { notice, option } from '../../parts.ts'
import { formOf, link, type PageEnv, queryOf } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { apiFilter, LIST_PATH } from '../mail/filters.ts'
import { asCounted, bulkFields, confirmationPage } from './form.ts'
import { runOnce } from './once.ts'

/** Only this many of the newest failures are read to see whether their outcome is unknown. */
const INSPECTED = 1000

export const duplicateChoice = html`<label class="check"><input type="checkbox" name="allowDuplicate">
  Where the outcome is unknown, send afresh by any provider. That mail may arrive twice.</label>`

/** Counts the failed mail by error code. */
async function causesOf(store: Store, filter: JobFilter): Promise<Record<string, number>> {
  if (store.failureCauses) return store.failureCauses(filter)
  const causes: Record<string, number> = {}
  for await (const page of pagesOf(store, filter)) {
    for (const { error } of page) if (error) causes[error.code] = (causes[error.code] ?? 0) + 1
  }
  return causes
}

export function bulkRetryRoutes(services: Services) {
  const { store, control } = services
  return new Hono<PageEnv>()
    .get('/retry', (c) =>
      confirmationPage(c, services, 'retry', async () => {
        const query = queryOf(c)
        const fields = bulkFields(query)
        const { code, ...given } = parseOrThrow(retryAllRequest, apiFilter({ ...fields, code: query.code }))
        const filter = await filterFor(services, staffOf(c), { ...given, status: 'failed' })
        const causes = await causesOf(store, filter)
        const total = Object.values(causes).reduce((sum, n) => sum + n, 0)
        const count = code ? (causes[code] ?? 0) : total
        const inspected = await store.list({ ...filter, code }, { limit: INSPECTED })
        const unknown = inspected.filter(isInDoubt).length
        const isPartial = inspected.length < count
        const caution = `The outcome of ${isPartial ? 'at least ' : ''}${number(unknown)} is unknown. Unless you choose otherwise, each is repeated to the same provider, under the same idempotency key if it takes one.`
        // A chosen cause stays in the list although no mail has it, or the choice would fall back to all mail.
        const choices = Object.entries({ ...(code && { [code]: 0 }), ...causes }).sort(([, a], [, b]) => b - a)
        const details = html`<label>Cause of the failure<select name="code"><option value="">Any (${number(total)})</option>
          ${choices.map(([each, n]) => option(each, code, `${each} (${number(n)})`))}</select></label>
          ${count > 0 && html`<p>Each is queued again and <strong>sent to its recipients</strong>. Mail that has expired, or whose content is past retention, is skipped. Mail accepted after this page was opened is left alone.</p>`}
          ${unknown > 0 && notice('warn', caution)}${(unknown > 0 || isPartial) && duplicateChoice}`
        const heading = count ? `Retry ${counted(count, 'failed mail')}?` : 'No failed mail matches'
        return { heading, fields, details, button: count > 0 && html`<button class="primary">Queue again</button>` }
      }),
    )
    .post('/retry', async (c) => {
      const form = await formOf(c)
      const fields = bulkFields(form)
      const typed = parseOrThrow(retryAllRequest, apiFilter({ ...fields, code: form.code }))
      const filter = asCounted({ ...(await filterFor(services, staffOf(c), typed)), code: typed.code }, form)
      const done = await runOnce(services, form.run, async () => {
        const { retried, skipped } = await control.retryAll(filter, {
          allowDuplicate: 'allowDuplicate' in form,
          actor: staffOf(c),
        })
        const rest = skipped
          ? ` Skipped ${number(skipped)} that had expired, lost their content or changed meanwhile.`
          : ''
        return { tone: skipped ? 'warn' : 'good', text: `Queued ${counted(retried, 'mail')} again.${rest}` }
      })
      return c.redirect(link(LIST_PATH, { ...fields, done }), 303)
    })
}
