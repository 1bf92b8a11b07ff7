import { expect } from 'vitest'
import { add, ids, step, T } from '../jobs.ts'

export const listCases = {
  async 'lists by each filter and by several, newest first'({ store }) {
    const fields = [
      { template: 'welcome', tags: { plan: 'pro' } },
      { template: 'welcome', tags: { plan: 'free' }, caller: 'crm', to: ['Bob@Example.com'] },
      { template: 'receipt', cc: ['bob@example.com'] },
      { bcc: ['bob@example.com', 'jane@example.com'], tags: { plan: 'pro', beta: 'yes' } },
      { kind: 'callback', to: ['bob@example.com'] },
    ]
    const jobs = await add(store, ...fields.map((more, index) => ({ ...more, createdAt: T + index })))
    await step(store, jobs[0], { status: 'sent' })
    const table = [
      [{}, [3, 2, 1, 0]],
      [{ kind: 'callback' }, [4]],
      [{ kind: 'lookup' }, []],
      [{ status: 'sent' }, [0]],
      [{ status: 'queued' }, [3, 2, 1]],
      [{ caller: 'crm' }, [1]],
      [{ template: 'welcome' }, [1, 0]],
      [{ template: 'wel%' }, []],
      [{ to: 'bob@example.com' }, [3, 2, 1]],
      [{ to: 'bob@example' }, []],
      [{ tag: 'plan' }, [3, 1, 0]],
      [{ tag: 'plan:pro' }, [3, 0]],
      [{ since: T + 2 }, [3, 2]],
      [{ until: T + 2 }, [1, 0]],
      [{ since: T + 1, until: T + 3, to: 'bob@example.com' }, [2, 1]],
      [{ to: 'bob@example.com', tag: 'plan:pro' }, [3]],
      [{ caller: 'crm', tag: 'plan', status: 'queued', template: 'welcome' }, [1]],
      [{ caller: 'shop', tag: 'beta', status: 'queued' }, [3]],
      [{ caller: 'crm', status: 'sent' }, []],
    ]
    for (const [filter, wanted] of table) {
      const found = await store.list({ kind: 'mail', ...filter }, { limit: 9 })
      expect(ids(found), JSON.stringify(filter)).toEqual(wanted.map((index) => jobs[index].id))
    }
  },

  async 'pages without gaps or repeats while mail arrives'({ store }) {
    for (const [index, filter] of [{ caller: 'c0' }, { tag: 't1' }, { since: T + 2000 }].entries()) {
      const fields = { caller: `c${index}`, tags: { [`t${index}`]: 'x' }, createdAt: T + index * 1000 }
      const jobs = await add(store, ...Array(25).fill(fields))
      const seen = []
      for (;;) {
        const page = await store.list({ kind: 'mail', ...filter }, { limit: 10, cursor: seen.at(-1) })
        if (!page.length) break
        expect(page).toHaveLength(Math.min(10, 25 - seen.length))
        seen.push(...ids(page))
        await add(store, { ...fields, createdAt: fields.createdAt + 500 })
      }
      expect(seen).toEqual(ids(jobs).reverse())
    }
  },

  async 'lists oldest first from a cursor, by each kind of index'({ store }) {
    const fields = { template: 'welcome', tags: { plan: 'pro' } }
    const jobs = await add(store, ...[0, 1, 2, 3, 4].map((at) => ({ ...fields, createdAt: T + at })))
    for (const filter of [{}, { caller: 'shop' }, { tag: 'plan' }, { template: 'welcome', tag: 'plan:pro' }]) {
      const list = async (page, more = {}) =>
        ids(await store.list({ kind: 'mail', ...filter, ...more }, { limit: 2, oldestFirst: true, ...page }))
      expect(await list({})).toEqual(ids(jobs.slice(0, 2)))
      expect(await list({ cursor: jobs[1].id })).toEqual(ids(jobs.slice(2, 4)))
      expect(await list({ cursor: jobs[4].id })).toEqual([])
      expect(await list({ cursor: 'a' }, { since: T + 3, until: T + 4 })).toEqual([jobs[3].id])
    }
  },

  async 'lists an unusual status by caller and by template'({ store }) {
    const jobs = await add(store, { template: 'a' }, { template: 'b' }, { template: 'a', caller: 'crm' }, {})
    for (const job of jobs.slice(0, 3)) await step(store, job, { status: 'failed' })
    const list = async (filter) => ids(await store.list({ kind: 'mail', status: 'failed', ...filter }, { limit: 9 }))
    expect(await list({ caller: 'shop' })).toEqual([jobs[1].id, jobs[0].id])
    expect(await list({ template: 'a' })).toEqual([jobs[2].id, jobs[0].id])
    expect(await list({ template: 'a', caller: 'shop' })).toEqual([jobs[0].id])
    expect(await list({ caller: 'shop', status: 'bounced' })).toEqual([])
  },

  async 'misses nothing between the steps of a search by two broad filters'({ store }) {
    // The first half is mostly of one filter and the second of the other, so the search changes index on its way.
    const fields = Array.from({ length: 1500 }, (_, n) => ({
      caller: n < 750 || n % 3 ? 'shop' : 'crm',
      tags: n >= 750 || n % 3 ? { plan: 'pro' } : {},
    }))
    const wanted = ids((await add(store, ...fields)).filter(({ caller, tags }) => caller === 'shop' && tags.plan))
    const filter = { kind: 'mail', caller: 'shop', tag: 'plan' }
    expect(ids(await store.list(filter, { limit: 1500, oldestFirst: true }))).toEqual(wanted)
    expect(ids(await store.list(filter, { limit: 900 }))).toEqual(wanted.toReversed().slice(0, 900))
  },

  async 'keeps to `until` whatever the cursor'({ store }) {
    const [early] = await add(store, {}, { createdAt: T + 10 })
    expect(await store.list({ kind: 'mail', until: T + 5 }, { limit: 9, cursor: 'zzz' })).toEqual([early])
  },

  async 'names each encryption key in use once'({ store }) {
    expect(await store.keyIds()).toEqual([])
    await add(store, { keyId: 'b' }, { keyId: 'a' }, { keyId: 'b' }, {})
    expect((await store.keyIds()).sort()).toEqual(['a', 'b'])
  },
}
