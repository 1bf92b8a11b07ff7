import { expect } from 'vitest'
import { add, claimOf, commit, ids, inserting, step, T } from '../jobs.ts'
import { parked, record } from './events.ts'
import { FAILED } from './stats.ts'

export const retentionCases = {
  async 'finds finished jobs, oldest first, with and without a body'({ store }) {
    const jobs = await add(store, {}, {}, {}, {})
    const second = await step(store, jobs[0], { status: 'sent' }, T + 2)
    const first = await step(store, jobs[1], FAILED, T + 1)
    await step(store, jobs[2], { status: 'sent' }, T + 3)
    const finished = (withBody, limit = 9) => store.finished({ before: T + 3, withBody, limit })
    expect(await finished(true)).toEqual([first, second])
    expect(await finished(true, 1)).toEqual([first])
    expect(await finished(false)).toEqual([])

    const emptied = await step(store, first, { size: 0 }, T + 9)
    expect([...(await store.bodies([first.id, second.id])).keys()]).toEqual([second.id])
    expect(await finished(false)).toEqual([emptied])
    await step(store, second, { status: 'queued', lane: 'mail', dueAt: T })
    expect(await finished(true)).toEqual([])
  },

  async 'removes a job with its body and its place in every list'({ store }) {
    const [job] = await add(store, { tags: { plan: 'pro' }, keyId: 'k' })
    await commit(store, { remove: [job] })
    expect(await store.jobs([job.id])).toEqual([])
    expect((await store.bodies([job.id])).size).toBe(0)
    expect(await store.keyIds()).toEqual([])
    // Under the same id, a term that had been left behind would match again.
    await commit(store, inserting({ ...job, tags: undefined, to: ['bob@example.com'] }))
    for (const filter of [{ tag: 'plan' }, { to: 'jane@example.com' }]) {
      expect(await store.list({ kind: 'mail', ...filter }, { limit: 9 })).toEqual([])
    }
  },

  async 'prunes lapsed claims, but not while their job is kept'({ store }) {
    const [job] = await add(store, {})
    const lapsed = Array.from({ length: 1200 }, (_, index) => claimOf(`old${index}`, { jobId: 'msg_gone' }))
    const claims = [
      ...lapsed,
      claimOf('bare'),
      claimOf('held', { jobId: job.id }),
      claimOf('new', { keepUntil: T + 1 }),
    ]
    await store.commit(claims.map((claim) => ({ claim })))
    await store.prune({ now: T + 1, recordsBefore: 0, parkedBefore: 0 })
    const left = await store.claims(claims.map(({ key }) => key))
    expect(left.map(({ key }) => key).sort()).toEqual(['held', 'new'])
  },

  async 'prunes old parked events, Stripe records and minutes, but no totals'({ store }) {
    const later = T + 120_000
    for (const [index, at] of [T, later].entries()) {
      const [job] = await add(store, { provider: 'resend' })
      await step(store, job, { status: 'sent' }, at)
      const park = [parked(`e${index}`, { messageId: job.id }, at - 5)]
      await commit(store, { park, stripeEvent: record(`evt${index}`, { receivedAt: at }) })
    }
    await store.prune({ now: later, recordsBefore: later, parkedBefore: later - 5 })
    expect(await store.matchParked(9)).toMatchObject([{ event: { id: 'e1' } }])
    expect(ids(await store.stripeEvents({ limit: 9 }))).toEqual(['evt1'])
    expect(await store.series(0)).toEqual([{ at: later, sent: 1, failed: 0 }])
    expect((await store.stats()).totals.sent).toBe(2)
  },
}
