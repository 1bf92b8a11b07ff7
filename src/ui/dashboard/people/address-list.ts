// The frame that the lists of suppressions and of opt-outs share.
import { html } from 'hono/html'
import { emailKey } from '../../../http/queries.ts'
import { may } from '../../../http/staff/roles.ts'
import { renderPage } from '../../layout.ts'
import { current, empty, type Html, textFilter } from '../../parts.ts'
import { type Fields, link, type PageContext } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { personPath } from '../message-list.ts'

const LISTS = {
  '/dashboard/suppressions': { title: 'Suppressions', hint: 'Addresses that get no mail' },
  '/dashboard/opt-outs': { title: 'Opt-outs', hint: 'Topics that their readers have turned off' },
}

/** Paging through a list is as good as exporting it, so whoever may not export can only look up a whole address. */
const mayBrowse = (c: PageContext) => may(staffOf(c), 'GET /dashboard/suppressions/export')
export const mayList = (c: PageContext, prefix?: string) => mayBrowse(c) || emailKey.safeParse(prefix).success

export const LOOK_UP_ONE = empty('Look up one address', 'Type the whole address. Only an admin can list them all.')

interface Parts {
  fields: Fields
  report?: Html
  /** The form that adds an entry. */
  form: Html
  list: Html
  /** What follows the list, for an admin. */
  footer?: Html
}

export function addressListPage(
  c: PageContext,
  path: keyof typeof LISTS,
  { fields, report, form, list, footer }: Parts,
) {
  const { title, hint } = LISTS[path]
  const tabs = Object.entries(LISTS).map(
    ([each, { title }]) =>
      html`<a href="${link(each, { prefix: fields.prefix })}" ${current(each === path)}>${title}</a>`,
  )
  const body = html`<header class="heading"><h1>${title}</h1><span class="muted">${hint}</span>
      <nav class="switcher end" aria-label="Lists">${tabs}</nav>
      ${mayBrowse(c) && html`<a class="button" href="${path}/export">Export as CSV</a>`}</header>
    ${report}
    <div class="pair">
      <form class="filters" role="search" action="${path}">${textFilter('prefix', mayBrowse(c) ? 'Address starts with' : 'Whole address', fields)}<button>Search</button></form>
      ${form}
    </div>
    <section class="card flush">${list}</section>${mayBrowse(c) && footer}`
  return renderPage(c, { title, body, script: 'dashboard' })
}

/** Leads back to where a form was posted from: a person's page, or the list. */
export const afterChange = (c: PageContext, path: string, { from, email = '' }: Fields, done: string) =>
  c.redirect(
    from === 'person' ? personPath(email) : link(path, { done, prefix: mayBrowse(c) ? undefined : email }),
    303,
  )
