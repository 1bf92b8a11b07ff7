import { generateKeyPairSync } from 'node:crypto'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { checkDomain } from '../../src/cli/doctor/domain.ts'
import { checkProviders } from '../../src/cli/doctor/providers.ts'
import { createTxtLookup } from '../../src/cli/doctor/txt-lookup.ts'
import { readSettings } from '../../src/settings/settings.ts'
import { project } from '../client/project.ts'
import { BASE_ENV, plain } from '../support/api.ts'
import { runCommand } from '../support/command.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { startService } from '../support/service.ts'
import { startDns } from './dns-server.ts'

const keyOf = (modulusLength) =>
  generateKeyPairSync('rsa', { modulusLength }).publicKey.export({ type: 'spki', format: 'der' }).toString('base64')
const DKIM = `v=DKIM1; k=rsa; p=${keyOf(2048)}`
const [SPF_AT, DKIM_AT, DMARC_AT] = ['send.mail.acme.test', 'resend._domainkey.mail.acme.test', '_dmarc.acme.test']
const ZONE = {
  [SPF_AT]: 'v=spf1 include:amazonses.com ~all',
  'mail.acme.test': ['site-verification=1', 'v=spf1 include:sendgrid.net -all'],
  'amazonses.com': 'v=spf1 ip4:192.0.2.0/24 -all',
  'sendgrid.net': 'v=spf1 ip4:198.51.100.0/24 ~all',
  ...Object.fromEntries(['resend', 'sequenzy', 's1', 's2'].map((name) => [`${name}._domainkey.mail.acme.test`, DKIM])),
  [DMARC_AT]: 'v=DMARC1; p=reject',
}
const ENV = { FROM_EMAIL: 'hello@mail.acme.test', API_KEYS: `shop:${'k'.repeat(32)}` }
const ALL = ['resend', 'sendgrid', 'sequenzy', 'smtp']

const MORE = ['ses', 'postmark', 'mailgun']

async function doctor(env, cwd = scratchDir(), flags = ['--json']) {
  const { code, stdout } = await runCommand(
    ['doctor', '--dns', await startDns(ZONE), ...flags],
    { ...ENV, ...env },
    cwd,
  )
  const results = flags.includes('--json') ? JSON.parse(stdout).results : []
  return { code, stdout, results, errors: results.filter(({ level }) => level === 'error') }
}

test('a sound set-up passes, with no mail sent and no database made', async () => {
  const { fakes, env } = await fakeProviders(ALL)
  const cwd = scratchDir()
  const { code, results } = await doctor(env, cwd)
  expect(results.filter(({ level }) => level !== 'ok')).toMatchObject([{ check: 'dkim', level: 'warning' }])
  expect(code).toBe(0)
  const checks = ['settings', 'templates', 'store', ...ALL, 'spf', 'dkim', 'dmarc']
  expect([...new Set(results.map(({ check }) => check))]).toEqual(checks)
  expect(fakes.flatMap(({ delivered }) => delivered)).toEqual([])
  expect(fakes.flatMap(({ requests }) => requests.map(({ raw }) => /"to":\[\]/.test(raw)))).toEqual([true, true, true])
  expect(existsSync(join(cwd, 'data'))).toBe(false)
})

test('each wrong key is named with its fix, and never shown', async () => {
  const { env } = await fakeProviders(ALL)
  const keys = { RESEND_API_KEY: 'wrong-secret', SENDGRID_API_KEY: 'wrong-secret', SEQUENZY_API_KEY: 'wrong-secret' }
  const wrong = { ...env, ...keys, SMTP_URL: env.SMTP_URL.replace('loopback-password', 'wrong-secret') }
  const { code, stdout } = await doctor(wrong, scratchDir(), [])
  expect(code).toBe(1)
  for (const name of [...Object.keys(keys), 'SMTP_URL']) expect(stdout).toMatch(new RegExp(`refuses.*\n +→ .*${name}`))
  expect(stdout).not.toContain('wrong-secret')
})

test('SES, Postmark and Mailgun are probed without a mail, and each has its own DNS names', async () => {
  const { fakes, env } = await fakeProviders(MORE)
  const { results, stdout } = await doctor(env)
  expect(results.filter(({ check }) => MORE.includes(check))).toMatchObject([
    { check: 'ses', level: 'ok' },
    { check: 'ses', level: 'ok', mend: expect.stringContaining('SES_RATE_LIMIT=14') },
    { check: 'postmark', level: 'ok' },
    { check: 'mailgun', level: 'ok' },
  ])
  expect(stdout).toMatch(/include:amazonses.com.*pm-bounces.mail.acme.test.*mg.acme.test has no SPF/s)
  expect([fakes.flatMap(({ delivered }) => delivered), stdout.includes(env.POSTMARK_API_KEY)]).toEqual([[], false])
})

test('an account that takes mail and will not deliver it is told of, and a key that may only send is not blamed', async () => {
  const { fakes, env } = await fakeProviders(MORE)
  const levels = async (replies) => {
    for (const [index, fake] of fakes.entries())
      fake.script(({ method }) => (method === 'GET' ? replies[index] : undefined))
    return (await checkProviders(readSettings({ ...ENV, ...env }))).flatMap(({ level, check }) =>
      level === 'ok' ? [] : `${check} ${level}`,
    )
  }
  const bodies = [
    { SendingEnabled: false, ProductionAccessEnabled: false },
    { DeliveryType: 'Sandbox', TrackOpens: true },
    {
      domain: { state: 'unverified' },
      sending_dns_records: [{ record_type: 'TXT', valid: 'unknown', name: 'mx._domainkey' }],
    },
  ]
  expect(await levels(bodies.map((body) => ({ status: 200, body })))).toEqual([
    'ses error',
    'ses warning',
    'postmark warning',
    'postmark warning',
    'mailgun warning',
    'mailgun warning',
  ])
  expect(await levels(Array(3).fill({ status: 403 }))).toEqual([])
  const wrong = { AWS_SECRET_ACCESS_KEY: 'wrong', POSTMARK_API_KEY: 'wrong', MAILGUN_DOMAIN: 'other.test' }
  expect(await checkProviders(readSettings({ ...ENV, ...env, ...wrong }))).toMatchObject(
    Object.keys(wrong).map((name) => ({ level: 'error', fix: expect.stringContaining(name) })),
  )
})

test('a wrong base URL is told from a wrong key', async () => {
  const { env } = await fakeProviders(['resend'])
  const { errors } = await doctor({ ...env, RESEND_BASE_URL: `${env.RESEND_BASE_URL}/v9` })
  expect(errors).toMatchObject([{ check: 'resend', mend: expect.stringContaining('RESEND_BASE_URL') }])
})

test('lists every fault of the settings, and of templates and store together', async () => {
  expect((await doctor({ PORT: 'eighty', APP_COLOR: 'teal' })).errors).toHaveLength(2)
  const cwd = project({
    'mails/a/subject.txt': 'Hi',
    'mails/a/body.html': '{% if %}',
    'bad.db': 'not SQLite '.repeat(99),
  })
  const { code, errors } = await doctor({ TEMPLATES_DIR: 'mails', DATABASE_URL: 'bad.db' }, cwd)
  expect([code, errors]).toMatchObject([1, [{ check: 'templates' }, { check: 'store' }]])
})

test('finds that the encryption key does not fit the store', async () => {
  const DATABASE_URL = join(scratchDir(), 'postern.db')
  const ENCRYPTION_KEY = Buffer.alloc(32, 1).toString('base64')
  await (await startService({ DATABASE_URL, ENCRYPTION_KEY })).send(plain())
  expect((await doctor({ DATABASE_URL, ENCRYPTION_KEY })).errors).toEqual([])
  expect((await doctor({ DATABASE_URL })).errors).toMatchObject([
    { message: expect.stringContaining('ENCRYPTION_KEY') },
  ])
})

async function domainFaults(changes, options = {}) {
  const settings = { from: { email: ENV.FROM_EMAIL }, providers: { order: ['resend'], http: {} } }
  const results = await checkDomain(settings, createTxtLookup(await startDns({ ...ZONE, ...changes })), options)
  return results.filter(({ level }) => level !== 'ok')
}

test.for([
  ['spf', 'no SPF record', SPF_AT, undefined],
  ['spf', '2 SPF records', SPF_AT, ['v=spf1 mx ~all', ZONE[SPF_AT]]],
  ['spf', 'lets anyone send', SPF_AT, 'v=spf1 include:amazonses.com +all'],
  ['spf', 'which is not SPF', SPF_AT, 'v=spf1 include: amazonses.com ~all'],
  ['spf', 'over 10 DNS look-ups', SPF_AT, `v=spf1 include:${SPF_AT} ~all`],
  ['spf', 'gone.test, which has no SPF', SPF_AT, 'v=spf1 include:gone.test include:amazonses.com ~all'],
  ['dkim', 'revoked', DKIM_AT, 'v=DKIM1; p='],
  ['dkim', 'cut short', DKIM_AT, DKIM.slice(0, 255)],
  ['dkim', 'only 512 bits', DKIM_AT, `p=${keyOf(512)}`],
  ['dmarc', 'no DMARC record', DMARC_AT, undefined],
  ['dmarc', '2 records', DMARC_AT, ['v=DMARC1; p=none', 'v=DMARC1; p=reject']],
  ['dmarc', 'no valid policy', DMARC_AT, 'v=DMARC1; p=rejcet'],
  ['dmarc', 'look-up of _dmarc.acme.test failed', DMARC_AT, null],
])('%s: %s', async ([check, words, name, records]) => {
  const fault = { check, level: 'error', message: expect.stringContaining(words), fix: expect.any(String) }
  expect(await domainFaults({ [name]: records })).toEqual([fault])
})

test.for([
  ['include', ['v=spf1 mx ~all', 'v=spf1 a ~all'], 'has 2 SPF records'],
  ['include', 'v=spf1 ip:192.0.2.1 ~all', 'which is not SPF'],
  ['~include', `v=spf1 ${'mx '.repeat(9)}~all`, 'over 10 DNS look-ups'],
  ['?include', undefined, 'has no SPF record'],
])('an %s of the records %j is an error', async ([mechanism, records, words]) => {
  const zone = { [SPF_AT]: `v=spf1 ${mechanism}:inner.test include:amazonses.com ~all`, 'inner.test': records }
  expect(await domainFaults(zone)).toMatchObject([{ level: 'error', message: expect.stringContaining(words) }])
})

test("a ~include does not let the provider's servers send", async () => {
  expect(await domainFaults({ [SPF_AT]: 'v=spf1 ~include:amazonses.com -all' })).toMatchObject([{ level: 'warning' }])
})

test('follows a nested include, and takes other names for the records', async () => {
  expect(await domainFaults({ [SPF_AT]: 'v=spf1 redirect=spf.test', 'spf.test': ZONE[SPF_AT] })).toEqual([])
  const moved = { [SPF_AT]: undefined, [DKIM_AT]: undefined }
  expect(await domainFaults(moved, { returnPath: 'mail.acme.test', dkimSelector: ['s1'] })).toEqual([])
})

test('a missing include or usual selector is a warning, also behind a CNAME', async () => {
  const zone = { ...ZONE, [DKIM_AT]: undefined, 'send.provider.test': 'v=spf1 ip4:192.0.2.0/24 ~all' }
  const dns = await startDns(zone, { [SPF_AT]: 'send.provider.test' })
  const { env } = await fakeProviders(['resend'])
  const settings = { ...BASE_ENV, ...env, FROM_EMAIL: 'hello@mail.acme.test' }
  const { code, stdout } = await runCommand(['doctor', '--json', '--dns', dns], settings)
  expect(JSON.parse(stdout).results.filter(({ check }) => check === 'spf' || check === 'dkim')).toMatchObject([
    { level: 'warning', message: expect.stringContaining('does not include amazonses.com') },
    { level: 'warning', message: expect.stringContaining('no DKIM key') },
  ])
  expect(code).toBe(0)
  expect((await runCommand(['doctor', '--dns', dns, '--dkim-selector', 'resend'], settings)).code).toBe(1)
})
