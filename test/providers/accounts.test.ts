import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { checkDomains } from '../../src/cli/doctor/domain.ts'
import { checkProviders } from '../../src/cli/doctor/providers.ts'
import { secretFilePaths, withSecretFiles } from '../../src/node/secret-files.ts'
import { withSmtp } from '../../src/node/smtp-providers.ts'
import { openUndiciTransport } from '../../src/node/undici-transport.ts'
import { openProviders } from '../../src/providers/open.ts'
import { forAccount, PROVIDER_NAMES } from '../../src/providers/registry.ts'
import { readSettings } from '../../src/settings/settings.ts'
import { BASE_ENV, plain } from '../support/api.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { startService } from '../support/service.ts'
import { mail } from './connect.ts'
import { deliveryReport, failed } from './smtp/returned-mail.ts'

/** Two loopback servers of one provider: its first account, and `<kind>-birch`. */
async function twoAccounts(kind) {
  const { fakes } = await fakeProviders([kind, kind])
  const name = `${kind}-birch`
  const further = Object.entries(fakes[1].env).map(([setting, value]) => [forAccount(name, setting), value])
  return {
    name,
    first: fakes[0],
    birch: fakes[1],
    env: { ...BASE_ENV, ...fakes[0].env, ...Object.fromEntries(further) },
  }
}

async function open(env) {
  const settings = readSettings(env)
  const connect = (baseUrl) => openUndiciTransport({ baseUrl, timeoutMs: 30_000, connections: 4 })
  return openProviders(settings.providers, await withSmtp(settings, []), connect)
}

test.for(PROVIDER_NAMES)(
  'a further account of %s is opened by its settings alone, and closes after its calls',
  async (kind) => {
    const { name, first, birch, env } = await twoAccounts(kind)
    const { active, standby, all } = await open({ ...env, EMAIL_PROVIDER: kind })
    expect(active.map((each) => each.name)).toEqual([kind])
    const provider = standby.find((each) => each.name === name)
    const outcomes = Promise.all(['a', 'b', 'c'].map((key) => provider.send(mail({ id: `mail-${key}` }), key)))
    await Promise.all(all.map((each) => each.close?.()))
    expect((await outcomes).map(({ ok }) => ok)).toEqual([true, true, true])
    expect([first.requests.length, birch.requests.length]).toEqual([0, 3])

    const results = await checkProviders(readSettings({ ...env, EMAIL_PROVIDER: kind }))
    expect(results).toContainEqual(expect.objectContaining({ check: name, level: 'ok' }))
  },
)

test("an account in EMAIL_PROVIDER takes over, and doctor's advice names its own settings", async () => {
  const { env, birch } = await twoAccounts('resend')
  const { send, until } = await startService({ ...env, EMAIL_PROVIDER: 'resend,resend-birch', RESEND_API_KEY: 'wrong' })
  await until(await send(plain()), { status: 'sent', provider: 'resend-birch' })
  expect(birch.requests).toHaveLength(1)
  expect(
    await checkProviders(readSettings({ ...env, EMAIL_PROVIDER: 'resend', RESEND_BIRCH_API_KEY: 'wrong' })),
  ).toMatchObject([
    { check: 'resend', level: 'ok' },
    { check: 'resend-birch', level: 'error', fix: expect.stringContaining('Set RESEND_BIRCH_API_KEY') },
  ])
})

test('an SMTP account has its own return path, secret and bounces', async () => {
  const { env, birch } = await twoAccounts('smtp')
  const { send, until, as, message } = await startService({
    ...{ ...env, EMAIL_PROVIDER: 'smtp-birch,smtp', SMTP_RETURN_PATH: 'b@acme.test', SMTP_WEBHOOK_SECRET: 'one' },
    ...{ SMTP_BIRCH_RETURN_PATH: 'b@birch.test', SMTP_BIRCH_WEBHOOK_SECRET: 'two' },
  })
  const { id, providerMessageId } = await until(await send(plain()), 'sent')
  expect(birch.requests[0].from).toBe('b@birch.test')
  async function report(account, secret) {
    const { status } = await as(secret).post(
      `/webhooks/${account}`,
      deliveryReport(providerMessageId, failed('jane@example.com')),
    )
    return [status, (await message(id)).status]
  }
  expect(await report('smtp', 'one')).toEqual([200, 'sent'])
  expect(await report('smtp-birch', 'one')).toEqual([400, 'sent'])
  expect(await report('smtp-birch', 'two')).toEqual([200, 'bounced'])
})

const LIVE = { ...BASE_ENV, EMAIL_PROVIDER: 'resend', RESEND_API_KEY: 're_1' }

test.for([
  [
    { EMAIL_PROVIDER: 'resend-birch' },
    'RESEND_BIRCH_API_KEY is missing. Set it, or take resend-birch out of EMAIL_PROVIDER',
  ],
  [{ EMAIL_PROVIDER: 'smtp-head-office' }, 'SMTP_HEAD_OFFICE_URL is missing'],
  [{ EMAIL_PROVIDER: 'ses-eu', SES_EU_REGION: 'europe' }, 'SES_EU_REGION is "europe"'],
  [{ EMAIL_PROVIDER: 'resend_birch' }, 'a further account has a suffix'],
  [
    { CALLER_PROVIDERS: 'shop:resend-birch' },
    'names "resend-birch", which is not set up: RESEND_BIRCH_API_KEY is missing',
  ],
])('%j is refused', ([env, words]) => expect(() => readSettings({ ...LIVE, ...env })).toThrow(words))

test("variables that only look like an account's do not stop the start", async () => {
  const env = {
    ...LIVE,
    MAILGUN_PUBLIC_API_KEY: 'pub',
    SMTP_ADMIN_URL: 'https://a.test',
    RESEND_OLD_API_KEY_FILE: '/none',
  }
  const { providers } = readSettings(withSecretFiles(env))
  expect([...providers.incomplete]).toEqual([
    ['mailgun-public', ['MAILGUN_PUBLIC_DOMAIN is missing.']],
    ['smtp-admin', [expect.stringContaining('SMTP_ADMIN_URL is not a URL')]],
  ])
  expect(() => withSecretFiles({ ...env, CALLER_PROVIDERS: 'shop:resend-old' })).toThrow('RESEND_OLD_API_KEY_FILE')
  const own = readSettings(
    { ...LIVE, EMAIL_PROVIDER: 'resend-eu', RESEND_EU_API_KEY: 'a b' },
    { ownProviders: ['resend-eu'] },
  )
  expect(own.providers.http['resend-eu']).toBeUndefined()
})

test("an account's secrets can be files, and one of SES may share the login", () => {
  const path = join(scratchDir(), 'secret')
  writeFileSync(path, 'hunter2\n')
  const env = {
    ...{ ...LIVE, RESEND_BIRCH_API_KEY_FILE: path, SES_EU_SECRET_ACCESS_KEY_FILE: path, SES_EU_ACCESS_KEY_ID: 'EU' },
    ...{ AWS_REGION: 'us-east-1', AWS_ACCESS_KEY_ID: 'US', AWS_SECRET_ACCESS_KEY: 's', AWS_SESSION_TOKEN: 't' },
    ...{ SES_NEWS_CONFIGURATION_SET: 'news', SSL_CERT_FILE: '/etc/ssl/cert.pem' },
  }
  expect(secretFilePaths(env)).toEqual([path])
  expect(readSettings(withSecretFiles(env)).providers.http).toMatchObject({
    'resend-birch': { apiKey: 'hunter2', sends: true },
    'ses-eu': { accessKeyId: 'EU', apiKey: 'hunter2', sessionToken: undefined },
    'ses-news': { region: 'us-east-1', accessKeyId: 'US', sessionToken: 't', configurationSet: 'news', sends: true },
    ses: { sends: false },
  })
})

test("doctor tries a brand's account with the brand's sender, and looks up that domain too", async () => {
  const { env, birch } = await twoAccounts('resend')
  const settings = readSettings({ ...env, EMAIL_PROVIDER: 'resend' })
  const brands = [{ id: 'birch', from: { email: 'hi@birch.test' }, providers: ['resend-birch'] }]
  await checkProviders(settings, brands)
  expect(birch.requests[0].body.from).toBe('hi@birch.test')
  const results = await checkDomains(settings, brands, async () => [], {})
  const dmarc = results.filter(({ check }) => check === 'dmarc').map(({ message }) => message)
  expect(dmarc).toEqual(['acme.test has no DMARC record.', 'birch.test has no DMARC record.'])
})
