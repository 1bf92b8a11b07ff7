import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { optOutImportRequest, optOutRequest, optOutsQuery } from '../../../http/queries.ts'
import { addOptOut, exportOptOuts, findOptOuts, importOptOuts, removeOptOut } from '../../../http/staff/opt-outs.ts'
import { DEFAULT_BRAND } from '../../../message/brand.ts'
import { parseOrThrow } from '../../../message/request/fields.ts'
import { InvalidInput } from '../../../message/request/invalid-input.ts'
import { ALL_TOPICS } from '../../../message/topic.ts'
import type { OptOut } from '../../../store/contract.ts'
import { counted, number } from '../../format.ts'
import { ago, empty, type Html, hidden, notice, option, pager, table } from '../../parts.ts'
import { type Fields, formOf, type PageContext, type PageEnv, queryOf, uploadOf } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { brandNames, trimmed } from '../mail/filters.ts'
import { messagePath, personPath } from '../message-list.ts'
import { addressListPage, afterChange, LOOK_UP_ONE, mayList } from './address-list.ts'

const PATH = '/dashboard/opt-outs'
const DONE = new Map([
  ['added', 'The opt-out is stored.'],
  ['removed', 'The opt-out is removed.'],
])
const SOURCES = {
  one_click: "By their mail program's button.",
  page: 'On the unsubscribe page.',
  complaint: 'They reported a mail as spam.',
  api: 'By the API or by staff.',
  import: 'By an import.',
}

/** `from` is the page that a removal leads back to. */
export function optOutTable({ clock }: Services, optOuts: OptOut[], from?: 'person') {
  const rows = optOuts.map(({ email, topic, brand, source, messageId, createdAt }) => {
    const what = `${topic === ALL_TOPICS ? 'All topics' : topic}${brand && ` of ${brand}`}`
    return html`<tr><td class="who"><a data-item href="${personPath(email)}">${email}</a></td>
      <td class="state">${what}</td>
      <td class="words">${SOURCES[source]} ${messageId && html`<a href="${messagePath(messageId)}">See the mail</a>`}</td>
      <td class="when">${ago(createdAt, clock.now())}</td>
      <td class="last"><form method="post" action="${PATH}/remove">${hidden({ email, topic, brand: brand || DEFAULT_BRAND, from })}
        <button class="quiet" aria-label="Remove ${email} from ${what}">Remove</button></form></td></tr>`
  })
  return table('', ['Address', 'Topic', 'How', 'Since', ''], rows)
}

/** On a person's page, which `from` names, the address is fixed. */
export function optOutForm({ templates }: Services, { email, topic, brand, from }: Fields) {
  const brands = brandNames(templates)
  return html`<form class="filters" method="post" action="${PATH}">
    ${from ? hidden({ email, from }) : html`<label>Address<input name="email" inputmode="email" value="${email}" required autocapitalize="off"></label>`}
    <label>Topic<input name="topic" value="${topic}" placeholder="* for all" required autocapitalize="off"></label>
    ${brands.length > 0 && html`<label>Brand<select name="brand">${brands.map((name) => option(name, brand))}</select></label>`}
    <button>Opt out</button>
  </form>`
}

const importForm = html`<form class="filters" method="post" action="${PATH}/import" enctype="multipart/form-data">
  <label>CSV file with the columns email and topic, as the export has them<input type="file" name="file" accept=".csv,text/csv" required></label>
  <button>Import</button></form>`

export function optOutRoutes(services: Services) {
  async function list(c: PageContext, { prefix, cursor }: Fields) {
    if (!mayList(c, prefix)) return LOOK_UP_ONE
    const staff = staffOf(c)
    const query = parseOrThrow(optOutsQuery, { cursor, [staff.admin ? 'prefix' : 'email']: prefix })
    const { data, next } = await findOptOuts(services, staff, query)
    const none = empty(
      prefix ? 'No such address has opted out' : 'Nobody has opted out',
      'A reader opts out by the link in a mail that has a topic.',
    )
    return html`${data.length ? optOutTable(services, data) : none}${pager(PATH, { prefix, cursor }, next)}`
  }

  async function show(c: PageContext, report?: Html, typed: Fields = {}) {
    const fields = trimmed(queryOf(c), ['prefix', 'cursor'])
    const form = optOutForm(services, typed)
    return addressListPage(c, PATH, { fields, report, form, list: await list(c, fields), footer: importForm })
  }

  function refuse(c: PageContext, error: unknown, typed?: Fields, lines: number[] = []) {
    if (!(error instanceof InvalidInput)) throw error
    c.status(422)
    const message = error.message.replace(/unsubscribes\.(\d+)\./g, (_, row) => `Line ${lines[row]}, `)
    return show(c, notice('bad', `${message} Nothing was stored.`), typed)
  }

  const keyOf = (form: Fields) => parseOrThrow(optOutRequest, trimmed(form, ['email', 'topic', 'brand']))

  return new Hono<PageEnv>()
    .get('/opt-outs', (c) => {
      const done = DONE.get(c.req.query('done') ?? '')
      return show(c, done ? notice('good', done) : undefined)
    })
    .get('/opt-outs/export', (c) => exportOptOuts(services, staffOf(c)))
    .post('/opt-outs', async (c) => {
      const form = await formOf(c)
      try {
        await addOptOut(services, staffOf(c), keyOf(form))
        return afterChange(c, PATH, form, 'added')
      } catch (error) {
        return refuse(c, error, { ...form, from: undefined })
      }
    })
    .post('/opt-outs/remove', async (c) => {
      const form = await formOf(c)
      await removeOptOut(services, staffOf(c), keyOf(form))
      return afterChange(c, PATH, form, 'removed')
    })
    .post('/opt-outs/import', async (c) => {
      const { readOptOutFile } = await import('./opt-out-file.ts')
      let lines: number[] = []
      try {
        const file = readOptOutFile(await uploadOf(c, 'file'))
        lines = file.lines
        const { unsubscribes } = parseOrThrow(optOutImportRequest, { unsubscribes: file.rows })
        const { added, known } = await importOptOuts(services, staffOf(c), unsubscribes)
        const rest = known ? ` ${number(known)} ${known === 1 ? 'was' : 'were'} there already.` : ''
        return show(c, notice('good', `Added ${counted(added, 'opt-out')}.${rest}`))
      } catch (error) {
        return refuse(c, error, undefined, lines)
      }
    })
}
