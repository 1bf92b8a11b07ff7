// What the pages of bulk retry and bulk cancel have in common.
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { iso } from '../../../message/view.ts'
import type { JobFilter } from '../../../store/contract.ts'
import { label } from '../../format.ts'
import { renderPage } from '../../layout.ts'
import { facts, type Html, hidden } from '../../parts.ts'
import { type Fields, link, type PageContext, pick } from '../../request.ts'
import { EXACT_FILTERS, LIST_PATH, RANGE_FIELDS, rangeFields, trimmed } from '../mail/filters.ts'

export const bulkFields = (given: Fields) => trimmed(given, [...EXACT_FILTERS, ...RANGE_FIELDS])

/** Leaves out the mail that was accepted after the page was opened, which the page did not count. */
export function asCounted<Filter extends JobFilter>(filter: Filter, { openedAt = '' }: Fields): Filter {
  const ends = [filter.until, Date.parse(openedAt)].filter((end): end is number => Number.isFinite(end))
  return { ...filter, until: ends.length ? Math.min(...ends) : undefined }
}

interface Confirmation {
  heading: string
  fields: Fields
  /** What the action will do, with its choices. */
  details: Html | false
  /** It is `false` when no mail matches. */
  button: Html | false
}

const ACTIONS = {
  retry: { title: 'Retry failed mail', status: 'failed' },
  cancel: { title: 'Cancel waiting mail', status: 'queued' },
}

/** The page that says what a bulk action will do. `count` is skipped for the script's polls, which only want the pauses. */
export async function confirmationPage(
  c: PageContext,
  { clock }: Services,
  action: keyof typeof ACTIONS,
  count: () => Promise<Confirmation>,
) {
  const { title, status } = ACTIONS[action]
  if (c.req.header('x-live')) return renderPage(c, { title, body: html`` })
  const openedAt = iso(clock.now() + 1)
  const { heading, fields, details, button } = await count()
  const scope = pick(fields, EXACT_FILTERS)
  const body = html`<form class="card narrow" method="post" action="/dashboard/${action}" data-recount>
    <h1>${heading}</h1>
    ${Object.keys(scope).length > 0 && facts(Object.fromEntries(Object.entries(scope).map(([name, value]) => [label(name), value])))}
    ${hidden({ ...scope, openedAt, run: crypto.randomUUID() })}
    <div class="filters">${rangeFields(fields)}<button id="recount" formmethod="get" formnovalidate>Count again</button></div>
    ${details}
    <div class="actions">${button}<a class="button" href="${link(LIST_PATH, { ...fields, status })}">Back to the list</a></div>
  </form>`
  return renderPage(c, { title, body, script: 'dashboard' })
}
