import Stripe from 'stripe'
import { expect, test } from 'vitest'
import { createClient } from '../../../src/client/index.ts'
import { plain, welcome } from '../../support/api.ts'
import { startCommand } from '../../support/command.ts'
import { fakeProviders } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const HOUR = 3_600_000
const later = (more = {}) => plain('Later', { sendAt: '2999-01-01T00:00:00Z', ...more })

async function ends(service, mail, headers?) {
  return (await service.post('/send?wait=20', mail, headers)).body
}

test('the limit counts each address, template and hour by itself, and a repeated request once', async () => {
  const service = await startWith(['resend'], { RECIPIENT_LIMIT_PER_HOUR: '2' })
  const status = async (mail, headers?) => (await ends(service, mail, headers)).status
  for (let n = 0; n < 4; n++) expect(await status(welcome(), { 'idempotency-key': 'k' })).toBe('sent')
  expect(await status(welcome())).toBe('sent')
  const stopped = await ends(service, welcome({ to: 'JANE@example.com', bcc: 'boss@example.com' }))
  expect(stopped).toMatchObject({
    status: 'failed',
    error: { message: expect.stringContaining('RECIPIENT_LIMIT_PER_HOUR') },
  })
  expect([await status(plain()), await status(plain()), await status(plain())]).toEqual(['sent', 'sent', 'failed'])
  expect(await status(plain('Your code', { priority: 'high' }))).toBe('sent')

  const shared = await ends(service, welcome({ to: 'sam@example.com', cc: 'jane@example.com' }))
  expect(shared.recipients).toMatchObject([
    { status: 'sent' },
    { status: 'suppressed', detail: expect.stringContaining('hour') },
  ])
  expect(service.fake.requests.at(-1).body.cc).toBeUndefined()
  service.advance(HOUR)
  expect(await status(welcome())).toBe('sent')
})

test('scheduled mail counts in its own hour, and a callback tells of mail that is stopped', async () => {
  const receiver = (await fakeProviders(['sendgrid'])).fakes[0]
  const callback = { CALLBACK_URL: receiver.url, CALLBACK_SECRET: `whsec_${btoa('x'.repeat(32))}` }
  const service = await startService({ RECIPIENT_LIMIT_PER_HOUR: '1', ...callback })
  const ids = []
  for (const days of [1, 2, 2]) ids.push(await service.send(later({ sendAt: `2999-01-0${days}T09:30:00Z` })))
  service.advance(Date.UTC(2999, 1) - Date.now())
  for (const [index, status] of ['sent', 'sent', 'failed'].entries()) await service.until(ids[index], status)
  await expect.poll(() => receiver.requests.map(({ body }) => body.type)).toContain('message.failed')
})

test("only allowed recipients get mail, Stripe's too, and the others have the reason", async () => {
  const { fakes, env } = await fakeProviders(['resend'])
  const secret = 'whsec_test'
  const service = await startCommand({
    ...env,
    ALLOWED_RECIPIENTS: '@Müller.example, QA@acme.test',
    STRIPE_WEBHOOK_SECRET: secret,
  })
  const to = ['a@müller.example', 'qa@ACME.test', 'a@sub.müller.example', 'boss@acme.test']
  const { recipients } = await ends(service, plain('Hi', { to }))
  expect(recipients.map(({ status }) => status)).toEqual(['sent', 'sent', 'suppressed', 'suppressed'])
  expect(fakes[0].delivered).toMatchObject([{ to: ['a@xn--mller-kva.example', 'qa@acme.test'] }])

  const object = {
    id: 'cs_1',
    object: 'checkout.session',
    mode: 'payment',
    payment_status: 'paid',
    amount_total: 100,
    currency: 'usd',
    customer_details: { email: 'buyer@example.com' },
  }
  const payload = JSON.stringify({
    id: 'evt_1',
    type: 'checkout.session.completed',
    created: 1,
    livemode: true,
    data: { object },
  })
  const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret })
  const { messageId } = (await service.anonymous.post('/webhooks/stripe', payload, { 'stripe-signature': signature }))
    .body
  await service.admin.until(messageId, { status: 'suppressed', events: [{ detail: 'is not in ALLOWED_RECIPIENTS' }] })
})

test('a listed caller sends only from its own senders', async () => {
  const service = await startCommand({ ALLOWED_SENDERS: 'shop:@shop.example.com,shop:sales@example.com' })
  const status = async (from, as = service) => (await as.post('/send', plain('Hi', { from }))).status
  const senders = [
    'Shop <A@Shop.example.com>',
    'sales@example.com',
    'ceo@example.com',
    '"a@shop.example.com" <b@evil.test>',
    undefined,
  ]
  expect(await Promise.all(senders.map((from) => status(from)))).toEqual([202, 202, 403, 403, 403])
  expect(await status('ceo@example.com', service.as('crm-key'))).toBe(202)
  const { results } = (await service.post('/send/batch', { messages: [plain(), plain('Hi', { from: senders[1] })] }))
    .body
  expect(results).toMatchObject([{ error: { status: 403, code: 'sender_not_allowed' } }, { status: 'queued' }])
})

test("bulk cancel needs a filter, and keeps to its caller's waiting mail", async () => {
  const service = await startWith(['resend'], { RETRY_BASE_MS: '60000' })
  const tags = { run: '7' }
  service.fake.fail('drop')
  await service.until(await service.send(plain('In doubt', { tags })), { outcomeUnknown: true })
  const [mine, untagged] = [await service.send(later({ tags })), await service.send(later())]
  const theirs = await service.as('crm-key').send(later({ tags }))
  for (const body of [undefined, {}, { kind: 'mail' }, { template: '' }, { tag: null }, { status: 'queued' }]) {
    expect((await service.post('/messages/cancel', body)).status).toBe(422)
  }
  expect((await service.post('/messages/cancel', { caller: 'crm' })).status).toBe(403)
  const { messages } = createClient({ url: service.url, key: 'shop-key' })
  expect(await messages.cancelAll({ tag: 'run:7' })).toEqual({ cancelled: 1, skipped: 1 })
  const statuses = await Promise.all(
    [mine, untagged, theirs].map(async (id) => (await service.admin.message(id)).status),
  )
  expect(statuses).toEqual(['cancelled', 'queued', 'queued'])
})

test('only the admin pauses, a misspelt name is refused, and each pause ends by itself', async () => {
  const service = await startWith(['resend'])
  const { admin } = service
  expect((await service.post('/pause', { caller: 'shop' })).status).toBe(403)
  expect((await admin.post('/pause', { template: 'welcom' })).body.detail).toContain('Did you mean "welcome"?')
  await admin.post('/pause?template=welcome')
  const [held, cancelled] = [await service.send(welcome()), await service.send(welcome())]
  await service.settle()
  await admin.post('/pause', { caller: 'shop', template: 'welcome' })
  expect((await admin.post('/resume')).body).toMatchObject({ resumed: false, standing: [{}, {}] })
  await admin.post('/resume', { template: 'welcome' })
  await service.settle()
  expect((await service.post(`/messages/${cancelled}/cancel`)).status).toBe(200)
  expect(service.fake.requests).toEqual([])
  await admin.post('/resume', { caller: 'shop', template: 'welcome' })
  await service.until(held, 'sent')
  expect(service.fake.delivered).toHaveLength(1)
})

test('a pause also holds mail that is bound to a provider', async () => {
  const service = await startWith(['resend'], { RETRY_BASE_MS: '60000' })
  service.fake.fail('accept-then-drop')
  const id = await service.send(plain())
  await service.until(id, { outcomeUnknown: true })
  await service.admin.post('/pause', { caller: 'shop' })
  service.advance(HOUR)
  await service.settle()
  expect(service.fake.requests).toHaveLength(1)
  await service.admin.post('/resume', { caller: 'shop' })
  await service.until(id, { status: 'sent', possibleDuplicate: false })
  expect(service.fake.delivered).toHaveLength(1)
})
