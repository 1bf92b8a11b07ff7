import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { createClient, PosternError } from '../../src/client/index.ts'
import { plain, welcome } from '../support/api.ts'
import { startService, startWith } from '../support/service.ts'
import { serveLoopback, startProxy } from './loopback.ts'

const clientOf = ({ url }, more = {}) => createClient({ url, key: 'shop-key', ...more })

test('reaches every route of a caller', async () => {
  const service = await startWith(['sequenzy'])
  const client = clientOf({ url: `${service.url}/` })
  const sent = await client.send(welcome({ to: 'jane+x@example.com' }), { wait: 20 })
  expect(sent).toMatchObject({ status: 'sent', template: 'welcome' })
  expect(await client.messages.get(sent.id)).toMatchObject({ to: ['jane+x@example.com'] })
  expect((await client.messages.list({ to: 'jane+x@example.com', since: new Date(0) })).data).toHaveLength(1)

  const later = await client.send(plain('Later', { sendAt: new Date('2099-01-01') }))
  expect(await client.messages.cancel(later.id)).toMatchObject({ status: 'cancelled' })
  const failed = await client.send(plain('No', { to: 'refused@example.com' }), { wait: 20 })
  expect(await client.messages.retry(failed.id)).toMatchObject({ status: 'queued' })
  await service.settle()
  expect(await client.messages.retryAll({ code: 'rejected' })).toEqual({ retried: 1, skipped: 0 })

  expect(await client.sendBatch([plain(), { to: 'x' }])).toMatchObject([
    { status: 'queued' },
    { error: { status: 422 } },
  ])
  expect(await client.sendBatch([])).toEqual([])
  expect((await client.templates()).map(({ name }) => name)).toContain('receipt')
  expect((await client.render({ template: 'welcome', data: welcome().data })).html).toContain('Jane')

  const email = 'jane@example.com'
  const { id } = await client.subscribers.add({ email })
  await client.subscribers.tag({ email, tag: 'trial' })
  await client.subscribers.event({ email, event: 'paid' })
  expect(await client.calls.get(id)).toMatchObject({ kind: 'subscriber' })
  expect((await client.calls.list({ kind: 'subscriber' })).data).toHaveLength(3)

  const { suppressions } = clientOf(service, { key: 'admin-key' })
  await suppressions.add({ email: 'a/b+c@example.com' })
  expect((await suppressions.list()).data).toMatchObject([{ email: 'a/b+c@example.com' }])
  await suppressions.remove('a/b+c@example.com')
  expect((await suppressions.list()).data).toEqual([])
})

test.for([
  ['a cut connection', (response) => response.destroy()],
  ["a proxy's 502", (response) => response.writeHead(502).end('<h1>Bad Gateway</h1>')],
  ['a body that never ends', (response) => response.writeHead(202).write('{') || true],
])('after %s, a mail and a batch are each stored once', async ([, spoil]) => {
  const service = await startService()
  const proxy = await startProxy(service.url, (_, response, count) => count % 2 && spoil(response))
  const client = clientOf(proxy, { timeoutMs: 1500 })
  const ids = [await client.send(plain()), ...(await client.sendBatch([plain(), plain()]))].map(({ id }) => id)
  expect(proxy.requests.length).toBeGreaterThanOrEqual(4)
  expect((await service.get('/messages')).body.data.map(({ id }) => id).sort()).toEqual(ids.sort())
})

test('waits as long as Retry-After says, but leaves a long wait to the caller', async () => {
  const server = await serveLoopback((_, response, count) =>
    response.writeHead(429, { 'retry-after': count === 1 ? '1' : '3600' }).end(),
  )
  await expect(clientOf(server).send(plain())).rejects.toMatchObject({ status: 429, retryAfterMs: 3_600_000 })
  const [first, second, ...others] = server.requests
  expect(second.at - first.at).toBeGreaterThan(990)
  expect(others).toEqual([])
})

test('gives up with the key that makes another try safe, and never repeats a manual retry', async () => {
  const server = await serveLoopback((_, response) => response.destroy())
  const client = clientOf(server, { retries: 1 })
  const error = await client.send(plain()).catch((thrown) => thrown)
  expect(error).toMatchObject({ code: 'network', status: 0, retryable: true })
  expect(server.requests.map(({ headers }) => headers['idempotency-key'])).toEqual(Array(2).fill(error.idempotencyKey))
  await expect(client.messages.retryAll({})).rejects.toMatchObject({ code: 'network' })
  expect(server.requests).toHaveLength(3)
})

test('a refusal is a typed error, and is not repeated', async () => {
  const proxy = await startProxy((await startService()).url, () => false)
  const error = await clientOf(proxy)
    .send(welcome({ data: { name: 'Jane' } }))
    .catch((thrown) => thrown)
  expect(error).toBeInstanceOf(PosternError)
  expect(error).toMatchObject({
    status: 422,
    code: 'invalid_data',
    retryable: false,
    errors: [{ path: 'data.loginUrl' }],
  })
  expect(proxy.requests).toHaveLength(1)
})

test('times out, and stops when aborted', async () => {
  const server = await serveLoopback(() => {})
  await expect(clientOf(server, { timeoutMs: 20, retries: 0 }).templates()).rejects.toMatchObject({ code: 'timeout' })
  const signal = AbortSignal.timeout(20)
  await expect(clientOf(server).send(plain(), { signal })).rejects.toMatchObject({ name: 'TimeoutError' })
})

test('names a wrong URL, redirect or key', async () => {
  expect(() => createClient({ url: 'localhost:3000' })).toThrow('http://')
  const server = await serveLoopback((_, response) => response.writeHead(301, { location: '/else' }).end())
  await expect(clientOf(server).send(plain())).rejects.toMatchObject({ code: 'bad_response', status: 301 })
  await expect(clientOf(server).send(plain(), { idempotencyKey: '山田' })).rejects.toThrow('ASCII')
  expect(server.requests).toHaveLength(1)
})

test('the built client imports only its own files', () => {
  const imports = ['index', 'request', 'error'].flatMap((name) => {
    const source = readFileSync(new URL(`../../dist/client/${name}.js`, import.meta.url), 'utf8')
    return [...source.matchAll(/ from ['"](.+?)['"]/g)].map(([, path]) => path)
  })
  expect(new Set(imports)).toEqual(new Set(['./request.js', './error.js']))
})

test('reaches opt-outs, and what the support desk needs', async () => {
  const topics = { PUBLIC_URL: 'https://mail.acme.test', UNSUBSCRIBE_SECRET: 's'.repeat(32) }
  const service = await startWith(['resend'], { STAFF_KEYS: 'sam:support:sam-key', ...topics })
  const [client, sam, admin] = ['shop-key', 'sam-key', 'admin-key'].map((key) => clientOf(service, { key }))
  const weekly = { email: 'maria+x@example.com', topic: 'weekly' }
  expect(await client.unsubscribes.add(weekly)).toMatchObject({ ...weekly, brand: null, source: 'api' })
  expect((await client.unsubscribes.list({ email: weekly.email })).data).toMatchObject([weekly])
  const stopped = await client.send(plain('Hi', { to: weekly.email, topic: 'weekly', brand: 'default' }), { wait: 20 })
  expect(stopped.status).toBe('suppressed')

  expect(await sam.messages.list({ q: 'MARIA+', topic: 'weekly' })).toMatchObject({
    data: [{ id: stopped.id }],
    cutShort: false,
  })
  await sam.unsubscribes.remove(weekly)
  const again = await sam.messages.resend(stopped.id, { idempotencyKey: 'once' })
  expect((await sam.messages.resend(stopped.id, { idempotencyKey: 'once' })).id).toBe(again.id)
  await client.messages.resend(stopped.id, { to: 'maria@example.org' })
  await service.settle()
  expect(service.fake.delivered.flatMap(({ to }) => to).sort()).toEqual([weekly.email, 'maria@example.org'])
  expect(await client.messages.get(again.id)).toMatchObject({ resendOf: stopped.id })
  expect((await admin.audit.list({ actor: 'sam', action: 'resend' })).data).toMatchObject([{ target: stopped.id }])

  expect(await admin.unsubscribes.import([{ ...weekly, topic: '*', createdAt: new Date(1000) }])).toEqual({
    added: 1,
    known: 0,
  })
  expect(await admin.unsubscribes.export()).toContain(`${weekly.email},*,`)
  await expect(sam.unsubscribes.export()).rejects.toMatchObject({ status: 403 })
})
