import { expect } from 'vitest'
import { add, claimOf, commit, ids, inserting, newJob, step, T } from '../jobs.ts'

const YEAR = 365 * 86_400_000
const SENDING = { status: 'sending', lane: 'mail.resend', dueAt: undefined }

/** Asks as the dispatcher does: `due` first, then `take` if the lane is due. */
export async function take(queue, more = {}) {
  const options = { lane: 'mail', limit: 99, now: Date.now(), ...more }
  const at = (await queue.due(options.now)).get(options.lane)
  return at <= options.now ? queue.take(options) : []
}
const dueLanes = async (queue) =>
  [...(await queue.due(Date.now()))].flatMap(([lane, at]) => (at <= Date.now() ? [lane] : [])).sort()

export const queueCases = {
  async 'holds nothing at first, nor from a refused change'({ store, queue }) {
    await store.commit([{ claim: claimOf('key') }, { ...inserting(newJob()), unless: 'key' }])
    expect((await queue.due(Date.now())).size).toBe(0)
    expect(await queue.take({ lane: 'mail.unheard-of', limit: 9, now: Date.now() })).toEqual([])
    await queue.release([])
  },

  async 'keeps lanes apart'({ store, queue }) {
    const jobs = await add(store, {}, { kind: 'callback' }, { lane: 'mail.resend' }, { lane: 'mail.My own!' })
    expect(await dueLanes(queue)).toEqual(['callback', 'mail', 'mail.My own!', 'mail.resend'])
    for (const job of jobs) expect(await take(queue, { lane: job.lane })).toEqual([job])
  },

  async 'tells the longest-due job of each priority in the lanes that it is asked about'({ store, queue }) {
    const [bound, paused] = ['mail@shop=resend', 'mail@shop~template:welcome']
    await add(
      store,
      { lane: bound, dueAt: T + 5000 },
      { lane: bound, dueAt: T + 2000 },
      { lane: bound, priority: 'low', dueAt: T + 1000 },
      { lane: bound, priority: 'high', dueAt: Date.now() + YEAR },
      { lane: paused, priority: 'high', dueAt: T + 3000 },
      { lane: 'mail@blog' },
    )
    const heads = async (lanes) =>
      (await queue.heads(lanes, Date.now())).map((head) => ({ ...head })).sort((a, b) => a.dueAt - b.dueAt)
    expect(await heads([bound, paused, 'mail@nobody'])).toEqual([
      { lane: bound, priority: 'low', dueAt: T + 1000 },
      { lane: bound, priority: 'normal', dueAt: T + 2000 },
      { lane: paused, priority: 'high', dueAt: T + 3000 },
    ])
    expect(await heads([])).toEqual([])

    for (const job of await take(queue, { lane: bound, limit: 1 })) await step(store, job, SENDING)
    expect((await heads([bound])).map(({ dueAt }) => dueAt)).toEqual([T + 1000, T + 5000])
  },

  async 'hands out one priority alone when asked to'({ store, queue }) {
    const jobs = await add(store, { priority: 'high' }, { priority: 'normal' }, { priority: 'low' })
    for (const job of jobs) expect(await take(queue, { atMost: job.priority, only: true })).toEqual([job])
  },

  async 'hands out the most urgent first, and then the longest due'({ store, queue }) {
    const fields = [
      { priority: 'low', dueAt: T },
      { priority: 'normal', dueAt: T + 2000 },
      { priority: 'high', dueAt: T + 9000 },
      { priority: 'normal', dueAt: T + 3000 },
      { priority: 'normal', dueAt: T + 1000 },
    ]
    const jobs = []
    for (const more of fields) jobs.push(...(await add(store, more)))
    for (const wanted of [
      [2, 4],
      [1, 3, 0],
    ]) {
      const taken = await take(queue, { limit: wanted.length })
      expect(ids(taken)).toEqual(wanted.map((index) => jobs[index].id))
      for (const job of taken) await step(store, job, { status: 'sent' })
      await queue.release(taken)
    }
    expect(await dueLanes(queue)).toEqual([])
  },

  async 'hands out nothing more urgent than `atMost`'({ store, queue }) {
    const [, normal, low] = await add(store, { priority: 'high' }, {}, { priority: 'low' })
    const lowest = await take(queue, { atMost: 'low' })
    expect(lowest).toEqual([low])
    await queue.release(lowest)
    expect(await take(queue, { atMost: 'normal' })).toEqual([normal, low])
  },

  async 'holds a job back until it is due, and says when that is'({ store, queue }) {
    const dueAt = Date.now() + YEAR
    await add(store, { dueAt, priority: 'low' }, { dueAt: dueAt + 60_000, priority: 'high' })
    expect(Math.abs((await queue.due(Date.now())).get('mail') - dueAt)).toBeLessThan(5000)
    expect(await queue.take({ lane: 'mail', limit: 9, now: Date.now() })).toEqual([])

    const [soon] = await add(store, { dueAt: Date.now() + 300 })
    await expect.poll(() => take(queue)).toEqual([soon])
    expect(Date.now()).toBeGreaterThanOrEqual(soon.dueAt)
  },

  async 'puts back a job that is released unwritten, in its place, however often'({ store, queue }) {
    const [first] = await add(store, {}, { dueAt: T + 1000 })
    for (let round = 0; round < 12; round++) {
      const taken = await take(queue, { limit: 1 })
      expect(taken).toEqual([first])
      await queue.release(taken)
    }
  },

  async 'does not hand out a job in a call, nor once it is sent'({ store, queue }) {
    await add(store, {})
    const taken = await take(queue)
    const sending = await step(store, taken[0], SENDING)
    expect(await dueLanes(queue)).toEqual([])
    await step(store, sending, { status: 'sent' })
    await queue.release(taken)
    expect((await queue.due(Date.now())).size).toBe(0)
  },

  async 'hands out a retry once, from its new lane'({ store, queue }) {
    await add(store, {})
    const taken = await take(queue)
    const retry = await step(store, await step(store, taken[0], SENDING), { status: 'queued', dueAt: T + 5 })
    await queue.release(taken)
    expect(await take(queue)).toEqual([])
    expect(await take(queue, { lane: 'mail.resend' })).toEqual([retry])
  },

  async 'follows a waiting job that is cancelled, removed, put off, brought forward or only noted'({ store, queue }) {
    const later = Date.now() + YEAR
    const [cancelled, removed, putOff, early, noted] = await add(store, {}, {}, {}, { dueAt: later }, {})
    await step(store, cancelled, { status: 'cancelled' })
    await commit(store, { remove: [removed] })
    await step(store, putOff, { dueAt: later })
    const wanted = [await step(store, noted, { warnings: ['noted'] }), await step(store, early, { dueAt: T + 1000 })]
    expect(await take(queue, { limit: 2 })).toEqual(wanted)
  },

  async 'hands out a job once when it fails and is retried by hand'({ store, queue }) {
    const [job] = await add(store, {})
    const cancelled = await step(store, job, { status: 'cancelled' })
    const again = await step(store, cancelled, { status: 'queued', lane: 'mail', dueAt: T })
    expect(await take(queue)).toEqual([again])
  },

  async 'hands out only the leader of a batch'({ store, queue }) {
    await add(store, {}, { dueAt: T + 1000 })
    const taken = await take(queue)
    const leader = await step(store, taken[0], SENDING)
    const follower = await step(store, taken[1], { ...SENDING, lane: undefined })
    const waiting = await step(store, leader, { status: 'queued', dueAt: T })
    await step(store, follower, { status: 'queued' })
    await queue.release(taken)
    expect(await dueLanes(queue)).toEqual(['mail.resend'])
    expect(await take(queue, { lane: 'mail.resend' })).toEqual([waiting])
  },
}
