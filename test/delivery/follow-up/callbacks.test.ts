import { join } from 'node:path'
import { Webhook } from 'standardwebhooks'
import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { startReceiver } from '../../support/receiver.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const SECRET = `whsec_${btoa('a secret for signing callbacks')}`
const aimedAt = ({ url }) => ({ CALLBACK_URL: `${url}/hooks/mail?v=1`, CALLBACK_SECRET: SECRET })

test('each change is posted once, and the standardwebhooks package verifies it', async () => {
  const receiver = await startReceiver(() => [204])
  const { post, anonymous, settle, fake } = await startWith(['resend'], aimedAt(receiver))
  const { id } = (await post('/send?wait=20', plain('Zoë', { text: 'token-s3cret' }))).body
  for (const type of ['delivered', 'delivered', 'opened', 'bounced', 'complained']) {
    const { body, headers } = fake.event(type, fake.delivered[0])
    await anonymous.post('/webhooks/resend', body, headers)
  }
  const failed = (await post('/send?wait=20', plain('Hi', { to: 'refused@example.com' }))).body.id
  await settle()

  const seen = receiver.requests.map(({ body, headers }) => new Webhook(SECRET).verify(body, headers))
  expect(seen.map(({ type, data }) => `${type} ${data.id}`).sort()).toEqual(
    [
      ...['sent', 'delivered', 'bounced', 'complained'].map((status) => `message.${status} ${id}`),
      `message.failed ${failed}`,
    ].sort(),
  )
  expect(seen.find(({ type }) => type === 'message.sent').data).toMatchObject({ status: 'sent', subject: 'Zoë' })
  expect(receiver.requests[0].url).toBe('/hooks/mail?v=1')
  expect(JSON.stringify(seen)).not.toContain('s3cret')
})

test('a callback is repeated under the same id, also after a restart, until it is taken', async () => {
  let status = 404
  const receiver = await startReceiver(() => [status])
  const env = { ...aimedAt(receiver), DATABASE_URL: join(scratchDir(), 'db') }
  const first = await startService(env)
  await first.send(plain())
  await expect.poll(() => receiver.requests.length).toBeGreaterThan(1)
  await first.close()

  status = 200
  const second = await startService(env)
  await expect
    .poll(async () => (await second.get('/calls?kind=callback')).body.data)
    .toMatchObject([{ status: 'sent' }])
  expect(new Set(receiver.requests.map(({ headers }) => headers['webhook-id'])).size).toBe(1)
  expect((await second.get('/messages')).body.data).toHaveLength(1)
})

test('a dead receiver delays no mail', async () => {
  const receiver = await startReceiver(() => undefined)
  const { post } = await startWith(['resend'], {
    ...aimedAt(receiver),
    PROVIDER_CONCURRENCY: '1',
    PROVIDER_TIMEOUT_MS: '600000',
  })
  for (let n = 0; n < 10; n++) expect((await post('/send?wait=20', plain())).body.status).toBe('sent')
  await expect.poll(() => receiver.requests.length).toBe(1)
  receiver.close()
})

test('subscriber calls are validated, queued and retried, and their outcome can be read', async () => {
  const { post, get, as, until, fake } = await startWith(['sequenzy'])
  fake.fail({ status: 503 })
  const calls = [
    ['/subscribers', { email: 'jane@example.com', firstName: 'Jane', lists: [] }],
    ['/subscribers/tags', { email: 'jane@example.com', tag: 'pro' }],
    ['/subscribers/events', { email: 'jane@example.com', event: 'upgraded', eventId: 'e1' }],
  ]
  for (const [path, request] of calls) {
    const { status, body } = await post(path, request, { 'idempotency-key': path })
    expect([status, body.status]).toEqual([202, 'queued'])
    await until(body.id, { kind: 'subscriber', status: 'sent' })
    expect(fake.requests.at(-1)).toMatchObject({ path: `/api/v1${path}`, body: request })
    expect((await post(path, request, { 'idempotency-key': path })).body.id).toBe(body.id)
    expect([(await get(`/calls/${body.id}`)).status, (await as('crm-key').get(`/calls/${body.id}`)).status]).toEqual([
      200, 404,
    ])
  }
  expect(fake.requestCount).toBe(4)
  expect((await post('/subscribers/tags', { email: 'jane@example.com' })).body).toMatchObject({
    status: 422,
    errors: [{ path: 'tag' }],
  })

  fake.fail({ status: 400, body: { success: false, error: 'Unknown list' } })
  await until((await post(...calls[0])).body.id, {
    status: 'failed',
    error: { message: expect.stringContaining('Unknown list') },
  })
})

test('with no Sequenzy key, subscriber calls say so', async () => {
  const { post } = await startService()
  const { body } = await post('/subscribers', { email: 'jane@example.com' })
  expect(body).toMatchObject({
    status: 422,
    code: 'not_configured',
    detail: expect.stringContaining('SEQUENZY_API_KEY'),
  })
})
