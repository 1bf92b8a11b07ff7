// Fair turns and safeguards through the built service, on each store.
import { describe, expect, test, vi } from 'vitest'
import { createClient } from '../../../src/client/index.ts'
import { plain, welcome } from '../../support/api.ts'
import { STORES, useDeployments } from '../../support/deployments.ts'
import { fakeProviders } from '../../support/scratch.ts'

vi.setConfig({ testTimeout: 180_000 })
const deploy = useDeployments()
const many = (count, mail) => ({ messages: Array(count).fill(mail) })
const reset = { to: 'jane@example.com', template: 'password-reset', data: { resetUrl: 'https://acme.test/reset' } }

async function withResend(store, settings = {}) {
  const { fakes, env } = await fakeProviders(['resend'])
  const start = await deploy(store, { ...env, ...settings })
  return { start, fake: fakes[0], service: await start() }
}

describe.for(STORES)('%s', (store) => {
  test("mail keeps to the providers that it names, and Mailgun's token vouches for one event, also after a restart", async () => {
    const { fakes, env } = await fakeProviders(['resend', 'mailgun'])
    const start = await deploy(store, env)
    const first = await start()
    const id = await first.send(plain('Hi', { providers: ['mailgun'] }))
    await first.until(id, { status: 'sent', provider: 'mailgun' })
    const { body, headers } = fakes[1].event('teleported', fakes[1].delivered[0])
    const hook = async ({ anonymous }, text) => (await anonymous.post('/webhooks/mailgun', text, headers)).status
    expect(await hook(first, body)).toBe(200)
    await first.kill()
    const second = await start()
    expect([await hook(second, body.replace('teleported', 'complained')), await hook(second, body)]).toEqual([400, 200])
    expect((await second.message(id)).status).toBe('sent')
  })

  test("another caller's mail takes the next turn, and the backlog has room for it", async () => {
    const { service, fake } = await withResend(store, { RESEND_RATE_LIMIT: '4', MAX_BACKLOG: '2000' })
    await service.admin.post('/pause')
    for (let n = 0; n < 2; n++) await service.post('/send/batch', many(1000, plain('Bulk')))
    expect((await service.post('/send', plain())).body.code).toBe('backlog_full')
    const crm = service.as('crm-key')
    const id = await crm.send(plain('Urgent'))
    await service.admin.post('/resume')
    await crm.until(id, 'sent')
    await expect.poll(() => fake.requests.length).toBeGreaterThan(3)
    const sizes = fake.requests.slice(0, 4).map(({ body }) => body.length ?? body.subject)
    expect(sizes.indexOf('Urgent')).toBeLessThan(2)
    expect(sizes.filter((size) => size === 100)).toHaveLength(3)
    expect((await service.post('/messages/cancel', { to: 'jane@example.com' })).body.cancelled).toBeGreaterThan(0)
  })

  test('the limit for one address and a pause both outlive a restart', async () => {
    const { service: first, start, fake } = await withResend(store, { RECIPIENT_LIMIT_PER_HOUR: '3' })
    const { results } = (await first.post('/send/batch', many(5, welcome()))).body
    for (const { id } of results.slice(0, 3)) await first.until(id, 'sent')
    await first.until(results[4].id, { status: 'failed', error: { code: 'recipient_limit' } })
    await createClient({ url: first.url, key: 'admin-key' }).delivery.pause({
      template: 'password-reset',
      reason: 'Typo',
    })
    await first.kill()

    const service = await start()
    const { delivery, messages } = createClient({ url: service.url, key: 'admin-key' })
    const held = await service.send(reset)
    await service.until(await service.send(welcome()), 'failed')
    await service.until(await service.send(welcome({ to: 'sam@example.com' })), 'sent')
    expect(await service.message(held)).toMatchObject({ status: 'queued', attempts: [] })
    expect(await delivery.pauses()).toMatchObject([{ caller: null, template: 'password-reset', reason: 'Typo' }])

    expect(await delivery.resume({ template: 'password-reset' })).toEqual({ resumed: true, standing: [] })
    await service.until(held, 'sent')
    expect(await messages.retryAll({ code: 'recipient_limit' })).toEqual({ retried: 3, skipped: 0 })
    await expect.poll(() => fake.delivered).toHaveLength(8)
  })
})

test.for(['sqlite', 'postgres'])('%s: a pause and the limit hold on every instance', async (store) => {
  const { service: one, start, fake } = await withResend(store, { RECIPIENT_LIMIT_PER_HOUR: '10' })
  const other = await start()
  await other.admin.post('/pause', { caller: 'shop' })
  const ids = await Promise.all(Array.from({ length: 30 }, (_, n) => [one, other][n % 2].send(plain())))
  const crm = one.as('crm-key')
  await crm.until(await crm.send(plain('Free')), 'sent')
  expect(fake.delivered).toHaveLength(1)
  await other.admin.post('/resume', { caller: 'shop' })
  const statuses = () => Promise.all(ids.map(async (id) => (await one.message(id)).status)).then((all) => all.sort())
  await expect.poll(statuses).toEqual([...Array(20).fill('failed'), ...Array(10).fill('sent')])
})
