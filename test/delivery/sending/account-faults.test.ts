import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { startWith } from '../../support/service.ts'

const HOLD = { HOLD_ON_ACCOUNT_FAULT: 'true', RETRY_BASE_MS: '1000' }
const BAD_KEY = { status: 401, body: { name: 'validation_error', message: 'API key is invalid' } }

test('a refused key fails mail unless told otherwise', async () => {
  const service = await startWith(['resend'])
  service.fake.script(() => BAD_KEY)
  await service.until(await service.send(plain()), { status: 'failed', error: { code: 'provider_account' } })
})

test.for(['resend', 'smtp'])(
  '%s: when told, it holds all mail past the window, with one probe a minute',
  async (name) => {
    const service = await startWith([name], HOLD)
    let calls = 0
    if (name === 'smtp') service.fake.refuse((stage) => stage === 'AUTH' && ++calls && '535 5.7.8 Bad credentials')
    else service.fake.script(() => ++calls && BAD_KEY)
    const ids = []
    for (let n = 0; n < 6; n++) {
      ids.push(await service.send(plain(`${n}`)))
      await service.settle()
    }
    expect(calls).toBe(1)
    for (const ms of [61_000, 25 * 3_600_000]) {
      service.advance(ms)
      await service.settle()
    }
    expect(calls).toBe(3)
    expect(await service.message(ids[0])).toMatchObject({ status: 'queued', error: { code: 'provider_account' } })

    service.fake.refuse?.()
    service.fake.script()
    service.advance(61_000)
    for (const id of ids) await service.until(id, 'sent')
    expect(service.fake.delivered).toHaveLength(6)
  },
)

test.for(['resend', 'sendgrid', 'smtp'])("%s: an unverified sender holds nobody else's mail", async (name) => {
  const service = await startWith([name], HOLD)
  const held = []
  for (let n = 0; n < 4; n++) held.push(await service.send(plain('Held', { from: 'a@unverified.test' })))
  for (const id of held) await service.until(id, { status: 'queued', error: { code: 'provider_account' } })
  await service.until(await service.send(plain()), 'sent')
})

test("a relay's spent quota moves mail to the standby", async () => {
  const service = await startWith(['smtp', 'resend'])
  service.fake.fail({ status: 550, body: '5.4.5 Daily user sending limit exceeded' })
  const { attempts } = await service.until(await service.send(plain()), { status: 'sent', provider: 'resend' })
  expect(attempts[0].error.code).toBe('quota_exceeded')
})
