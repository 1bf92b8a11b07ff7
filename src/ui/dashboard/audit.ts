import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { auditQuery } from '../../http/queries.ts'
import { listAudit } from '../../http/staff/audit.ts'
import { isId } from '../../message/id.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { label } from '../format.ts'
import { renderPage } from '../layout.ts'
import { empty, pager, table, textFilter, time } from '../parts.ts'
import { link, type PageEnv, queryOf } from '../request.ts'
import { trimmed } from './mail/filters.ts'
import { messagePath } from './message-list.ts'

const PATH = '/dashboard/audit'

/** The page of what staff have changed, viewed and exported, newest first. */
export const auditRoutes = (services: Services) =>
  new Hono<PageEnv>().get('/audit', async (c) => {
    const fields = trimmed(queryOf(c), ['actor', 'action', 'target', 'cursor'])
    const { data, next } = await listAudit(services, parseOrThrow(auditQuery, fields))
    const rows = data.map(
      ({ at, actor, role, action, target }) => html`<tr>
        <td class="who"><a href="${link(PATH, { actor })}">${actor}</a><small>${role}</small></td>
        <td class="state"><a href="${link(PATH, { action })}">${label(action)}</a></td>
        <td class="words">${isId(target) ? html`<a data-item href="${messagePath(target)}">${target}</a>` : target}</td>
        <td class="when">${time(at)}</td></tr>`,
    )
    const none = Object.keys(fields).length
      ? empty('No entry matches', html`Each filter matches a whole value. <a href="${PATH}">Clear the filters</a>.`)
      : empty('No entries yet', 'Sign-ins, changes, views of content and exports are listed here.')
    const body = html`<header class="heading"><h1>Audit log</h1><span class="muted">Who did what</span></header>
      <form class="filters" role="search" action="${PATH}">
        ${textFilter('target', 'Target', fields, 'A message id or an address')}${textFilter('actor', 'Person', fields)}
        ${textFilter('action', 'Action', fields, 'resend')}<button>Search</button>
      </form>
      <section class="card flush" id="results" data-live>
        ${rows.length ? table('', ['Person', 'Action', 'Target', 'Time'], rows) : none}${pager(PATH, fields, next)}
      </section>`
    return renderPage(c, { title: 'Audit log', body, script: 'dashboard' })
  })
