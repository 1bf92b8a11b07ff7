import { expect } from 'vitest'
import { revise } from '../../../src/delivery/record/transitions.ts'
import { add, commit, ids, step, T } from '../jobs.ts'

const MAIL = { kind: 'mail' }
const failed = (code) => ({ status: 'failed', error: { code, message: '' } })

export const searchCases = {
  async 'finds any part of an address, and ids, whatever the case, with % and _ as text'({ store }) {
    const jobs = await add(
      store,
      { to: ['Maria.Gonzalez@gmial.com'], subject: 'Bob' },
      { to: ['a_b@x.test'], bcc: ['100%maria@x.test'], caller: 'crm' },
      { to: ['axb@x.test'], from: 'Billing@acme.test' },
      { to: ['ÉVA@x.test'] },
      { kind: 'callback', to: ['maria@x.test'] },
    )
    await step(store, jobs[2], { status: 'sent', provider: 'resend', providerMessageId: 'Ab12-CD34-ef56' })
    const table = [
      [' MARIA ', [1, 0]],
      ['gonzalez', [0]],
      ['@gmial.com', [0]],
      ['a_b', [1]],
      ['%', [1]],
      ['éva', [3]],
      ['é', [3]],
      ['billing@', [2]],
      [jobs[1].id.toUpperCase(), [1]],
      [jobs[1].id.slice(-12), [1]],
      ['Ab12-CD34-ef56', [2]],
      ['ab12-cd34-EF56', [2]],
      ['maria', [1], { caller: 'crm' }],
      [jobs[0].id, [], { caller: 'crm' }],
      ['Ab12-CD34-ef56', [], { caller: 'crm' }],
      [jobs[4].id, []],
      ['maria', [], { until: T }],
      ...['bob', 'queued', 'msg', '"', "'\\", '\0', '\ud800', 'x'.repeat(3000)].map((q) => [q, []]),
    ]
    for (const [q, wanted, filter] of table) {
      const found = await store.search(q, { ...MAIL, ...filter }, { limit: 9 })
      expect(ids(found.jobs), q).toEqual(wanted.map((n) => jobs[n].id))
      expect([found.next, found.cutShort]).toEqual([undefined, false])
    }
    const first = await store.search('@x.test', MAIL, { limit: 2 })
    const second = await store.search('@x.test', MAIL, { limit: 2, cursor: first.next })
    expect(ids([...first.jobs, ...second.jobs])).toEqual([3, 2, 1].map((n) => jobs[n].id))
    expect([first.cutShort, second.next]).toEqual([false, undefined])
  },

  async 'counts every cause of failure, and lists by one'({ store }) {
    const jobs = await add(store, { caller: 'crm' }, {}, {}, ...Array(700).fill({ createdAt: T + 5 }))
    const update = jobs.map((before, n) => ({
      before,
      after: revise(before, failed(n < 3 ? 'expired' : 'rejected'), T),
    }))
    await commit(store, { update })
    // A mail that is retried keeps its last error, and no longer counts.
    await step(store, update[2].after, { status: 'queued' })
    expect(await store.failureCauses(MAIL)).toEqual({ expired: 2, rejected: 700 })
    expect(await store.failureCauses({ ...MAIL, caller: 'shop', code: 'expired' })).toEqual({
      expired: 1,
      rejected: 700,
    })
    expect(await store.failureCauses({ ...MAIL, until: T + 1, to: 'jane@example.com' })).toEqual({ expired: 2 })
    expect(await store.failureCauses({ ...MAIL, template: 'none' })).toEqual({})
    for (const filter of [{}, { status: 'failed' }]) {
      expect(ids(await store.list({ ...MAIL, ...filter, code: 'expired' }, { limit: 9 }))).toEqual([
        jobs[1].id,
        jobs[0].id,
      ])
    }
  },
}
