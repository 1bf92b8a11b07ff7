import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { listQuery, pageOf } from '../../http/queries.ts'
import { isId } from '../../message/id.ts'
import { STATUSES } from '../../message/job.ts'
import { toInvalidInput } from '../../message/request/fields.ts'
import { callerNames } from '../../settings/access.ts'
import { counted, number } from '../format.ts'
import { isInboxOnly, renderPage } from '../layout.ts'
import { choiceFilter, empty, notice, option, pager, textFilter } from '../parts.ts'
import { type Fields, link, type PageEnv, pick, queryOf } from '../request.ts'
import { messageList, messagePath, noMailYet } from './message-list.ts'

const PATH = '/dashboard/messages'
/** The filters that a search and the bulk actions share. */
export const FILTERS = ['to', 'template', 'tag', 'caller']

function bulkReport({ retried, cancelled, skipped }: Fields) {
  const [done, left] = [Number(retried ?? cancelled) || 0, Number(skipped) || 0]
  if (cancelled !== undefined) {
    const late = left ? ` For ${number(left)} it was too late.` : ''
    return notice(left ? 'warn' : 'good', `Cancelled ${counted(done, 'mail')}.${late}`)
  }
  const rest = left ? ` Skipped ${number(left)} that had expired, lost their content or changed meanwhile.` : ''
  return retried !== undefined && notice(left ? 'warn' : 'good', `Queued ${counted(done, 'mail')} again.${rest}`)
}

export function searchRoutes(services: Services) {
  const { store, settings, templates } = services
  const callers = callerNames(settings.access)

  const suggesting = (name: string, title: string, fields: Fields, values: string[]) =>
    html`<label>${title}<input name="${name}" value="${fields[name]}" list="${name}s" placeholder="Any" autocapitalize="off"></label>
      <datalist id="${name}s">${values.map((value) => option(value))}</datalist>`

  async function results(fields: Fields) {
    const parsed = listQuery.safeParse(fields)
    if (parsed.error) return empty('This search cannot be run', toInvalidInput(parsed.error).message)
    const { limit, cursor, ...filter } = parsed.data
    const jobs = await store.list({ ...filter, kind: 'mail' }, { limit: limit + 1, cursor })
    const { data, next } = pageOf(jobs, limit, ({ id }) => id)
    if (data.length) return html`${await messageList(services, data)}${pager(PATH, fields, next)}`
    if (!Object.keys(fields).length) return noMailYet(settings)
    return empty('No mail matches', html`Each filter matches a whole value. <a href="${PATH}">Clear the filters</a>.`)
  }

  return new Hono<PageEnv>().get('/messages', async (c) => {
    const query = queryOf(c)
    const fields = pick(query, [...FILTERS, 'status', 'cursor'])
    const filter = pick(fields, FILTERS)
    const typed = fields.to?.trim() ?? ''
    if (isId(typed)) return c.redirect(messagePath(typed))
    const title = isInboxOnly(settings) ? 'Inbox' : 'Messages'
    const names = templates.list().map(({ name }) => name)
    const body = html`<header class="heading"><h1>${title}</h1>
        <div class="actions end">
          ${Object.keys(filter).length > 0 && html`<a class="button" href="${link('/dashboard/cancel', filter)}">Cancel waiting mail…</a>`}
          <a class="button" href="${link('/dashboard/retry', filter)}">Retry failed mail…</a></div></header>
      ${bulkReport(query)}
      <form class="filters" role="search" action="${PATH}">
        ${textFilter('to', 'Recipient', fields, 'Whole address, or a message id')}
        ${choiceFilter('status', 'Status', fields, STATUSES)}
        ${suggesting('template', 'Template', fields, names)}
        ${textFilter('tag', 'Tag', fields, 'name or name:value')}
        ${suggesting('caller', 'Caller', fields, callers)}
        <button>Search</button>
      </form>
      <section class="card flush" id="results" data-live>${await results(fields)}</section>`
    return renderPage(c, { title, body, script: 'dashboard' })
  })
}
