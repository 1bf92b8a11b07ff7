import { expect, test } from 'vitest'
import { plain } from '../support/api.ts'
import { startReceiver } from '../support/receiver.ts'
import { startWith } from '../support/service.ts'

const MINUTE = 60_000

async function start(names, env = {}) {
  const receiver = await startReceiver(() => [200])
  const service = await startWith(names, { ALERT_URL: receiver.url, RETRY_BASE_MS: '1000', ...env })
  return {
    ...service,
    /** Lets the given time pass, and returns all alerts so far. */
    async alertsAfter(minutes = 0) {
      await service.settle()
      service.advance(minutes * MINUTE)
      await service.settle()
      // The first review may be one that was already running.
      for (const _ of [1, 2]) await service.app.services.monitor.review()
      return receiver.requests.map(({ body }) => {
        const { alert, provider, state } = JSON.parse(body)
        return [alert, provider, state].filter(Boolean).join(' ')
      })
    },
  }
}

test.for(['true', 'false'])("FROM_EMAIL's refused domain alerts, and another's does not (hold: %s)", async (hold) => {
  const { fake, send, alertsAfter } = await start(['resend'], { HOLD_ON_ACCOUNT_FAULT: hold })
  await send(plain('Hi', { from: 'a@unverified.test' }))
  expect(await alertsAfter()).toEqual([])
  fake.fail({ status: 403, body: { message: 'The acme.test domain is not verified.' } })
  await send(plain('Hi', { from: 'billing@acme.test' }))
  expect(await alertsAfter()).toEqual(['provider_account resend firing'])
  await send(plain('Hi', { from: 'a@other.test' }))
  expect(await alertsAfter()).toHaveLength(1)
  await send(plain())
  expect((await alertsAfter())[1]).toBe('provider_account resend resolved')
})

test("where single addresses are verified, only FROM_EMAIL's own refusal alerts", async () => {
  const { fake, send, alertsAfter } = await start(['postmark'])
  fake.fail({ status: 422, body: { ErrorCode: 400 } }, 2)
  await send(plain('Hi', { from: 'billing@acme.test' }))
  expect(await alertsAfter()).toEqual([])
  await send(plain())
  expect(await alertsAfter()).toEqual(['provider_account postmark firing'])
})

test('an outage has an alert of its own while one for held mail is firing', async () => {
  const { fake, send, alertsAfter } = await start(['resend'], { HOLD_ON_ACCOUNT_FAULT: 'true' })
  await send(plain('Held', { from: 'a@unverified.test' }))
  expect(await alertsAfter(60)).toEqual(['mail_waiting firing'])
  fake.script(() => ({ status: 503 }))
  await send(plain())
  expect(await alertsAfter(10)).toHaveLength(1)
  expect((await alertsAfter(6)).slice(1)).toEqual(['mail_waiting resend firing'])
  fake.script()
  expect((await alertsAfter(16)).slice(2)).toEqual(['mail_waiting resend resolved'])
})

test('an outage alone has one alert', async () => {
  const { fake, send, alertsAfter } = await start(['resend'])
  fake.script(() => ({ status: 503 }))
  await send(plain())
  await alertsAfter(16)
  expect(await alertsAfter(60)).toEqual(['mail_waiting firing'])
})

test('the wait of a rescheduled mail counts from its new time', async () => {
  const { admin, send, request, alertsAfter } = await start(['resend'])
  const move = async (id, minutes) =>
    expect((await request('PATCH', `/emails/${id}`, { scheduled_at: `in ${minutes} minutes` })).status).toBe(200)
  await admin.post('/pause', {})
  const id = await send(plain())
  await move(id, 600)
  expect(await alertsAfter(60)).toEqual([])
  await move(id, 1)
  expect(await alertsAfter(10)).toEqual([])
  expect(await alertsAfter(10)).toEqual(['mail_waiting firing'])
})
