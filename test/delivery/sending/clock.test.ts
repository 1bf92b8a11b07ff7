import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { plain } from '../../support/api.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const HOUR = 3_600_000

/** Steps the system's clock, and leaves the monotonic one alone. */
function stepBack() {
  const { now } = Date
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => now() - HOUR)
  onTestFinished(() => spy.mockRestore())
}

test('a step back holds up neither paced mail, a pause, a backoff nor new mail, and a sendAt holds', async () => {
  const env = { SENDGRID_RATE_LIMIT: '5', RETRY_BASE_MS: '500', RATE_LIMIT_PER_MINUTE: '100000' }
  const service = await startWith(['sendgrid'], env, { clock: undefined })
  service.fake.fail({ status: 500 })
  service.fake.fail({ status: 429, headers: { 'retry-after': '1' } })
  const later = await service.send(plain('Later', { sendAt: new Date(Date.now() + 60_000).toISOString() }))
  const ids = []
  for (let n = 0; n < 6; n++) ids.push(await service.send(plain(`${n}`)))
  await expect.poll(() => service.fake.requests.length).toBeGreaterThan(1)

  stepBack()
  for (const id of [...ids, await service.send(plain('After'))]) await service.until(id, 'sent')
  const waiting = await service.message(later)
  expect(waiting).toMatchObject({ status: 'queued', nextAttemptAt: waiting.sendAt })
})

test('nor does a step that came while the service was down', async () => {
  const first = await startWith(['resend'], { DATABASE_URL: join(scratchDir(), 'db') }, { worker: false })
  const id = await first.send(plain())
  await first.close()
  stepBack()
  await (await startService(first.env)).until(id, 'sent')
})

test('a failing provider is probed on time', async () => {
  const service = await startWith(['resend'], { RETRY_BASE_MS: '10' })
  service.fake.fail({ status: 429, body: { name: 'daily_quota_exceeded' } })
  const id = await service.send(plain())
  await service.until(id, { error: { code: 'quota_exceeded' } })
  service.advance(-HOUR)
  await service.until(id, 'sent')
})
