import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { suppressionsQuery, suppressRequest } from '../../../http/queries.ts'
import { exportSuppressions, findSuppressions, suppress, unsuppress } from '../../../http/staff/suppressions.ts'
import { parseOrThrow, toInvalidInput } from '../../../message/request/fields.ts'
import type { Suppression } from '../../../store/contract.ts'
import { ago, badge, empty, type Html, hidden, notice, pager, table } from '../../parts.ts'
import { type Fields, formOf, type PageContext, type PageEnv, pick, queryOf } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { trimmed } from '../mail/filters.ts'
import { messagePath, personPath } from '../message-list.ts'
import { addressListPage, afterChange, LOOK_UP_ONE, mayList } from './address-list.ts'

const PATH = '/dashboard/suppressions'
const DONE = new Map([
  ['added', 'The address is suppressed.'],
  ['removed', 'The address can get mail again.'],
])

const row = ({ email, reason, detail, messageId, createdAt }: Suppression, now: number) =>
  html`<tr><td class="who"><a data-item href="${personPath(email)}">${email}</a></td>
    <td class="state">${badge(reason)}</td>
    <td class="words">${detail} ${messageId && html`<a href="${messagePath(messageId)}">See the mail</a>`}</td>
    <td class="when">${ago(createdAt, now)}</td>
    <td class="last"><form method="post" action="${PATH}/remove">${hidden({ email })}
      <button class="quiet" aria-label="Remove ${email}">Remove</button></form></td></tr>`

export function suppressionRoutes(services: Services) {
  async function list(c: PageContext, fields: Fields) {
    if (!mayList(c, fields.prefix)) return LOOK_UP_ONE
    const { data, next } = await findSuppressions(services, staffOf(c), parseOrThrow(suppressionsQuery, fields))
    const rows = data.map((each) => row(each, services.clock.now()))
    const none = empty(
      fields.prefix ? 'No such address is suppressed' : 'No address is suppressed',
      'Hard bounces and complaints are added by themselves.',
    )
    return html`${rows.length ? table('', ['Address', 'Reason', 'Detail', 'Since', ''], rows) : none}${pager(PATH, fields, next)}`
  }

  async function show(c: PageContext, report?: Html, typed: Fields = {}) {
    const fields = trimmed(queryOf(c), ['prefix', 'cursor'])
    const form = html`<form class="filters" method="post" action="${PATH}">
      <label>Address<input name="email" inputmode="email" value="${typed.email}" required autocapitalize="off"></label>
      <label>Reason<input name="reason" value="${typed.reason}" maxlength="500" placeholder="Optional"></label>
      <button class="primary">Suppress</button>
    </form>`
    return addressListPage(c, PATH, { fields, report, form, list: await list(c, fields) })
  }

  return new Hono<PageEnv>()
    .get('/suppressions', (c) => {
      const done = DONE.get(c.req.query('done') ?? '')
      return show(c, done ? notice('good', done) : undefined)
    })
    .get('/suppressions/export', (c) => exportSuppressions(services, staffOf(c)))
    .post('/suppressions', async (c) => {
      const form = await formOf(c)
      const parsed = suppressRequest.safeParse(pick(form, ['email', 'reason']))
      if (parsed.error) {
        c.status(422)
        return show(c, notice('bad', toInvalidInput(parsed.error).message), form)
      }
      await suppress(services, parsed.data.email, parsed.data.reason, staffOf(c))
      return afterChange(c, PATH, form, 'added')
    })
    .post('/suppressions/remove', async (c) => {
      const form = await formOf(c)
      await unsuppress(services, form.email ?? '', staffOf(c))
      return afterChange(c, PATH, form, 'removed')
    })
}
