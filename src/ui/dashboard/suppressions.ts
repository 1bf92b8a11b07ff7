import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { pageOf, suppressionsQuery, suppressRequest } from '../../http/queries.ts'
import { suppress } from '../../http/routes/suppressions.ts'
import { suppressionsCsv } from '../../http/suppressions-csv.ts'
import { parseOrThrow, toInvalidInput } from '../../message/request/fields.ts'
import type { Suppression } from '../../store/contract.ts'
import { renderPage } from '../layout.ts'
import { ago, badge, empty, type Html, hidden, notice, pager, table, textFilter } from '../parts.ts'
import { type Fields, formOf, link, type PageContext, type PageEnv, pick, queryOf } from '../request.ts'
import { messagePath } from './message-list.ts'

const PATH = '/dashboard/suppressions'
const DONE = new Map([
  ['added', 'The address is suppressed.'],
  ['removed', 'The address can get mail again.'],
])

const row = ({ email, reason, detail, messageId, createdAt }: Suppression, now: number) =>
  html`<tr><td class="who"><a data-item href="${link('/dashboard/messages', { to: email })}">${email}</a></td>
    <td class="state">${badge(reason)}</td>
    <td class="words">${detail} ${messageId && html`<a href="${messagePath(messageId)}">See the mail</a>`}</td>
    <td class="when">${ago(createdAt, now)}</td>
    <td class="last"><form method="post" action="${PATH}/remove">${hidden({ email })}
      <button class="quiet" aria-label="Remove ${email}">Remove</button></form></td></tr>`

export function suppressionRoutes(services: Services) {
  const { store, clock } = services

  async function show(c: PageContext, report?: Html, typed: Fields = {}) {
    const fields = pick(queryOf(c), ['prefix', 'cursor'])
    const { limit, cursor, prefix } = parseOrThrow(suppressionsQuery, fields)
    const found = await store.suppressions({ limit: limit + 1, cursor }, prefix)
    const { data, next } = pageOf(found, limit, ({ email }) => email)
    const rows = data.map((each) => row(each, clock.now()))
    const none = empty(
      prefix ? 'No address starts like that' : 'No address is suppressed',
      'Hard bounces and complaints are added by themselves.',
    )
    const body = html`<header class="heading"><h1>Suppressions</h1><span class="muted">Addresses that get no mail</span>
        <a class="button end" href="${PATH}/export">Export as CSV</a></header>
      ${report}
      <div class="pair">
        <form class="filters" role="search" action="${PATH}">${textFilter('prefix', 'Address starts with', fields)}<button>Search</button></form>
        <form class="filters" method="post" action="${PATH}">
          <label>Address<input name="email" inputmode="email" value="${typed.email}" required autocapitalize="off"></label>
          <label>Reason<input name="reason" value="${typed.reason}" maxlength="500" placeholder="Optional"></label>
          <button class="primary">Suppress</button>
        </form>
      </div>
      <section class="card flush">${rows.length ? table('', ['Address', 'Reason', 'Detail', 'Since', ''], rows) : none}
        ${pager(PATH, fields, next)}</section>`
    return renderPage(c, { title: 'Suppressions', body, script: 'dashboard' })
  }

  return new Hono<PageEnv>()
    .get('/suppressions', (c) => {
      const done = DONE.get(c.req.query('done') ?? '')
      return show(c, done ? notice('good', done) : undefined)
    })
    .get('/suppressions/export', () => suppressionsCsv(store))
    .post('/suppressions', async (c) => {
      const typed = pick(await formOf(c), ['email', 'reason'])
      const parsed = suppressRequest.safeParse(typed)
      if (parsed.error) {
        c.status(422)
        return show(c, notice('bad', toInvalidInput(parsed.error).message), typed)
      }
      await suppress(services, parsed.data.email, parsed.data.reason)
      return c.redirect(`${PATH}?done=added`, 303)
    })
    .post('/suppressions/remove', async (c) => {
      await store.unsuppress((await formOf(c)).email ?? '')
      return c.redirect(`${PATH}?done=removed`, 303)
    })
}
