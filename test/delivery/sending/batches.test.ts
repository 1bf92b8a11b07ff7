import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { fakeProviders } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const HOUR = 3_600_000
const SLOW = { RETRY_BASE_MS: '600000' }
const numbered = (count, more = {}) => Array.from({ length: count }, (_, n) => plain(`${n}`, more))
const shapes = ({ requests }) => requests.map(({ body }) => (Array.isArray(body) ? body.length : 'single'))
const inAnHour = (ms = 0) => new Date(Date.now() + HOUR + ms).toISOString()

async function sendAll(service, messages) {
  const { results } = (await service.post('/send/batch', { messages })).body
  await service.settle()
  return results.map(({ id }) => id)
}
const statuses = (service, ids) => Promise.all(ids.map(async (id) => (await service.message(id)).status))

test('a lone mail goes at once by itself, and waiting mail in batches of up to 100', async () => {
  const service = await startWith(['resend'], { PROVIDER_CONCURRENCY: '1' })
  await sendAll(service, numbered(1))
  await sendAll(service, [...numbered(230), plain('file', { attachments: [{ filename: 'a.txt', content: 'aGk=' }] })])
  expect(shapes(service.fake)).toEqual(['single', 100, 100, 30, 'single'])
})

test('a turn that favours lower priorities still fills its batch', async () => {
  const service = await startWith(['resend'], { PROVIDER_CONCURRENCY: '1' })
  const later = numbered(900, { sendAt: inAnHour() })
  for (let n = 0; n < 2; n++) await sendAll(service, later)
  service.advance(HOUR)
  await service.settle()
  expect(shapes(service.fake)).toEqual(Array(18).fill(100))
})

test('one refused member fails alone, and ids map to the right mails', async () => {
  const service = await startWith(['resend'])
  const ids = await sendAll(service, numbered(5).with(1, plain('1', { to: 'refused@example.com' })))
  expect(shapes(service.fake)).toEqual([5])
  for (const [n, id] of ids.entries()) {
    const mail = service.fake.delivered.find(({ subject }) => subject === `${n}`)
    expect(await service.message(id)).toMatchObject(
      n === 1 ? { status: 'failed', error: { code: 'rejected' } } : { status: 'sent', providerMessageId: mail.id },
    )
  }
})

test('a batch that is refused whole is sent one by one, to find the cause', async () => {
  const service = await startWith(['resend'])
  service.fake.fail({ status: 422, body: { name: 'validation_error', message: 'Bad' } })
  const ids = await sendAll(service, numbered(3).with(1, plain('1', { to: 'refused@example.com' })))
  expect(await statuses(service, ids)).toEqual(['sent', 'failed', 'sent'])
})

test('an unknown outcome is repeated with the very same batch, whatever happens meanwhile', async () => {
  const service = await startWith(['resend'], SLOW)
  const { fake, post, admin, advance, settle } = service
  fake.fail('accept-then-drop')
  const ids = await sendAll(service, numbered(3).with(1, plain('1', { to: 'gone@example.com' })))
  expect((await post(`/messages/${ids[2]}/cancel`)).status).toBe(409)
  await admin.post('/suppressions', { email: 'gone@example.com' })
  expect((await admin.request('DELETE', '/recipients/gone@example.com')).body).toEqual({ erased: 0, pending: 1 })
  await post('/send', plain('newcomer', { sendAt: inAnHour(-1000) }))
  advance(HOUR)
  await settle()

  const batches = fake.requests.filter(({ path }) => path === '/emails/batch').map(({ key, raw }) => key + raw)
  expect(batches).toEqual([batches[0], batches[0]])
  expect(fake.delivered.map(({ subject }) => subject)).toEqual(['0', '1', '2', 'newcomer'])
  expect(await statuses(service, ids)).toEqual(['sent', 'sent', 'sent'])
})

test.for(['one', 'bulk'])('a failed batch of unknown outcome is retried whole (%s)', async (way) => {
  const service = await startWith(['resend'], SLOW)
  const { fake, post, advance, settle } = service
  fake.fail('accept-then-drop')
  fake.fail({ status: 401, body: { name: 'validation_error', message: 'API key is invalid' } })
  const ids = await sendAll(service, numbered(3))
  advance(HOUR)
  await settle()
  expect(await statuses(service, ids)).toEqual(['failed', 'failed', 'failed'])

  const { body } = await post(way === 'one' ? `/messages/${ids[1]}/retry` : '/messages/retry')
  expect(body).toMatchObject(way === 'one' ? { id: ids[1], status: 'queued' } : { retried: 3, skipped: 0 })
  await settle()
  expect(await statuses(service, ids)).toEqual(['sent', 'sent', 'sent'])
  expect([shapes(fake), fake.delivered.length]).toEqual([[3, 3, 3], 3])
})

test('sendAt holds a mail until that instant, and expiresAt ends one that could not go', async () => {
  const service = await startWith(['resend'], SLOW)
  const { fake, advance, settle, message } = service
  fake.script(() => ({ status: 500 }))
  const dying = await sendAll(service, numbered(2, { expiresAt: inAnHour(-HOUR + 120_000) }))
  const [scheduled] = await sendAll(service, [plain('later', { sendAt: inAnHour() })])
  fake.script()
  advance(130_000)
  await settle()
  for (const id of dying)
    expect(await message(id)).toMatchObject({ status: 'failed', error: { code: 'expired' }, outcomeUnknown: true })
  expect((await service.post('/messages/retry')).body).toEqual({ retried: 0, skipped: 2 })
  expect(fake.delivered).toEqual([])
  advance(HOUR)
  await service.until(scheduled, 'sent')
})

test('high priority goes first, reset mails are high by default, and low is not starved', async () => {
  const service = await startWith(['sendgrid'], { PROVIDER_CONCURRENCY: '1' })
  const reset = {
    to: 'a@example.com',
    subject: 'reset',
    template: 'password-reset',
    data: { resetUrl: 'https://a.test' },
  }
  await service.admin.post('/pause')
  await sendAll(service, [
    plain('low', { priority: 'low' }),
    plain('normal'),
    reset,
    ...numbered(30, { priority: 'high' }),
  ])
  await service.admin.post('/resume')
  await service.settle()
  const order = service.fake.delivered.map(({ subject }) => subject)
  expect(order.slice(0, 3)).toEqual(['reset', '0', '1'])
  expect([order.indexOf('low'), order.indexOf('normal')]).toEqual([7, 15])
})

test.for([
  ['its settings', { RESEND_RATE_LIMIT: '0.01' }, undefined],
  ['its headers', {}, 0.01],
])("calls keep to the provider's rate, from %s", async ([, settings, told]) => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['resend'])
  if (told)
    fake.script(({ body }) => ({
      status: 200,
      body: { data: body.map(() => ({ id: 'x' })) },
      headers: { 'ratelimit-limit': `${told}` },
    }))
  const service = await startService({ ...env, ...settings })
  await sendAll(service, numbered(300))
  const counts = [fake.requestCount]
  for (const ms of [50_000, 55_000, 105_000]) {
    service.advance(ms)
    await service.settle()
    counts.push(fake.requestCount)
  }
  expect(counts).toEqual([1, 1, 2, 3])
})

test('no more calls are in flight than the cap', async () => {
  const { post, fake, app, settle } = await startWith(['sendgrid'], { PROVIDER_CONCURRENCY: '3' })
  const release = fake.hold()
  await post('/send/batch', { messages: numbered(10) })
  await expect.poll(() => fake.requestCount).toBe(3)
  expect((await app.services.store.stats()).counts).toMatchObject({ sending: 3, queued: 7 })
  release()
  await settle()
  expect([fake.delivered.length, fake.connections]).toEqual([10, 3])
})
