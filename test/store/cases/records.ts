import { expect } from 'vitest'
import { optOutCursor } from '../../../src/store/contract.ts'
import { add, claimOf, commit, ids, step, T } from '../jobs.ts'

const optOut = (email, brand = '', topic = 'weekly', more = {}) => ({
  email,
  brand,
  topic,
  source: 'page',
  messageId: null,
  createdAt: T,
  ...more,
})
const entry = (n, more = {}) => ({
  id: `aud_${n}`,
  at: T + n,
  actor: 'sam',
  role: 'support',
  action: 'retry',
  target: 'msg_1',
  ...more,
})
const SUPPRESSION = { email: 'a@x.test', reason: 'manual', detail: null, messageId: null, createdAt: T }
const plain = (rows) => rows.map((row) => ({ ...row }))

export const recordCases = {
  async 'keeps the first record of an opt-out, and removes exactly the one named'({ store }) {
    const all = [
      optOut('a@x.test', '', '*'),
      optOut('a@x.test'),
      optOut('a@x.test', 'birch', 'weekly', { messageId: 'msg_1' }),
    ]
    await commit(store, { optOut: [...all, optOut('b@x.test')] })
    await commit(store, { optOut: [optOut('a@x.test', '', '*', { source: 'api' })], optIn: [all[1]] })
    const found = plain(await store.optOuts.of(['a@x.test', 'c@x.test']))
    expect(found.sort((a, b) => a.brand.localeCompare(b.brand))).toEqual([all[0], all[2]])
    expect(await store.optOuts.of([])).toEqual([])
  },

  async 'pages opt-outs without gaps, by address, prefix and brands'({ store }) {
    const all = ['a@x.test', 'a@x.testing', 'b,c@x.test'].flatMap((email) =>
      ['', 'alder', 'birch'].flatMap((brand) => ['*', 'weekly'].map((topic) => optOut(email, brand, topic))),
    )
    await commit(store, { optOut: all.toReversed() })
    for (const [filter, matches] of [
      [{}, () => true],
      [{ email: 'a@x.test' }, ({ email }) => email === 'a@x.test'],
      [{ prefix: 'b,' }, ({ email }) => email.startsWith('b')],
      [{ brands: ['birch', ''] }, ({ brand }) => brand !== 'alder'],
      [{ brands: ['alder'], prefix: 'a' }, ({ brand, email }) => brand === 'alder' && email.startsWith('a')],
      [{ brands: [] }, () => false],
    ]) {
      const seen = []
      for (;;) {
        const page = await store.optOuts.list(
          { limit: 3, cursor: seen.length ? optOutCursor(seen.at(-1)) : undefined },
          filter,
        )
        if (!page.length) break
        seen.push(...plain(page))
      }
      expect(seen, JSON.stringify(filter)).toEqual(all.filter(matches))
    }
  },

  async 'stores audit entries, notes and removals with their change, or not at all'({ store }) {
    await commit(store, { claim: claimOf('key'), suppress: [SUPPRESSION], note: { name: 'pause:a', value: '1' } })
    const change = {
      audit: [entry(1)],
      unsuppress: ['a@x.test'],
      optOut: [optOut('a@x.test')],
      note: { name: 'pause:a', value: null },
    }
    const state = async () =>
      (
        await Promise.all([
          store.audit.list({ limit: 9 }),
          store.suppressed(['a@x.test']),
          store.optOuts.of(['a@x.test']),
          store.notes.list('pause:'),
        ])
      ).map(({ length }) => length)
    await store.commit([{ ...change, unless: 'key' }])
    expect(await state()).toEqual([0, 1, 0, 1])
    await commit(store, change)
    expect(await state()).toEqual([1, 0, 1, 0])
  },

  async 'lists the audit log newest first, by each filter, and prunes it by age'({ store }) {
    const all = [
      entry(0),
      entry(1, { actor: 'lee' }),
      entry(2, { action: 'resend', target: 'msg_2' }),
      entry(3, { at: T + 2 }),
    ]
    await commit(store, { audit: all })
    const list = async (filter, page = {}) =>
      (await store.audit.list({ limit: 9, ...page }, filter)).map(({ id }) => Number(id.slice(4)))
    expect(await store.audit.list({ limit: 9 })).toEqual(all.toReversed())
    expect(await list({}, { limit: 2, cursor: 'aud_3' })).toEqual([2, 1])
    expect(await list({ target: 'msg_1' })).toEqual([3, 1, 0])
    expect(await list({ target: 'msg_1', actor: 'sam' }, { cursor: 'aud_3' })).toEqual([0])
    expect(await list({ action: 'resend' })).toEqual([2])
    await store.prune({ now: T, recordsBefore: T + 9, parkedBefore: T })
    await store.prune({ now: T, recordsBefore: T, parkedBefore: T, auditBefore: T + 1 })
    expect(await list({})).toEqual([3, 2, 1])
  },

  async "blanks one person's address in the audit log"({ store }) {
    const audit = [
      entry(0, { target: 'a@x.test weekly', email: 'a@x.test' }),
      entry(1, { target: 'A@X.test', email: 'a@x.test' }),
      entry(2, { target: 'ba@x.test', email: 'ba@x.test' }),
    ]
    await commit(store, { audit })
    await store.audit.erase('a@x.test')
    expect(await store.audit.list({ limit: 9 })).toEqual([
      audit[2],
      entry(1, { target: '[erased]' }),
      entry(0, { target: '[erased] weekly' }),
    ])
  },

  async 'lists by brand and topic, and measures by them, with each unsubscribe once'({ store }) {
    const jobs = await add(store, {}, { brand: 'birch' }, { brand: 'birch', topic: 'weekly' }, { topic: 'weekly' })
    for (const [filter, wanted] of [
      [{ brand: 'birch' }, [2, 1]],
      [{ brand: '' }, [3, 0]],
      [{ topic: 'weekly' }, [3, 2]],
      [{ topic: 'weekly', brand: '', caller: 'shop' }, [3]],
    ]) {
      expect(ids(await store.list({ kind: 'mail', ...filter }, { limit: 9 }))).toEqual(wanted.map((n) => jobs[n].id))
    }
    await step(store, jobs[0], { status: 'failed', error: { code: 'rejected', message: '' } })
    let job = await step(store, jobs[2], { status: 'sent' })
    for (const id of ['1', '2'])
      job = await step(store, job, { events: [...job.events, { id, type: 'unsubscribed', at: T, round: 0 }] })
    expect(
      (await store.measured(T)).map(({ brand, topic, measure, n }) => [brand, topic, measure, n].join()).sort(),
    ).toEqual([',,failed,1', 'birch,weekly,handover:1,1', 'birch,weekly,sent,1', 'birch,weekly,unsubscribed,1'])
  },

  async "matches an event only with mail that its provider has had, past any number of another's"({ store }) {
    const attempts = [{ number: 1, provider: 'ses', startedAt: T, durationMs: 1 }]
    const [job] = await add(store, {})
    await step(store, job, { status: 'sent', provider: 'resend', providerMessageId: 'r1', attempts })
    const parked = (provider, id = 'e') => ({
      provider,
      event: { id, type: 'opened', at: T, messageId: job.id },
      receivedAt: T,
    })
    const foreign = ['1', '2', '3', '4'].map((id) => parked('alder', id))
    await commit(store, {
      park: [...foreign, ...['resend-birch', 'resend', 'ses', 'postern'].map((name) => parked(name))],
    })
    for (const jobIds of [undefined, [job.id]]) {
      expect((await store.matchParked(3, jobIds)).map(({ provider }) => provider).sort()).toEqual([
        'postern',
        'resend',
        'ses',
      ])
    }
  },
}
