import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { startWith } from '../../support/service.ts'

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
