import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { plain, welcome } from '../../support/api.ts'
import { startService, startWith } from '../../support/service.ts'

const many = (count, subject, more = {}) => ({ messages: Array(count).fill(plain(subject, more)) })

test('callers take turns within a priority, and not across', async () => {
  const service = await startWith(['sendgrid'], { PROVIDER_CONCURRENCY: '1' })
  await service.admin.post('/pause')
  await service.post('/send/batch', many(4, 'shop'))
  await service.as('crm-key').post('/send/batch', many(2, 'crm'))
  await service.admin.post('/send/batch', many(1, 'high', { priority: 'high' }))
  await service.admin.post('/resume')
  await service.settle()
  const order = service.fake.delivered.map(({ subject }) => subject).join(' ')
  expect(order).toMatch(/^high (shop crm shop crm|crm shop crm shop) shop shop$/)
})

/** Two mails of each of two callers, given up in doubt. */
async function failedInDoubt(env) {
  const service = await startWith(['resend'], { RETRY_WINDOW_HOURS: '0', ...env })
  const crm = service.as('crm-key')
  service.fake.script(() => 'drop')
  await service.admin.post('/pause')
  const [{ id }] = (await service.post('/send/batch', many(2, 'shop'))).body.results
  await crm.post('/send/batch', many(2, 'crm'))
  await service.admin.post('/resume')
  await expect.poll(async () => (await service.admin.get('/messages?status=failed')).body.data).toHaveLength(4)
  service.fake.script()
  return { ...service, id, subjects: () => service.fake.delivered.map(({ subject }) => subject).sort() }
}

test("one caller's retry sends only its own mail", async () => {
  const service = await failedInDoubt({})
  await service.post(`/messages/${service.id}/retry`)
  await service.settle()
  expect(service.subjects()).toEqual(['shop', 'shop'])
})

test('where a slow rate makes callers share a batch, only the admin repeats it', async () => {
  const service = await failedInDoubt({ RESEND_RATE_LIMIT: '1' })
  expect(service.fake.requests).toHaveLength(1)
  expect((await service.post(`/messages/${service.id}/retry`)).body.code).toBe('outcome_unknown')
  expect((await service.post('/messages/retry')).body).toEqual({ retried: 0, skipped: 2 })
  expect((await service.admin.post('/messages/retry')).body).toEqual({ retried: 4, skipped: 0 })
  await expect.poll(service.subjects).toEqual(['crm', 'crm', 'shop', 'shop'])
})

test('large mail that hangs holds up no small mail', async () => {
  const service = await startWith(['sendgrid'])
  service.fake.script(({ body }) => (body.attachments ? 'hang' : undefined))
  const attachments = [{ filename: 'a.bin', content: randomBytes(14_000_000).toString('base64') }]
  for (let n = 0; n < 2; n++) await service.send(plain('Large', { attachments }))
  await service.until(await service.send(plain()), 'sent')
  await expect.poll(() => service.fake.requests).toHaveLength(2)
  await service.fake.close()
})

const subjectsOf = ({ fake }) => fake.delivered.map(({ subject }) => subject)

test.for(['sendgrid', 'resend'])('on %s, low mail that names its provider does not hold up high mail', async (name) => {
  const service = await startWith([name], { PROVIDER_CONCURRENCY: '2' })
  await service.admin.post('/pause')
  await service.post('/send/batch', many(200, 'low', { priority: 'low', providers: [name] }))
  await service.post('/send/batch', many(60, 'high', { priority: 'high' }))
  await service.admin.post('/resume')
  await service.settle()
  const order = subjectsOf(service)
  expect(order).toHaveLength(260)
  expect(order.lastIndexOf('high') + 1 - 60).toBeLessThanOrEqual(20)
})

test("after an outage, a quiet caller's mail goes among the first", async () => {
  const service = await startWith(['sendgrid'], { RETRY_BASE_MS: '600000' })
  service.fake.script(() => ({ status: 500 }))
  await service.post('/send/batch', many(200, 'noisy'))
  await service.settle()
  await service.as('crm-key').send(plain('quiet'))
  await service.settle()
  service.fake.script()
  service.advance(3_600_000)
  await service.settle()
  expect(subjectsOf(service)).toHaveLength(201)
  expect(subjectsOf(service).indexOf('quiet')).toBeLessThan(10)
})

test.for([{ template: 'welcome' }, { caller: 'crm' }])('a pause of %o holds a batch in doubt whole', async (scope) => {
  // At this rate the two callers share a batch.
  const service = await startWith(['resend'], { RETRY_BASE_MS: '600000', RESEND_RATE_LIMIT: '1' })
  service.fake.fail({ status: 500 })
  await service.admin.post('/pause')
  await service.send(plain('first'))
  await service.as('crm-key').send(welcome({ subject: 'second' }))
  await service.admin.post('/resume')
  await service.settle()
  expect(service.fake.requests.map(({ body }) => body.length)).toEqual([2])

  await service.admin.post('/pause', scope)
  service.advance(3_600_000)
  await service.settle()
  expect(service.fake.requests).toHaveLength(1)
  await service.admin.post('/resume', scope)
  await service.settle()
  expect(subjectsOf(service)).toEqual(['first', 'second'])
  expect(service.fake.requests[1].key).toBe(service.fake.requests[0].key)
})

test('of a batch that no key covers, only the member without an answer is repeated', async () => {
  const calls = []
  const record = (mails) => calls.push(mails.map(({ subject }) => subject).join())
  const outcomeOf = ({ subject }) =>
    subject === 'b' ? { ok: false, code: 'timeout', message: 'No entry' } : { ok: true }
  const provider = {
    name: 'own',
    send: async (mail) => record([mail]) && { ok: true },
    batch: { max: 10, send: async (mails) => record(mails) && mails.map(outcomeOf) },
  }
  const service = await startService({}, { providers: [provider] })
  const { results } = (await service.post('/send/batch', { messages: ['a', 'b', 'c'].map((name) => plain(name)) })).body
  const messages = await Promise.all(results.map(({ id }) => service.until(id, 'sent')))
  expect(calls).toEqual(['a,b,c', 'b'])
  expect(messages.map(({ possibleDuplicate }) => possibleDuplicate)).toEqual([false, true, false])
})
