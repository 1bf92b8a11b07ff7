import { Hono } from 'hono'
import { html } from 'hono/html'
import { type BulkFilter, isScheduled } from '../../../delivery/follow-up/control.ts'
import type { Services } from '../../../http/context.ts'
import { filterFor } from '../../../http/find.ts'
import { cancelAllRequest } from '../../../http/queries.ts'
import { parseOrThrow } from '../../../message/request/fields.ts'
import type { JobFilter } from '../../../store/contract.ts'
import { pagesOf } from '../../../store/pages.ts'
import { counted, number } from '../../format.ts'
import { type Fields, formOf, link, type PageContext, type PageEnv, queryOf } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { apiFilter, LIST_PATH } from '../mail/filters.ts'
import { asCounted, bulkFields, confirmationPage } from './form.ts'
import { runOnce } from './once.ts'

/** Waiting mail is counted by reading it, so the count stops here. */
const MAX_COUNTED = 50_000

/** Counts the waiting mail that is due, and apart from it the mail that is scheduled for later. */
async function countWaiting({ store, clock }: Services, filter: JobFilter) {
  const counts = { due: 0, scheduled: 0, isPartial: false }
  for await (const page of pagesOf(store, { ...filter, status: 'queued' })) {
    if (page.length && counts.due + counts.scheduled >= MAX_COUNTED) return { ...counts, isPartial: true }
    for (const job of page) counts[isScheduled(job, clock.now()) ? 'scheduled' : 'due']++
  }
  return counts
}

async function filterOf(c: PageContext, fields: Fields): Promise<BulkFilter> {
  const typed = parseOrThrow(cancelAllRequest, apiFilter(fields))
  return { ...(await filterFor(c.env.services, staffOf(c), typed)), code: typed.code }
}

export const bulkCancelRoutes = (services: Services) =>
  new Hono<PageEnv>()
    .get('/cancel', (c) =>
      confirmationPage(c, services, 'cancel', async () => {
        const fields = bulkFields(queryOf(c))
        const { due, scheduled, isPartial } = await countWaiting(services, await filterOf(c, fields))
        const amount = (count: number, noun: string) => `${isPartial ? 'at least ' : ''}${counted(count, noun)}`
        const hasMail = due + scheduled > 0
        const details =
          hasMail &&
          html`${
            (scheduled > 0 || isPartial) &&
            html`<label class="check"><input type="checkbox" name="scheduled" ${!due && !isPartial && 'required'}>
              Also cancel ${amount(scheduled, 'mail')} scheduled for later, which would otherwise be left</label>`
          }<p><strong>This cannot be undone.</strong> Mail that may have gone out is skipped, and mail accepted after this page was opened is left alone.</p>`
        const heading = due
          ? `Cancel ${amount(due, 'waiting mail')}?`
          : scheduled
            ? 'Only scheduled mail matches'
            : 'No waiting mail matches'
        return { heading, fields, details, button: hasMail && html`<button class="danger">Cancel this mail</button>` }
      }),
    )
    .post('/cancel', async (c) => {
      const form = await formOf(c)
      const fields = bulkFields(form)
      const filter = asCounted(await filterOf(c, fields), form)
      const done = await runOnce(services, form.run, async () => {
        const { cancelled, skipped, scheduled } = await services.control.cancelAll(filter, {
          actor: staffOf(c),
          keepScheduled: !form.scheduled,
        })
        const late = skipped ? ` For ${number(skipped)} it was too late.` : ''
        const left = scheduled ? ` Left ${counted(scheduled, 'scheduled mail')}.` : ''
        return { tone: skipped ? 'warn' : 'good', text: `Cancelled ${counted(cancelled, 'mail')}.${late}${left}` }
      })
      return c.redirect(link(LIST_PATH, { ...fields, done }), 303)
    })
