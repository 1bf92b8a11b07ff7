import { expect } from 'vitest'
import { STATUSES } from '../../../src/message/job.ts'
import { add, commit, OK, step, T } from '../jobs.ts'

const MINUTE = 60_000
const NONE = Object.fromEntries(STATUSES.map((status) => [status, 0]))
export const FAILED = { status: 'failed', error: { code: 'rejected', message: 'No.' } }

export const statCases = {
  async "counts each caller's waiting mail, and what became of each template's"({ store }) {
    const [first, second, third] = await add(
      store,
      { template: 'a' },
      { template: 'a' },
      { caller: 'crm' },
      { caller: 'crm' },
    )
    await step(store, await step(store, first, { status: 'delivered' }), { status: 'bounced' })
    await step(store, second, FAILED)
    await commit(store, { remove: [third] })
    expect((await store.stats()).waiting).toEqual({ shop: 0, crm: 1 })
    const counted = (await store.measured(T)).filter(({ n, measure }) => n && !measure.includes(':'))
    expect(counted.map(({ caller, template, measure, n }) => `${caller} ${template} ${measure} ${n}`).sort()).toEqual([
      'shop a bounced 1',
      'shop a failed 1',
      'shop a sent 1',
    ])
    expect(await store.measured(T + 60 * MINUTE)).toEqual([])
  },

  async 'a count refuses a change at its maximum, until its window ends'({ store }) {
    const count = (at, ...keys) => ({ count: keys.map((key) => ({ key, max: 2, at, endsAt: at + MINUTE })) })
    const results = await store.commit([count(T, 'a'), count(T, 'a', 'b'), count(T, 'a', 'b'), count(T, 'b')])
    expect(results).toEqual([OK, OK, { ok: false, reason: 'over', keys: ['a'] }, OK])
    expect(await store.commit([count(T + 1, 'b'), count(T + MINUTE, 'b')])).toMatchObject([{ ok: false }, OK])
  },

  async 'counts mail alone, and keeps totals when it is removed'({ store }) {
    expect(await store.stats()).toMatchObject({ counts: NONE, totals: { accepted: 0, sent: 0, failed: {} } })
    const jobs = await add(store, {}, {}, {}, { kind: 'callback' })
    const delivered = await step(store, await step(store, jobs[0], { status: 'sent' }), { status: 'delivered' })
    const failed = await step(store, jobs[1], FAILED)
    await step(store, jobs[3], { status: 'sent' })
    const totals = { accepted: 3, sent: 1, failed: { rejected: 1 } }
    expect(await store.stats()).toMatchObject({ counts: { ...NONE, queued: 1, delivered: 1, failed: 1 }, totals })
    await commit(store, { remove: [delivered, failed] })
    expect(await store.stats()).toMatchObject({ counts: { ...NONE, queued: 1 }, totals })
  },

  async 'gives sends and failures by the minute'({ store }) {
    const jobs = await add(store, {}, {}, {}, {})
    await step(store, jobs[0], FAILED, T + 3 * MINUTE)
    await step(store, jobs[1], { status: 'sent' }, T + 1)
    await step(store, jobs[2], { status: 'sent' }, T + MINUTE - 1)
    await step(store, jobs[3], { status: 'sent' }, T + 3 * MINUTE)
    const last = { at: T + 3 * MINUTE, sent: 1, failed: 1 }
    expect(await store.series(0)).toEqual([{ at: T, sent: 2, failed: 0 }, last])
    expect(await store.series(T + MINUTE)).toEqual([last])
  },

  async 'finds the longest-waiting mail, leaving out what is scheduled for later'({ store }) {
    const [, , waiting] = await add(store, { kind: 'callback' }, { sendAt: T + 100 }, { createdAt: T + 10 })
    expect(await store.oldestWaiting(T + 200)).toBe(T + 10)
    await step(store, waiting, { status: 'sent' })
    expect(await store.oldestWaiting(T + 50)).toBeUndefined()
    expect(await store.oldestWaiting(T + 200)).toBe(T + 100)
  },

  async 'counts a wait anew after a reschedule or a manual retry'({ store }) {
    const [job] = await add(store, {})
    const later = await step(store, job, { sendAt: T + 500 }, T + 10)
    expect(await store.oldestWaiting(T + 200)).toBeUndefined()
    const earlier = await step(store, later, { sendAt: T + 20 }, T + 100)
    const deferred = await step(store, earlier, { tries: 1 }, T + 110)
    expect(await store.oldestWaiting(T + 200)).toBe(T + 100)
    await step(store, await step(store, deferred, FAILED, T + 120), { status: 'queued' }, T + 150)
    expect(await store.oldestWaiting(T + 200)).toBe(T + 150)
  },
}
