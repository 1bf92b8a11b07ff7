import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { findMessages } from '../../../http/find.ts'
import { listQuery } from '../../../http/queries.ts'
import { may } from '../../../http/staff/roles.ts'
import { addressKey, parseEmail } from '../../../message/address.ts'
import { isId } from '../../../message/id.ts'
import { STATUSES } from '../../../message/job.ts'
import { toInvalidInput } from '../../../message/request/fields.ts'
import { callerNames } from '../../../settings/access.ts'
import { isInboxOnly, renderPage } from '../../layout.ts'
import { choiceFilter, empty, notice, option, pager, textFilter } from '../../parts.ts'
import { type Fields, link, type PageContext, type PageEnv, queryOf } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { bulkReport } from '../bulk/once.ts'
import { messageList, messagePath, noMailYet, personPath } from '../message-list.ts'
import {
  apiFilter,
  brandNames,
  EXACT_FILTERS,
  LIST_PATH,
  RANGE_FIELDS,
  rangeFields,
  searchBox,
  trimmed,
} from './filters.ts'

/** The address key of text that is one whole address, or else `undefined`. */
function wholeAddress(text = ''): string | undefined {
  const parsed = parseEmail(text)
  return parsed.ok ? addressKey(parsed.value) : undefined
}

const suggesting = (name: string, title: string, fields: Fields, values: string[]) =>
  html`<label>${title}<input name="${name}" value="${fields[name]}" list="${name}s" placeholder="Any" autocapitalize="off"></label>
    <datalist id="${name}s">${values.map((value) => option(value))}</datalist>`

function filterForm(c: PageContext, fields: Fields) {
  const { settings, templates } = c.env.services
  const brands = brandNames(templates)
  const topics = [...new Set(templates.list().flatMap(({ topic }) => topic ?? []))]
  const { q, cursor, zone, ...narrowing } = fields
  const templateNames = templates.list().map(({ name }) => name)
  return html`<form class="stack" role="search" action="${LIST_PATH}">
    ${searchBox(q)}
    <label class="check unfold"><input type="checkbox" ${Object.keys(narrowing).length > 0 && 'checked'}>More filters</label>
    <div class="filters folded">
      ${fields.to && textFilter('to', 'Recipient', fields)}
      ${choiceFilter('status', 'Status', fields, STATUSES)}
      ${suggesting('template', 'Template', fields, templateNames)}
      ${(brands.length > 0 || fields.brand) && suggesting('brand', 'Brand', fields, brands)}
      ${(topics.length > 0 || fields.topic || settings.unsubscribeSecrets.length > 0) && suggesting('topic', 'Topic', fields, topics)}
      ${staffOf(c).admin && textFilter('tag', 'Tag', fields, 'name or name:value')}
      ${suggesting('caller', 'Caller', fields, callerNames(settings.access))}
      ${rangeFields(fields)}
    </div>
  </form>`
}

/** A bulk action takes whole values only, so it is not offered beside a search for a part of an address. */
function bulkLinks({ q, status, cursor, ...fields }: Fields) {
  const address = wholeAddress(q)
  if (q && !address) return false
  const filter = { to: address, ...fields }
  const isNarrowed = Object.entries(filter).some(([name, value]) => value && name !== 'zone')
  return html`${isNarrowed && html`<a class="button" href="${link('/dashboard/cancel', filter)}">Cancel waiting mail…</a>`}
    <a class="button" href="${link('/dashboard/retry', filter)}">Retry failed mail…</a>`
}

async function results(c: PageContext, fields: Fields) {
  const { services } = c.env
  const parsed = listQuery.safeParse(apiFilter(fields))
  if (parsed.error) return empty('This search cannot be run', toInvalidInput(parsed.error).message)
  const { jobs, next, cutShort } = await findMessages(services, staffOf(c), parsed.data)
  const list = jobs.length > 0 && (await messageList(c, jobs, fields.to ?? fields.q))
  if (cutShort && next) {
    const more = html`<a class="button" rel="next" href="${link(LIST_PATH, { ...fields, cursor: next })}">Search older mail</a>`
    return html`${list}<div class="pager"><span role="status">The search was cut short, and older mail may match${list && ' too'}.</span>${more}</div>`
  }
  if (list) return html`${list}${pager(LIST_PATH, fields, next)}`
  if (Object.keys(fields).every((name) => name === 'zone')) return noMailYet(services.settings)
  const title = fields.cursor ? 'No older mail matches' : 'No mail matches'
  return empty(
    title,
    html`Try a shorter part of the address. The other filters match a whole value. <a href="${LIST_PATH}">Clear the search</a>.`,
  )
}

/** Points to the page of the person whose whole address was typed, and says at once if it gets no mail. */
async function personHint({ store }: Services, email?: string) {
  if (!email) return false
  const [suppression] = await store.suppressed([email])
  const words = suppression
    ? html`<strong>${email}</strong> is suppressed, and gets no mail.`
    : html`<strong>${email}</strong> is not suppressed.`
  return notice(suppression ? 'warn' : 'plain', html`${words} <a href="${personPath(email)}">See this person</a>`)
}

export const searchRoutes = (services: Services) =>
  new Hono<PageEnv>().get('/messages', async (c) => {
    const query = queryOf(c)
    const fields = trimmed(query, ['q', ...EXACT_FILTERS, ...RANGE_FIELDS, 'status', 'cursor'])
    const typed = (fields.q ?? fields.to ?? '').toLowerCase()
    if (isId(typed)) return c.redirect(messagePath(typed))
    const title = isInboxOnly(services.settings) ? 'Inbox' : 'Messages'
    const body = html`<header class="heading"><h1>${title}</h1>
        <div class="actions end">${may(staffOf(c), 'POST /dashboard/retry') && bulkLinks(fields)}</div></header>
      ${await bulkReport(services, query.done)}
      ${filterForm(c, fields)}
      ${await personHint(services, wholeAddress(typed))}
      <section class="card flush" id="results" data-live>${await results(c, fields)}</section>`
    return renderPage(c, { title, body, script: 'dashboard' })
  })
