// What a page or a dashboard figure costs must not grow with the store. The cost is counted, never timed.
import { expect } from 'vitest'
import { revise } from '../../../src/delivery/record/transitions.ts'
import { createSqlStore } from '../../../src/store/sql/store.ts'
import { inserting, newJob, T } from '../jobs.ts'

const SMALL = Number(process.env.COST_ROWS ?? 600)
const PAGE = { limit: 20 }
const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n)
const address = (n) => `${String(n).padStart(7, '0')}@example.com`

/** Only the first few rows are rare ones, so that a query without its index has to read all the others to find them. */
async function fill(store, numbers) {
  const rare = (n) => n < 5
  const jobs = numbers.map((n) =>
    newJob({
      createdAt: T + n,
      caller: rare(n) ? 'crm' : n % 2 ? 'shop' : 'blog',
      template: rare(n) ? 'receipt' : n % 2 ? 'welcome' : 'digest',
      to: [rare(n) ? 'rare@example.com' : 'jane@example.com'],
      tags: { plan: rare(n) ? 'rare' : 'pro' },
      lane: undefined,
      dueAt: undefined,
    }),
  )
  await store.commit([inserting(...jobs)])
  const statusOf = (job) => ({ crm: 'bounced', blog: 'failed' })[job.caller]
  const update = jobs
    .filter(statusOf)
    .map((before) => ({ before, after: revise(before, { status: statusOf(before) }, T) }))
  const suppress = numbers.map((n) => ({
    email: address(n),
    reason: 'manual',
    detail: null,
    messageId: null,
    createdAt: T,
  }))
  const events = numbers.map((n) => {
    const [type, outcome] = rare(n) ? ['rare', 'failed'] : n % 2 ? ['paid', 'queued'] : ['other', 'ignored']
    return { stripeEvent: { id: `evt_${n}`, type, receivedAt: T + n, outcome, detail: '', jobId: null } }
  })
  const some = numbers.filter((n) => rare(n) || n % 3 === 0)
  const optOut = some.map((n) => ({
    ...suppress[n - numbers[0]],
    brand: rare(n) ? 'birch' : '',
    topic: '*',
    source: 'api',
  }))
  const audit = some.map((n) => {
    const name = rare(n) ? 'rare' : 'common'
    return { id: `aud_${n}`, at: T + n, actor: name, role: 'admin', action: name, target: name }
  })
  await store.commit([{ update, suppress, optOut, audit }, ...events])
  return jobs
}

function queriesOf(store, size, oldId) {
  const common = { status: 'queued', caller: 'shop', template: 'welcome', to: 'jane@example.com', tag: 'plan:pro' }
  const rare = { status: 'bounced', caller: 'crm', template: 'receipt', to: 'rare@example.com', tag: 'plan:rare' }
  const singles = [common, rare].flatMap((values) => Object.entries(values).map((entry) => Object.fromEntries([entry])))
  const pairs = singles.flatMap((a, index) => singles.slice(index + 1).map((b) => ({ ...a, ...b })))
  // Half of the mail has failed, and none of it is this caller's or this template's.
  const disjoint = [
    { status: 'failed', caller: 'shop' },
    { status: 'failed', template: 'welcome' },
  ]
  const list =
    (filter, page = {}) =>
    () =>
      store.list({ kind: 'mail', ...filter }, { ...PAGE, ...page })
  const stripe = [{}, { id: 'evt_1' }, { type: 'rare' }, { outcome: 'failed' }, { type: 'paid', outcome: 'ignored' }]
  return {
    ...Object.fromEntries(
      [{}, ...singles, ...pairs, ...disjoint].map((each) => [`messages ${JSON.stringify(each)}`, list(each)]),
    ),
    'messages after an old id': list({ caller: 'shop' }, { cursor: oldId }),
    'messages before an old id': list({ caller: 'shop' }, { cursor: oldId, oldestFirst: true }),
    'messages in an old period': list({ since: T + 100, until: T + 200 }),
    calls: list({ kind: 'callback' }),
    'calls by status': list({ kind: 'callback', status: 'failed' }),
    'suppressions, last page': () => store.suppressions({ ...PAGE, cursor: address(size - 30) }),
    'suppressions, late prefix': () => store.suppressions(PAGE, address(size - 10).slice(0, 6)),
    'suppressions, prefix and cursor': () => store.suppressions({ ...PAGE, cursor: address(size - 30) }, '0'),
    ...Object.fromEntries(
      stripe.map((each) => [`Stripe events ${JSON.stringify(each)}`, () => store.stripeEvents(PAGE, each)]),
    ),
    'Stripe events, last page': () => store.stripeEvents({ ...PAGE, cursor: 'evt_30' }),
    'opt-outs, last page': () => store.optOuts.list({ ...PAGE, cursor: `,*,${address(size - 90)}` }),
    'opt-outs of one address': () => store.optOuts.list(PAGE, { email: address(3), brands: ['', 'birch'] }),
    'opt-outs of a small brand': () => store.optOuts.list(PAGE, { brands: ['birch'] }),
    ...Object.fromEntries(
      ['target', 'actor', 'action'].map((name) => [
        `audit by ${name}`,
        () => store.audit.list(PAGE, { [name]: 'rare' }),
      ]),
    ),
    'audit, last page': () => store.audit.list({ ...PAGE, cursor: 'aud_90' }),
    'audit by a common actor, last page': () => store.audit.list({ ...PAGE, cursor: 'aud_90' }, { actor: 'common' }),
    'messages by a rare cause': list({ status: 'failed', code: 'expired' }),
    'messages by brand and topic': list({ brand: 'birch', topic: 'weekly' }),
    'messages of the default brand': list({ brand: '' }),
    stats: () => store.stats(),
    series: () => store.series(T),
    rates: () => store.measured(T),
    oldestWaiting: () => store.oldestWaiting(Date.now()),
  }
}

/** `measure(sql, params)` runs a query on the database of `store`, and gives its `rows` and how much it `read`. */
export async function expectLevelCosts(store, measure, { dialect, settle = async () => {} } = {}) {
  let total = 0
  async function query(sql, params = []) {
    const { rows, read } = await measure(sql, params)
    total += read
    return rows
  }
  const counting = createSqlStore({ query, dialect })
  async function costsAt(size, oldId) {
    await settle()
    const costs = {}
    for (const [name, run] of Object.entries(queriesOf(counting, size, oldId))) {
      total = 0
      await run()
      costs[name] = total
    }
    return costs
  }

  const oldId = (await fill(store, range(0, SMALL)))[100].id
  const small = await costsAt(SMALL, oldId)
  for (let from = SMALL; from < 10 * SMALL; from += 3 * SMALL) await fill(store, range(from, from + 3 * SMALL))
  const large = await costsAt(10 * SMALL, oldId)
  const table = Object.keys(small).map((name) => [name, small[name], large[name]])
  if (process.env.COST_ROWS) console.log(table.map((row) => row.join('\t')).join('\n'))
  expect(small['messages {}']).toBeGreaterThan(0)
  // An index that is ten times the size may be one level deeper.
  expect(table.filter(([, before, after]) => after > 1.6 * before + 4)).toEqual([])
}
