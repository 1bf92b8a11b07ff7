import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { plain } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { fakeProviders } from '../support/scratch.ts'
import { startService, startWith } from '../support/service.ts'
import { slowLink } from '../support/slow-link.ts'

const ONCE = { status: 'sent', possibleDuplicate: false, attempts: [{ error: null }] }

test('a relay may take longer than PROVIDER_TIMEOUT_MS to answer the data', async () => {
  const service = await startWith(['smtp'], { PROVIDER_TIMEOUT_MS: '1000' })
  service.fake.fail({ afterMs: 2500 })
  await service.until(await service.send(plain()), ONCE)
  expect(service.fake.delivered).toHaveLength(1)
})

test('a relay that never answers does not hold up SIGTERM, and the mail stays in doubt', async () => {
  const { fakes, env } = await fakeProviders(['smtp'])
  fakes[0].fail('hang')
  const first = await startCommand({ ...env, PROVIDER_TIMEOUT_MS: '1000' })
  const id = await first.send(plain())
  await expect.poll(() => fakes[0].requests).toHaveLength(1)
  expect((await first.kill('SIGTERM')).code).toBe(0)
  const second = await startCommand(env, { cwd: first.cwd })
  const { attempts } = await second.until(id, { status: 'sent', possibleDuplicate: true })
  expect(attempts[0].error).toMatchObject({ code: 'timeout', message: expect.stringContaining('shutdown') })
})

test.for([
  ['smtp', 'SMTP_URL'],
  ['sendgrid', 'SENDGRID_BASE_URL'],
])('%s: an upload that keeps moving is not cut', async ([name, setting]) => {
  const { fakes, env } = await fakeProviders([name])
  const slow = { [setting]: await slowLink(env[setting], 2_500_000), PROVIDER_TIMEOUT_MS: '1000' }
  const service = await startService({ ...env, ...slow })
  const content = randomBytes(7_000_000).toString('base64')
  await service.until(await service.send(plain('Large', { attachments: [{ filename: 'a.bin', content }] })), ONCE)
  expect(fakes[0].delivered).toHaveLength(1)
  expect(fakes[0].requests[0].raw.replaceAll('\r\n', '').includes(content)).toBe(true)
})

test('a large call that gets no reply still ends', async () => {
  const service = await startWith(['resend'], { PROVIDER_TIMEOUT_MS: '300' })
  service.fake.fail('hang')
  const { attempts } = await service.until(await service.send(plain('Large', { text: 'x'.repeat(140_000) })), 'sent')
  expect(attempts[0].error.code).toBe('timeout')
})

test('a reply that arrived while the process was busy is no time-out', async () => {
  const service = await startWith(['sendgrid'], { PROVIDER_TIMEOUT_MS: '1000' })
  const release = service.fake.hold()
  const id = await service.send(plain())
  await expect.poll(() => service.fake.requests).toHaveLength(1)
  release()
  await new Promise(setImmediate)
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200)
  await service.until(id, ONCE)
})
