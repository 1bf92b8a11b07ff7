import { join } from 'node:path'
import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { fakeProviders, scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const HOUR = 3_600_000
const SLOW = { RETRY_BASE_MS: '600000' }
const QUOTA = { status: 429, body: { name: 'monthly_quota_exceeded', message: 'Quota used' } }
const BAD_KEY = { status: 401, body: { name: 'validation_error', message: 'API key is invalid' } }
const trail = ({ attempts }) => attempts.map(({ provider, error }) => `${provider} ${error?.code ?? 'ok'}`)

test.for([
  ['quota_exceeded', (fake) => fake.fail(QUOTA)],
  ['provider_account', (fake) => fake.fail(BAD_KEY)],
  ['unreachable', (fake) => fake.close()],
])('%s goes to the next provider', async ([code, spoil]) => {
  const { send, until, fakes } = await startWith(['resend', 'sendgrid'])
  await spoil(fakes[0])
  expect(trail(await until(await send(plain()), 'sent'))).toEqual([`resend ${code}`, 'sendgrid ok'])
  expect(fakes.map(({ delivered }) => delivered.length)).toEqual([0, 1])
})

test('a field that one provider cannot carry goes by the next', async () => {
  const { send, until, fake } = await startWith(['sequenzy', 'smtp'])
  const id = await send(plain('Hi', { replyTo: ['a@acme.test', 'b@acme.test'] }))
  expect(trail(await until(id, 'sent'))).toEqual(['sequenzy unsupported', 'smtp ok'])
  expect(fake.requestCount).toBe(0)
})

test('a rejected mail goes nowhere else', async () => {
  const { send, until } = await startWith(['resend', 'sendgrid'])
  expect(trail(await until(await send(plain('Hi', { to: 'refused@example.com' })), 'failed'))).toEqual([
    'resend rejected',
  ])
})

test.for(['accept-then-drop', 'accept-then-500', 'hang', 'endless'])(
  'after "%s" the mail stays with its provider, key and bytes, whatever later attempts say',
  async (fault) => {
    const { send, until, fakes } = await startWith(['resend', 'sendgrid'], {
      PROVIDER_TIMEOUT_MS: '1000',
      RETRY_BASE_MS: '5',
    })
    fakes[0].fail(fault)
    fakes[0].fail(QUOTA)
    expect(await until(await send(plain()), 'sent')).toMatchObject({ provider: 'resend', possibleDuplicate: false })
    expect(new Set(fakes[0].requests.map(({ key, raw }) => key + raw)).size).toBe(1)
    expect([fakes[0].delivered.length, fakes[1].requestCount]).toEqual([1, 0])
  },
)

test.for(['sendgrid', 'smtp'])('%s has no idempotency key, so a repeat is marked', async (name) => {
  const { send, until, fake } = await startWith([name])
  fake.fail('accept-then-drop')
  expect(await until(await send(plain()), 'sent')).toMatchObject({ possibleDuplicate: true })
  expect(await until(await send(plain()), 'sent')).toMatchObject({ possibleDuplicate: false })
  expect(fake.delivered).toHaveLength(3)
})

test("a repeat past the key's window is marked", async () => {
  const { send, until, advance, fake } = await startWith(['resend'], SLOW)
  fake.fail('drop')
  const id = await send(plain())
  await until(id, { outcomeUnknown: true, status: 'queued' })
  advance(25 * HOUR)
  expect(await until(id, 'sent')).toMatchObject({ possibleDuplicate: true })
})

test('it stays with its provider across a restart with other settings, and waits while that one is gone', async () => {
  const { fakes, env } = await fakeProviders(['resend', 'sendgrid'])
  const common = { ...env, ...SLOW, DATABASE_URL: join(scratchDir(), 'db') }
  const first = await startService(common)
  fakes[0].fail('accept-then-drop')
  const id = await first.send({ to: 'a@example.com', template: 'password-reset', data: { resetUrl: 'https://a.test' } })
  await first.until(id, { outcomeUnknown: true, status: 'queued' })
  await first.close()

  const changed = { ...common, EMAIL_PROVIDER: 'sendgrid', FROM_EMAIL: 'new@acme.test', APP_NAME: 'Renamed' }
  const second = await startService({ ...changed, RESEND_API_KEY: '' })
  second.advance(HOUR)
  await second.until(id, { status: 'queued', error: { message: expect.stringContaining('no longer in the settings') } })
  await second.close()

  const third = await startService(changed)
  third.advance(2 * HOUR)
  expect(await third.until(id, 'sent')).toMatchObject({ provider: 'resend', possibleDuplicate: false })
  expect(fakes[0].requests[1].raw).toBe(fakes[0].requests[0].raw)
  expect(fakes.map(({ delivered }) => delivered.length)).toEqual([1, 0])
})

test.for(['\ufeff<p>\n"Zoë" 山田 😀</p>\n', 'nul \0 inside', 'half \ud83d of a pair'])(
  'the HTML %j is the same from memory and from the store',
  async (html) => {
    const { send, until, fake } = await startWith(['resend'])
    fake.fail('accept-then-drop')
    await until(await send(plain('Hi', { html })), 'sent')
    expect(fake.requests.map(({ raw }) => raw)).toEqual([fake.requests[0].raw, fake.requests[0].raw])
    expect(fake.delivered).toMatchObject([{ html }])
  },
)

test('new mail goes round a failing provider, which is probed and taken back', async () => {
  const { send, settle, message, advance, app, fake } = await startWith(['resend', 'sendgrid'], SLOW)
  async function providerOfNext() {
    const id = await send(plain())
    await settle()
    return (await message(id)).provider
  }
  fake.script(() => ({ status: 500 }))
  for (let n = 0; n < 3; n++) expect(await providerOfNext()).toBe('resend')
  expect(await providerOfNext()).toBe('sendgrid')
  expect(app.services.dispatcher.health()).toMatchObject([{ name: 'resend', state: 'failing' }, { state: 'ok' }, {}])

  fake.script()
  advance(HOUR)
  await settle()
  expect(await providerOfNext()).toBe('resend')
  expect(fake.delivered).toHaveLength(4)
})

test('with the quota spent and nobody else, mail is held and probed slowly, past the retry window', async () => {
  const { send, settle, until, advance, fake } = await startWith(['resend'], SLOW)
  fake.script(() => QUOTA)
  const ids = [await send(plain())]
  await until(ids[0], { status: 'queued', error: { code: 'quota_exceeded', retryable: true } })
  for (let n = 0; n < 5; n++) ids.push(await send(plain()))
  await settle()
  expect(fake.requestCount).toBe(1)
  advance(48 * HOUR)
  await settle()
  expect(fake.requestCount).toBe(2)

  fake.script()
  advance(HOUR)
  for (const id of ids) await until(id, 'sent')
})

test('a mail that keeps failing expires after the window, and a retry keeps its key unless told otherwise', async () => {
  const { send, post, settle, until, advance, fakes } = await startWith(['resend', 'sendgrid'], SLOW)
  fakes[0].script(() => ({ status: 503, body: { message: 'Down' } }))
  const id = await send(plain())
  await settle()
  advance(24 * HOUR)
  await until(id, {
    status: 'failed',
    outcomeUnknown: true,
    error: { code: 'expired', message: expect.stringContaining('Down') },
  })

  fakes[0].script(() => BAD_KEY)
  await post(`/messages/${id}/retry`)
  await until(id, { status: 'failed', error: { code: 'provider_account' } })
  expect([new Set(fakes[0].requests.map(({ key }) => key)).size, fakes[1].requestCount]).toEqual([1, 0])

  await post(`/messages/${id}/retry`, { allowDuplicate: true })
  await until(id, { status: 'sent', provider: 'sendgrid', possibleDuplicate: true })
})

test('a 429 pauses the whole provider as told, spends no attempt and causes no failover', async () => {
  const { send, settle, until, advance, fakes } = await startWith(['resend', 'sendgrid'], { RETRY_WINDOW_HOURS: '0' })
  fakes[0].fail({ status: 429, body: { name: 'rate_limit_exceeded' }, headers: { 'retry-after': '600' } })
  const first = await send(plain())
  await until(first, { status: 'queued', error: { code: 'rate_limited' } })
  const second = await send(plain())
  advance(500_000)
  await settle()
  expect(fakes.map(({ requestCount }) => requestCount)).toEqual([1, 0])
  advance(100_000)
  for (const id of [first, second]) await until(id, { status: 'sent', provider: 'resend' })
})

test("an adapter that throws counts as an unknown outcome, and doesn't stop delivery", async () => {
  let calls = 0
  const send = async () => (calls++ ? { ok: true } : Promise.reject(new Error('boom')))
  const service = await startService({}, { providers: [{ name: 'mine', send }] })
  expect(trail(await service.until(await service.send(plain()), 'sent'))).toEqual(['mine provider_error', 'mine ok'])
})
