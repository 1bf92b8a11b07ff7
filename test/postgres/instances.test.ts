// The built command, as several instances on one database.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { plain } from '../support/api.ts'
import { runCommand, startCommand } from '../support/command.ts'
import { sql } from '../support/postgres.ts'
import { fakeProviders } from '../support/scratch.ts'
import { startProxy } from './proxy.ts'
import { usePostgres } from './server.ts'

const postgres = usePostgres({ own: true })
const API = 'serve --no-worker'
const LEASE_SECONDS = 4
const SHORT_LEASE = `?lease_seconds=${LEASE_SECONDS}`

const subjects = (fake) => fake.delivered.map(({ subject }) => subject)
const mails = (n, name = 'mail', more = {}) => Array.from({ length: n }, (_, index) => plain(`${name} ${index}`, more))
const sendAll = async (api, messages) => expect((await api.post('/send/batch', { messages })).status).toBe(202)
const countOf = async (api, status) => (await api.get(`/messages?status=${status}&limit=100`)).body.data?.length

/** A new database and provider. `start` takes one command line for each instance, and starts them together. */
async function cluster(provider, settings = {}, query = '') {
  const { fakes, env } = await fakeProviders([provider])
  const url = await postgres.createDatabase()
  const all = { ...env, DATABASE_URL: url + query, ...settings }
  const start = (...lines) => Promise.all(lines.map((line) => startCommand(all, { args: line.split(' ') })))
  return { fake: fakes[0], url, env: all, start }
}

test('instances that start together share keys, waits and batches, and stop cleanly', async () => {
  const { fake, start } = await cluster('resend')
  const instances = await start(API, API, 'worker')
  const apis = instances.slice(0, 2)

  const racing = Array.from({ length: 20 }, (_, n) => apis[n % 2].send(plain('once'), { 'idempotency-key': 'k' }))
  const ids = new Set(await Promise.all(racing))
  expect(ids.size).toBe(1)
  await apis[1].until([...ids][0], 'sent')
  expect((await apis[0].post('/send', plain('other'), { 'idempotency-key': 'k' })).status).toBe(409)
  expect((await apis[0].post('/send?wait=30', plain('waited'))).body.status).toBe('sent')

  const keyed = mails(50).map((mail) => ({ ...mail, idempotencyKey: mail.subject }))
  await Promise.all([sendAll(apis[0], keyed), sendAll(apis[1], keyed.toReversed())])
  await expect.poll(() => countOf(apis[1], 'sent')).toBe(52)
  expect(subjects(fake).sort()).toEqual(['once', 'waited', ...keyed.map(({ subject }) => subject)].sort())
  expect(fake.requests.some(({ path }) => path === '/emails/batch')).toBe(true)

  for (const instance of instances) expect(await instance.kill('SIGTERM')).toMatchObject({ code: 0, stderr: '' })
})

test('nothing is sent without a worker, and then the most urgent goes first', async () => {
  const { fake, start } = await cluster('sendgrid', { PROVIDER_CONCURRENCY: '1' })
  const apis = await start(API, API)
  for (const [n, priority] of ['low', 'normal', 'high'].entries()) await apis[n % 2].send(plain(priority, { priority }))
  await apis[0].send(plain('later', { sendAt: new Date(Date.now() + 20 * 86_400_000).toISOString() }))
  expect(fake.requestCount).toBe(0)
  await start('worker')
  await expect.poll(() => subjects(fake)).toEqual(['high', 'normal', 'low'])
})

test("a caller's limit counts its requests to every instance", async () => {
  const { start } = await cluster('resend', { RATE_LIMIT_PER_MINUTE: '10' })
  const apis = await start(API, API)
  const replies = await Promise.all(mails(30).map((mail, n) => apis[n % 2].post('/send', mail)))
  expect(replies.map(({ status }) => status).sort()).toEqual([...Array(10).fill(202), ...Array(20).fill(429)])
  expect((await apis[0].as('crm-key').post('/send', plain())).status).toBe(202)
})

test("three workers together keep to one provider's rate", async () => {
  const { fake, start } = await cluster('sendgrid', { SENDGRID_RATE_LIMIT: '10' })
  const [api, ...workers] = await start(API, 'worker', 'worker', 'worker')
  const began = Date.now()
  await sendAll(api, mails(50))
  await expect.poll(() => countOf(api, 'sent')).toBe(50)
  // A busy machine can only make a call later than its slot, never earlier.
  for (const [n, { at }] of fake.requests.entries()) expect(at - began).toBeGreaterThanOrEqual(n * 100 - 5)
  expect(fake.requestCount).toBe(50)
  expect(workers.filter(({ lines }) => lines.some((line) => line.includes('mail sent'))).length).toBeGreaterThan(1)
})

test("a killed worker's mail and batch are taken over and go out once, while a slow call is left alone", async () => {
  const slow = await cluster('sendgrid', { PROVIDER_TIMEOUT_MS: '120000' }, SHORT_LEASE)
  const [slowApi] = await slow.start('serve', 'worker')
  const answerSlow = slow.fake.hold()
  const slowId = await slowApi.send(plain('slow'))
  const slowEnough = sleep(2000 * LEASE_SECONDS)

  const { fake, start } = await cluster('resend', {}, SHORT_LEASE)
  const [api, doomed] = await start(API, 'worker')
  const answer = fake.hold()
  await api.send(plain('alone'))
  await expect.poll(() => fake.requestCount).toBe(1)
  await sendAll(api, mails(30))
  await expect.poll(() => fake.delivered.length).toBe(31)
  const first = fake.requests.map(({ key, raw }) => key + raw)
  await start('worker', 'worker')
  await doomed.kill()
  answer()

  await expect.poll(() => countOf(api, 'sent'), { interval: 250 }).toBe(31)
  expect(fake.delivered).toHaveLength(31)
  expect(fake.requests.map(({ key, raw }) => key + raw).sort()).toEqual([...first, ...first].sort())

  await slowEnough
  answerSlow()
  expect((await slowApi.until(slowId, 'sent')).attempts).toHaveLength(1)
  expect(slow.fake.requestCount).toBe(1)
}, 120_000)

test('callers get 503 while the database is down, and all resumes by itself with no call repeated', async () => {
  const { fake, start } = await cluster('sendgrid', {}, SHORT_LEASE)
  const instances = await start('serve', 'serve')
  const answer = fake.hold()
  const id = await instances[0].send(plain('in flight'))
  await expect.poll(() => fake.requestCount).toBe(1)

  await postgres.stop({ crash: true })
  try {
    answer()
    for (const api of instances) {
      expect((await api.post('/send', plain('refused'))).status).toBe(503)
      expect((await api.get('/ready')).status).toBe(503)
      expect((await api.get('/health')).status).toBe(200)
    }
    // Long enough for the call's heartbeat to look lost.
    await sleep(1000 * (LEASE_SECONDS + 1))
  } finally {
    await postgres.start()
  }

  for (const api of instances) {
    await expect.poll(async () => (await api.get('/ready')).status).toBe(200)
    expect((await api.post('/send?wait=30', plain('after'))).body.status).toBe('sent')
  }
  expect((await instances[1].until(id, 'sent')).attempts).toHaveLength(1)
  expect(subjects(fake)).toEqual(['in flight', 'after', 'after'])
  expect(instances.flatMap(({ lines }) => lines).join()).not.toContain('loopback-password')
})

test('a database that hangs gives 503, and does not hold up SIGTERM', async () => {
  const { url, env } = await cluster('resend')
  const proxy = await startProxy(url)
  const api = await startCommand({ ...env, DATABASE_URL: `${proxy.url}?query_timeout=2000` })
  await api.until(await api.send(plain()), 'sent')
  proxy.silence()
  expect((await api.post('/send', plain())).status).toBe(503)
  expect(await api.kill('SIGTERM')).toMatchObject({ code: 0, stderr: '' })
})

test('SIGTERM lets a call finish, and leaves no ticket held', async () => {
  const { fake, url, start } = await cluster('sendgrid', { PROVIDER_CONCURRENCY: '1' })
  const [api, worker] = await start(API, 'worker')
  const answer = fake.hold()
  await sendAll(api, mails(5))
  await expect.poll(() => fake.requestCount).toBe(1)
  const exited = worker.kill('SIGTERM')
  await expect.poll(() => worker.lines.join()).toContain('stopping')
  answer()
  expect(await exited).toMatchObject({ code: 0, stderr: '' })
  expect([await countOf(api, 'sent'), await countOf(api, 'queued')]).toEqual([1, 4])
  expect(await sql(url, "SELECT id FROM postern_queue.job WHERE state = 'active'")).toEqual([])
})

test('a database that does not exist stops the start with its reason', async () => {
  const url = new URL('/missing', await postgres.createDatabase())
  const { code, stdout, stderr } = await runCommand(['serve'], { DATABASE_URL: url.href, PORT: '0' })
  expect(code).not.toBe(0)
  expect(stderr).toContain('database "missing" does not exist')
  expect(stdout + stderr).not.toContain(url.password)
})
