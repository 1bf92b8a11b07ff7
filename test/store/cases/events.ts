import { expect } from 'vitest'
import { add, commit, ids, OK, step, T } from '../jobs.ts'

const suppression = (email, more = {}) => ({
  email,
  reason: 'bounced',
  detail: null,
  messageId: null,
  createdAt: T,
  ...more,
})
export const parked = (id, event, receivedAt = T) => ({
  provider: 'resend',
  event: { id, type: 'delivered', at: T, ...event },
  receivedAt,
})
export const record = (id, more = {}) => ({
  id,
  type: 'invoice.paid',
  receivedAt: T,
  outcome: 'ignored',
  detail: '',
  jobId: null,
  ...more,
})
const eventIds = (matches) => matches.map(({ event }) => event.id).sort()

export const eventCases = {
  async 'keeps the first suppression of an address until it is lifted'({ store }) {
    const first = suppression('a@example.com', { detail: "550 can't", messageId: 'msg_1' })
    const later = suppression('a@example.com', { reason: 'manual' })
    await commit(store, { suppress: [first, later] })
    await commit(store, { suppress: [later] })
    expect(await store.suppressed(['a@example.com', 'b@example.com'])).toEqual([first])
    expect(await store.unsuppress('a@example.com')).toBe(true)
    expect(await store.unsuppress('a@example.com')).toBe(false)
    expect(await store.suppressed(['a@example.com'])).toEqual([])
  },

  async 'pages suppressions in byte order, and by a prefix that is only text'({ store }) {
    const emails = ['a%@x.test', 'a-z@x.test', 'a.b@x.test', 'a_@x.test', 'ab@x.test', 'aé@x.test', 'b@x.test']
    await commit(store, { suppress: emails.toReversed().map((email) => suppression(email)) })
    const page = async (...args) => (await store.suppressions(...args)).map(({ email }) => email)
    expect(await page({ limit: 3 })).toEqual(emails.slice(0, 3))
    expect(await page({ limit: 9, cursor: emails[2] })).toEqual(emails.slice(3))
    expect(await page({ limit: 9, cursor: emails[3] }, 'a')).toEqual(emails.slice(4, 6))
    expect(await page({ limit: 9 }, 'a%')).toEqual(['a%@x.test'])
    expect(await page({ limit: 9 }, 'a_')).toEqual(['a_@x.test'])
  },

  async 'matches a parked event once its job is known and not in a call'({ store }) {
    const [job] = await add(store, {})
    const sending = await step(store, job, { status: 'sending', dueAt: undefined })
    const events = [
      parked('by-id', { messageId: job.id }),
      parked('by-ref', { providerMessageId: 'p1' }),
      parked('by-both', { messageId: job.id, providerMessageId: 'p1' }),
    ]
    const foreign = { ...parked('foreign', { providerMessageId: 'p1' }), provider: 'sendgrid' }
    expect(await store.commit([{ park: [...events, foreign] }, { park: events }])).toEqual([OK, OK])
    expect(await store.matchParked(9)).toEqual([])
    const waiting = await step(store, sending, { status: 'queued', call: { key: 'k', batched: true } })
    expect(await store.matchParked(9)).toEqual([])

    await step(store, waiting, { status: 'sent', call: undefined, provider: 'resend', providerMessageId: 'p1' })
    expect(eventIds(await store.matchParked(9))).toEqual(['by-both', 'by-id', 'by-ref'])
    expect(await store.matchParked(2)).toHaveLength(2)
    expect(await store.matchParked(9, ['msg_other'])).toEqual([])
    await commit(store, { unpark: events.slice(1) })
    expect(await store.matchParked(9, [job.id])).toEqual([{ ...events[0], jobId: job.id }])
  },

  async 'parks and unparks in the order of the changes'({ store }) {
    const [job] = await add(store, { provider: 'resend' })
    const [gone, back] = ['gone', 'back'].map((id) => parked(id, { messageId: job.id }))
    await store.commit([{ park: [gone, back] }, { unpark: [gone, back] }, { park: [back] }])
    expect(eventIds(await store.matchParked(9))).toEqual(['back'])
  },

  async 'finds the jobs that events name'({ store }) {
    const jobs = await add(store, {}, {}, {})
    await step(store, jobs[0], { status: 'sent', provider: 'resend', providerMessageId: 'p1' })
    const events = [{ providerMessageId: 'p1' }, { messageId: jobs[1].id }, { messageId: 'msg_none' }]
    const found = await store.jobIdsOf([...events, ...events].map((event) => parked('e', event)))
    expect(found.sort()).toEqual(ids(jobs.slice(0, 2)))
  },

  async "erases one person's parked events"({ store }) {
    const [job] = await add(store, { provider: 'resend' })
    const park = ['Jane', 'bob'].map((name) => parked(name, { messageId: job.id, recipient: `${name}@example.com` }))
    await commit(store, { park })
    await store.eraseParked('jane@example.com')
    expect(eventIds(await store.matchParked(9))).toEqual(['bob'])
  },

  async "replaces a Stripe event's record, unless that would forget its job"({ store }) {
    const queued = record('evt', { outcome: 'queued', detail: 'receipt', jobId: 'msg_1' })
    await store.commit([record('evt'), queued, record('evt')].map((stripeEvent) => ({ stripeEvent })))
    expect(await store.stripeEvents({ limit: 9 })).toEqual([queued])
    await commit(store, { stripeEvent: { ...queued, jobId: 'msg_2' } })
    expect(await store.stripeEvents({ limit: 9 })).toEqual([{ ...queued, jobId: 'msg_2' }])
  },

  async 'pages and filters Stripe records, newest first'({ store }) {
    const records = [
      record('z'),
      record('a', { receivedAt: T + 1, type: 'charge.refunded' }),
      record('b', { receivedAt: T + 1, outcome: 'queued' }),
    ]
    await store.commit(records.map((stripeEvent) => ({ stripeEvent })))
    const page = async (...args) => ids(await store.stripeEvents(...args))
    expect(await page({ limit: 2 })).toEqual(['b', 'a'])
    expect(await page({ limit: 9, cursor: 'b' })).toEqual(['a', 'z'])
    expect(await page({ limit: 9, cursor: 'unknown' })).toEqual([])
    expect(await page({ limit: 9 }, { id: 'a' })).toEqual(['a'])
    expect(await page({ limit: 9 }, { type: 'invoice.paid' })).toEqual(['b', 'z'])
    expect(await page({ limit: 9 }, { type: 'invoice.paid', outcome: 'ignored' })).toEqual(['z'])
  },
}
