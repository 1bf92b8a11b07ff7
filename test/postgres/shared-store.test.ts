// What only a store that several instances share can get wrong.
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { escapeText, fitText, unescapeText } from '../../src/store/postgres/text.ts'
import { take } from '../store/cases/queue.ts'
import { sharing } from '../store/cases/shared-content.ts'
import { add, claimOf, ids, inserting, newJob, step, T, updating } from '../store/jobs.ts'
import { sql } from '../support/postgres.ts'
import { startProxy } from './proxy.ts'
import { openAt, usePostgres } from './server.ts'

const postgres = usePostgres()
const times = (n, make) => Array.from({ length: n }, (_, index) => make(index))
const ticketsAt = (url) => sql(url, 'SELECT * FROM postern_queue.job')

async function openMany(n) {
  const url = await postgres.createDatabase()
  return { url, all: await Promise.all(times(n, () => openAt(url))) }
}

describe('opening', () => {
  test('migrates once when instances start together', async () => {
    const { url } = await openMany(6)
    expect(await sql(url, 'SELECT version FROM postern.migrations')).toEqual([1, 2, 3].map((version) => ({ version })))
    expect(await sql(url, "SELECT 1 FROM pg_tables WHERE schemaname = 'public'")).toEqual([])
  })

  test('refuses a newer format, and an encoding that cannot hold every name', async () => {
    const { url } = await openMany(1)
    await sql(url, 'INSERT INTO postern.migrations VALUES (999)')
    await expect(openAt(url)).rejects.toThrow(/format 999, from a newer Postern/)
    await sql(url, "CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0 LOCALE_PROVIDER libc LOCALE 'C'")
    await expect(openAt(new URL('/latin', url).href)).rejects.toThrow(/encoding is LATIN1/)
  })

  test.for(['2', '3601', '1.5', 'soon'])('refuses lease_seconds=%s', async (seconds) => {
    const url = `${await postgres.createDatabase()}?lease_seconds=${seconds}`
    await expect(openAt(url)).rejects.toThrow('lease_seconds must be a whole number from 3 to 3600')
  })

  test('needs no more than a user who owns the database', async () => {
    const url = new URL(await postgres.createDatabase())
    await sql(url.href, `CREATE USER plain PASSWORD 'p/#?@'; ALTER DATABASE ${url.pathname.slice(1)} OWNER TO plain`)
    const { store, queue } = await openAt(`postgresql://plain:p%2F%23%3F%40@${url.host}${url.pathname}`)
    const jobs = await add(store, {})
    expect(await take(queue)).toEqual(jobs)
  })

  test.for([
    ['s3cret', /password authentication failed/],
    ['12/s3cret', /percent-encoded/],
    ['s3cret#x', /percent-encoded/],
    ['s3cret?x', /percent-encoded/],
  ])('says what is wrong with the password %s, and does not show it', async ([password, reason]) => {
    const { host } = new URL(await postgres.createDatabase())
    const { message } = await openAt(`postgres://postgres:${password}@${host}/postgres`).catch((error) => error)
    expect(message).toMatch(reason)
    expect(message).toContain('DATABASE_URL')
    expect(message).not.toContain('s3cret')
  })
})

describe('commits', () => {
  test('give each key and each version to one instance, in whatever order they ask', async () => {
    const { all } = await openMany(3)
    const jobs = await add(all[0].store, ...times(100, () => ({})))
    const results = await Promise.all(
      all.map(({ store }, place) => {
        const claims = times(100, (n) => ({ ...inserting(newJob()), claim: claimOf(`key${n}`) }))
        return Promise.all((place % 2 ? claims : claims.reverse()).map((change) => store.commit([change])))
      }),
    )
    const updates = jobs.map((job) => updating(job, { status: 'sent' }))
    results.push(await Promise.all(all.map(({ store }, n) => store.commit(n % 2 ? updates : updates.toReversed()))))
    expect(results.flat(2).filter(({ ok }) => ok)).toHaveLength(200)
    expect((await all[1].store.stats()).counts).toMatchObject({ queued: 100, sent: 100 })
  })

  test('store no job when its ticket cannot be stored', async () => {
    const { url, all } = await openMany(1)
    await sql(url, 'ALTER TABLE postern_queue.job_common ADD CHECK (false)')
    const job = newJob()
    await expect(all[0].store.commit([inserting(job)])).rejects.toMatchObject({ name: 'StoreUnavailable' })
    expect(await all[0].store.jobs([job.id])).toEqual([])
  })

  test('wait for the disk although the database is set not to', async () => {
    const url = await postgres.createDatabase()
    await sql(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET synchronous_commit = off`)
    const { store } = await openAt(url)
    await sql(url, "ALTER TABLE postern.jobs ADD durable text DEFAULT current_setting('synchronous_commit')")
    await add(store, {})
    expect(await sql(url, 'SELECT durable FROM postern.jobs')).toEqual([{ durable: 'on' }])
  })

  test('take times that are fractions or out of range', async () => {
    const { all } = await openMany(1)
    const jobs = await add(all[0].store, { dueAt: T + 0.5, sendAt: T + 0.5 }, { dueAt: 9e15, sendAt: 9e15 })
    expect(await take(all[0].queue)).toEqual([jobs[0]])
  })

  test('turn any text into text that PostgreSQL takes, and back', () => {
    const unit = fc.constantFrom('\0', '\ud83d', '\udcec', '\uffff', '0', 'd', 'é')
    const property = fc.property(fc.string({ unit, maxLength: 1500, size: 'max' }), (text) => {
      expect(unescapeText(Buffer.from(escapeText(text)).toString())).toBe(text)
      expect(fitText(text)).not.toContain('\0')
      expect(Buffer.byteLength(fitText(text))).toBeLessThanOrEqual(2000)
    })
    fc.assert(property, { seed: 1 })
  })
})

describe('the queue', () => {
  test('gives each job to one worker, and keeps no ticket afterwards', async () => {
    const { url, all } = await openMany(3)
    const jobs = await add(all[0].store, ...times(600, () => ({})))
    const seen = []
    await Promise.all(
      all.map(async ({ store, queue }) => {
        for (;;) {
          const taken = await take(queue, { limit: 20 })
          if (!taken.length) return
          seen.push(...ids(taken))
          await store.commit(taken.map((job) => updating(job, { status: 'sent' })))
          await queue.release(taken)
        }
      }),
    )
    expect(seen.sort()).toEqual(ids(jobs))
    expect(await ticketsAt(url)).toEqual([])
  })

  test('does not let pg-boss drop a ticket for its age or its retries', async () => {
    const { url, all } = await openMany(1)
    await add(all[0].store, { dueAt: Date.now() + 365 * 86_400_000 })
    const [ticket] = await ticketsAt(url)
    expect(ticket.keep_until.getFullYear() - ticket.start_after.getFullYear()).toBeGreaterThan(60)
    expect(ticket.retry_limit).toBe(2 ** 31 - 1)
  })

  test('puts a job back after a release that failed, and fails promptly while the database hangs', async () => {
    const { url, all } = await openMany(1)
    const proxy = await startProxy(url)
    const { store, queue, limiter } = await openAt(`${proxy.url}?query_timeout=1500&lease_seconds=4`)
    const jobs = await add(store, {})
    const taken = await take(queue)
    proxy.silence()
    const calls = [store.commit([inserting(newJob())]), store.ping(), queue.due(T), limiter.count('shop')]
    for (const { reason } of await Promise.allSettled(calls)) expect(reason.name).toBe('StoreUnavailable')
    await queue.release(taken)
    proxy.silence(false)
    await expect.poll(() => take(all[0].queue), { timeout: 30_000 }).toEqual(jobs)
    await expect.poll(() => store.jobs(ids(jobs)), { timeout: 30_000 }).toEqual(jobs)
  })

  test('hands out again a job that is released in the middle of its call', async () => {
    const { all } = await openMany(2)
    await add(all[0].store, {})
    const taken = await take(all[0].queue)
    const sending = await step(all[0].store, taken[0], { status: 'sending', lane: 'mail.resend', dueAt: undefined })
    expect(await take(all[1].queue)).toEqual([])
    await all[0].queue.release(taken)
    expect(await take(all[1].queue)).toEqual([sending])
  })
})

describe('the limiter', () => {
  const HOUR = 3_600_000
  const hours = (ms) => Math.round(ms / HOUR)

  test('books slots one after another, and a pause only lengthens a wait', async () => {
    const { all } = await openMany(3)
    const waits = await Promise.all(times(9, (n) => all[n % 3].limiter.reserve('resend', HOUR)))
    expect(waits.map(hours).sort()).toEqual(times(9, (n) => n))
    await all[0].limiter.pause('resend', HOUR)
    expect(hours(await all[1].limiter.wait('resend'))).toBe(9)
    await all[0].limiter.pause('resend', 20 * HOUR)
    expect(hours(await all[2].limiter.reserve('resend', 0))).toBe(20)
    expect(await all[1].limiter.wait('sendgrid')).toBe(0)
  })

  test('writes nothing for a provider that is not paced', async () => {
    const { url, all } = await openMany(1)
    expect(await all[0].limiter.reserve('resend', 0)).toBe(0)
    expect(await sql(url, 'SELECT * FROM postern.paces')).toEqual([])
  })

  test("counts each caller's requests once, and starts again when the minute ends", async () => {
    const { url, all } = await openMany(3)
    const used = await Promise.all(times(120, (n) => all[n % 3].limiter.count(n % 2 ? 'shop' : 'crm')))
    const shop = used.filter((_, n) => n % 2).map(({ count }) => count)
    expect(shop.sort((a, b) => a - b)).toEqual(times(60, (n) => n + 1))
    expect(used.every(({ resetMs }) => resetMs > 0 && resetMs <= 60_000)).toBe(true)
    await sql(url, 'UPDATE postern.windows SET ends_at = ends_at - 60000')
    expect((await all[0].limiter.count('shop')).count).toBe(1)
  })
})

test('shared content goes with its last mail when two instances delete at once', async () => {
  const { url, all } = await openMany(2)
  for (let round = 0; round < 20; round++) {
    const contents = times(2, (n) => ({ id: `shr_${round}_${n}`, body: 'content' }))
    const insert = [sharing(...contents), sharing(...contents.toReversed())]
    await Promise.all(all.map(({ store }, n) => store.commit([{ insert: [insert[n]] }])))
    expect((await all[0].store.sharedContent(ids(contents))).size).toBe(2)
    const changes = [{ remove: [insert[0].job] }, updating(insert[1].job, { status: 'sent', size: 0 })]
    await Promise.all(all.map(({ store }, n) => store.commit([changes[n]])))
  }
  expect(await sql(url, 'SELECT id FROM postern.shared_content UNION SELECT job_id FROM postern.bodies')).toEqual([])
})
