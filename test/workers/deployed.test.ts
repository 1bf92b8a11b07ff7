// The bundle that `wrangler deploy` would upload, in workerd. Where wrangler cannot run, esbuild makes the bundle.

import { randomBytes, randomUUID } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import Stripe from 'stripe'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { MB } from '../../src/base/limits.ts'
import { startResend } from '../fakes/index.ts'
import { NAMES } from '../providers/connect.ts'
import { BASE_ENV, plain, welcome } from '../support/api.ts'
import { fakeProviders } from '../support/scratch.ts'
import { bundlePostern } from './bundle.ts'
import { getWithHost, startWorker } from './workerd.ts'
import { buildForDeploy, checkout, NO_WRANGLER } from './wrangler.ts'

const STRIPE_SECRET = 'whsec_stripe'
const ENCRYPTION_KEY = randomBytes(32).toString('base64')
const project = checkout({
  'mail/ping/subject.txt': 'Ping {{ name }}',
  'mail/ping/body.html': '<p>{{ name }}</p>',
  'mail/filters.js': 'export const shout = (text) => text.toUpperCase()',
  'mail/globals.json': '{ "team": "us" }',
  'mail/logo.png': 'png',
  'mail/orders/note.mjml': `<mjml><mj-head><mj-title>{{ team | shout }}</mj-title><mj-style>em { color: red }</mj-style></mj-head>
    <mj-body><mj-raw>{{ note | markdown }}<img src="logo.png" alt=""></mj-raw></mj-body></mjml>`,
})

beforeAll(async () => {
  if (NO_WRANGLER) return bundlePostern(project.dir, { templatesDir: 'mail' })
  // The shell's NODE_ENV must not be able to make a deployed Worker believe that it is local.
  await buildForDeploy(project.dir, { TEMPLATES_DIR: 'mail', NODE_ENV: 'development' })
})
afterAll(project.remove)

async function start(vars, state = randomUUID()) {
  const worker = await startWorker(project.dir, { vars, state })
  onTestFinished(worker.kill)
  return { ...worker, state }
}

async function withResend(vars = {}) {
  const { fakes, env } = await fakeProviders(['resend'])
  return { fake: fakes[0], vars: { ...BASE_ENV, ...env, ...vars } }
}

const withFile = (bytes) =>
  plain('Report', { attachments: [{ filename: 'report.pdf', content: bytes.toString('base64') }] })

describe('with keys and a provider', () => {
  let fake
  let worker
  beforeAll(async () => {
    fake = await startResend()
    const own = { EMAIL_PROVIDER: 'resend', STRIPE_WEBHOOK_SECRET: STRIPE_SECRET, RETRY_BASE_MS: 2500, ENCRYPTION_KEY }
    worker = await startWorker(project.dir, { vars: { ...BASE_ENV, ...fake.env, ...own } })
  })
  afterAll(() => Promise.all([worker?.kill(), fake.close()]))

  test('sends a built-in template and a user’s, and logs JSON lines without secrets or content', async () => {
    const id = await worker.send(welcome())
    expect(await worker.until(id, 'sent')).toMatchObject({ providerMessageId: fake.delivered.at(-1).id })
    expect(fake.delivered.at(-1).html).toContain('https://acme.test/login')
    expect((await worker.post('/render', { template: 'orders/note', data: { note: '*Hi*' } })).body).toMatchObject({
      subject: 'US',
      html: expect.stringContaining('<em style="color:red">Hi</em>'),
      attachments: [{ filename: 'logo.png' }],
    })
    const email = { to: 'j@example.com', subject: 'Later', text: 'Hi', scheduled_at: 'in 1 day' }
    const later = (await worker.post('/emails/batch', [email, email])).body.data[0]
    expect((await worker.request('PATCH', `/emails/${later.id}`, { scheduled_at: 'in 2 days' })).body).toEqual({
      object: 'email',
      id: later.id,
    })
    expect((await worker.anonymous.post('/emails', email)).body).toMatchObject({
      statusCode: 401,
      name: 'missing_api_key',
    })
    const request = {
      personalizations: [{ to: [{ email: email.to }] }],
      subject: 'Later',
      content: [{ type: 'text/plain', value: 'Hi' }],
      send_at: 4e9,
    }
    const packed = { 'content-encoding': 'gzip', 'content-type': 'application/json', authorization: 'Bearer admin-key' }
    expect(
      (
        await fetch(`${worker.url}/v3/mail/send`, {
          method: 'POST',
          headers: packed,
          body: gzipSync(JSON.stringify(request)),
        })
      ).status,
    ).toBe(202)
    await worker.post('/messages/cancel', { to: email.to })
    const own = await worker.post('/send?wait=30', { to: 'j@example.com', template: 'ping', data: { name: 'C&A' } })
    expect(own).toMatchObject({ status: 200, body: { status: 'sent' } })
    expect(fake.delivered.at(-1)).toMatchObject({ subject: 'Ping C&A', html: expect.stringContaining('C&amp;A') })

    await expect
      .poll(() => worker.logs().find((line) => line.msg === 'mail sent' && Object.values(line).includes(id)))
      .toMatchObject({ level: 'info', time: expect.any(Number), provider: 'resend' })
    expect(worker.logs().filter(({ level }) => level === 'debug')).toEqual([])
    expect(JSON.stringify(worker.logs())).not.toMatch(/shop-key|acme\.test\/login/)
  })

  test('the alarm repeats a call of unknown outcome under its key, with no request to wake it', async () => {
    const [requests, delivered] = [fake.requestCount, fake.delivered.length]
    fake.fail('accept-then-500')
    const id = await worker.send(plain('Again'))
    await expect.poll(() => fake.requestCount).toBe(requests + 2)
    const { attempts } = await worker.until(id, 'sent')
    expect(attempts.map(({ error }) => error?.code)).toEqual(['provider_error', undefined])
    expect(fake.delivered).toHaveLength(delivered + 1)
  })

  test('mail that is due sooner brings the alarm forward', async () => {
    const later = await worker.send(plain('Later', { sendAt: new Date(Date.now() + 1_800_000).toISOString() }))
    await worker.until(await worker.send(plain('Soon', { sendAt: new Date(Date.now() + 1500).toISOString() })), 'sent')
    expect(await worker.message(later)).toMatchObject({ status: 'queued' })
  })

  test('20 racing requests with one key make one mail', async () => {
    const ids = await Promise.all(
      Array.from({ length: 20 }, () => worker.send(plain('Race'), { 'idempotency-key': 'k' })),
    )
    expect(new Set(ids).size).toBe(1)
    await worker.until(ids[0], 'sent')
    expect(fake.delivered.filter(({ subject }) => subject === 'Race')).toHaveLength(1)
  })

  test('4 MB attachments arrive whole, also when sent together', async () => {
    const files = [randomBytes(4 * MB), randomBytes(4 * MB), randomBytes(4 * MB)]
    const ids = await Promise.all(files.map((file) => worker.send(withFile(file))))
    for (const id of ids) await worker.until(id, 'sent')
    const got = fake.requests.slice(-3).map(({ body }) => Buffer.from(body.attachments[0].content, 'base64'))
    expect(files.map((file) => got.some((each) => each.equals(file)))).toEqual([true, true, true])
  })

  test('a request over 8 MB is refused, whether or not it tells its length', async () => {
    async function chunked(mail) {
      const headers = { authorization: 'Bearer shop-key', 'content-type': 'application/json' }
      const body = new Blob([JSON.stringify(mail)]).stream()
      const response = await fetch(`${worker.url}/send?wait=30`, { method: 'POST', headers, body, duplex: 'half' })
      return { status: response.status, body: await response.json() }
    }
    const refusal = { status: 413, body: { code: 'too_large', detail: expect.stringContaining('8 MB') } }
    expect(await worker.post('/send', withFile(randomBytes(7 * MB)))).toMatchObject(refusal)
    expect(await chunked(withFile(randomBytes(7 * MB)))).toMatchObject(refusal)
    expect(await worker.anonymous.post('/send', withFile(randomBytes(3 * MB)))).toMatchObject({ status: 401 })
    expect(await chunked(withFile(randomBytes(3 * MB)))).toMatchObject({ status: 200, body: { status: 'sent' } })
    expect(worker.lines.join('\n')).not.toMatch(/Uncaught/)
  })

  test('stored mail is encrypted', async () => {
    const id = await worker.send(plain('Sealed', { text: 'attack-at-dawn' }))
    await worker.until(id, 'sent')
    expect(fake.delivered.at(-1).text).toBe('attack-at-dawn')
    const files = readdirSync(join(project.dir, 'state/v3/do'), { recursive: true, withFileTypes: true })
    const stored = Buffer.concat(files.filter((f) => f.isFile()).map((f) => readFileSync(join(f.parentPath, f.name))))
    expect([stored.includes(id), stored.includes('attack-at-dawn')]).toEqual([true, false])
  })

  test('a Stripe payment makes one receipt', async () => {
    const object = {
      id: 'cs_1',
      object: 'checkout.session',
      mode: 'payment',
      payment_status: 'paid',
      amount_total: 1999,
      currency: 'usd',
      customer_details: { email: 'buyer@example.com', name: 'Buyer' },
    }
    const created = Math.floor(Date.now() / 1000)
    const event = { id: 'evt_1', type: 'checkout.session.completed', created, livemode: true, data: { object } }
    const payload = JSON.stringify(event)
    const post = (secret) =>
      worker.anonymous.post('/webhooks/stripe', payload, {
        'stripe-signature': Stripe.webhooks.generateTestHeaderString({ payload, secret }),
      })
    expect(await post('whsec_other')).toMatchObject({ status: 400 })
    await worker.admin.until((await post(STRIPE_SECRET)).body.messageId, 'sent')
    expect(await post(STRIPE_SECRET)).toMatchObject({ status: 200 })
    expect((await worker.admin.get('/messages?template=receipt')).body.data).toHaveLength(1)
    expect(fake.delivered.at(-1)).toMatchObject({ to: ['buyer@example.com'], text: expect.stringContaining('$19.99') })
  })

  test.for(['/health', '/ready', '/docs', '/openapi.json', '/metrics', '/templates'])('%s answers', async (path) => {
    expect((await worker.admin.get(path)).status).toBe(200)
  })

  test('serves the dashboard after a sign-in, and no previews', async () => {
    expect((await worker.anonymous.get('/dashboard')).status).toBe(401)
    const form = { method: 'POST', body: new URLSearchParams({ key: 'admin-key' }), redirect: 'manual' }
    const signedIn = await fetch(`${worker.url}/dashboard/sign-in`, form)
    expect(signedIn.status).toBe(303)
    const cookie = signedIn.headers.get('set-cookie').split(';')[0]
    expect(await worker.anonymous.get('/dashboard', { cookie })).toMatchObject({
      status: 200,
      body: expect.stringContaining('<html'),
    })
    expect((await worker.admin.get('/preview')).status).toBe(404)
  })
})

test.for(NAMES)('%s: a signed bounce suppresses the address', async (name) => {
  const { fakes, env } = await fakeProviders([name])
  const worker = await start({ ...BASE_ENV, ...env })
  const id = await worker.send(welcome())
  await worker.until(id, 'sent')
  const { body, headers } = fakes[0].event('bounced', fakes[0].delivered[0])
  expect((await worker.anonymous.post(`/webhooks/${name}`, body, headers)).status).toBe(200)
  const forged = await worker.anonymous.post(`/webhooks/${name}`, body.replace('jane@', 'john@'), {
    ...headers,
    authorization: 'Basic YTpi',
  })
  expect(forged.status).toBe(400)
  await worker.until(id, 'bounced')
  expect((await worker.admin.get('/suppressions')).body.data).toMatchObject([{ email: 'jane@example.com' }])
})

test('SES needs keys of its own, since a Worker has no role', async () => {
  const { env } = await fakeProviders(['ses'])
  const worker = await start({ ...BASE_ENV, ...env, AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' })
  expect(await worker.get('/health')).toMatchObject({
    status: 503,
    body: { detail: expect.stringContaining('AWS_ACCESS_KEY_ID') },
  })
})

test('after a crash, waiting and half-sent mail goes on, once, with no request to wake it', async () => {
  const { fake, vars } = await withResend({ PROVIDER_CONCURRENCY: 1 })
  const first = await start(vars)
  const release = fake.hold()
  const ids = [await first.send(plain('half-sent'))]
  await expect.poll(() => fake.requestCount).toBe(1)
  ids.push(await first.send(plain('waiting')))
  await first.kill()
  release()

  const second = await start(vars, first.state)
  await expect.poll(() => fake.requestCount, { timeout: 40_000 }).toBe(3)
  const [halfSent] = await Promise.all(ids.map((id) => second.until(id, 'sent')))
  expect(fake.delivered.map(({ subject }) => subject)).toEqual(['half-sent', 'waiting'])
  expect(halfSent.attempts.map(({ error }) => error?.code)).toEqual(['timeout', undefined])
})

test('a backlog is spread over alarms that each keep within the free plan’s 50 subrequests', async () => {
  const { fakes, env } = await fakeProviders(['sendgrid'])
  const worker = await start({ ...BASE_ENV, ...env, LOG_LEVEL: 'debug' })
  await worker.post('/send/batch', { messages: Array.from({ length: 150 }, (_, n) => plain(`${n}`)) })
  const calls = () => worker.logs().flatMap((line) => (line.msg === 'alarm finished' ? line.calls : []))
  await expect.poll(() => calls().reduce((sum, each) => sum + each, 0)).toBe(150)
  expect(new Set(fakes[0].delivered.map(({ subject }) => subject)).size).toBe(150)
  expect(Math.max(...calls())).toBeLessThanOrEqual(50)
})

test('an idle object wakes to apply retention', async () => {
  const days = (seconds) => (seconds / 86_400).toFixed(8)
  const { vars } = await withResend({ BODY_RETENTION_DAYS: 0, RECORD_RETENTION_DAYS: days(3) })
  const worker = await start(vars)
  const { body } = await worker.post('/send?wait=30', plain())
  expect(body.status).toBe('sent')
  await expect.poll(async () => (await worker.get(`/messages/${body.id}`)).status).toBe(404)
})

test('with no keys it serves nothing, whatever host is asked for', async () => {
  const worker = await start({ EMAIL_PROVIDER: 'inbox', NODE_ENV: 'development' })
  for (const host of ['localhost', '127.0.0.1', 'postern.example.com']) {
    for (const path of ['/health', '/messages', '/dashboard', '/preview']) {
      expect(await getWithHost(worker.url + path, host)).toBe(503)
    }
  }
  expect(await worker.post('/send', plain())).toMatchObject({
    status: 503,
    body: { code: 'misconfigured', detail: expect.stringContaining('API_KEYS') },
  })
})

test('invalid settings are named to the caller and explained in the log', async () => {
  const worker = await start({ ...BASE_ENV, ENCRYPTION_KEY: 'top-secret', RETRY_BASE_MS: 'soon', TEMPLATES_DIR: 'x' })
  const { status, headers, body } = await worker.get('/health')
  expect([status, headers.get('content-type')]).toEqual([503, 'application/problem+json'])
  expect(body.detail).toBe(
    "These settings need fixing: TEMPLATES_DIR, EMAIL_PROVIDER, RETRY_BASE_MS, ENCRYPTION_KEY. The Worker's log says how.",
  )
  await expect.poll(() => JSON.stringify(worker.logs())).toContain('openssl rand -base64 32')
  expect(JSON.stringify(worker.logs())).not.toContain('top-secret')
})
