import { readFileSync } from 'node:fs'
import { parse } from 'dotenv'
import { expect, test } from 'vitest'
import { prefixOf } from '../src/providers/http/account.ts'
import { HTTP_PROVIDERS } from '../src/providers/registry.ts'
import { isReloadable, isSetting } from '../src/settings/account-names.ts'
import { CATALOG, SETTINGS } from '../src/settings/catalog.ts'
import { completeSettings } from '../src/settings/complete.ts'
import { readSettings } from '../src/settings/settings.ts'

const LIVE = { EMAIL_PROVIDER: 'resend', RESEND_API_KEY: 're_1', FROM_EMAIL: 'a@acme.test', API_KEYS: 'shop:k1' }

function errorsOf(env) {
  try {
    return readSettings(env) && []
  } catch (error) {
    return error.faults
  }
}

test('nothing is needed to try it', () => {
  expect(readSettings({})).toMatchObject({
    host: '127.0.0.1',
    port: 3000,
    previews: true,
    providers: { order: ['inbox'] },
    access: { keyless: true },
  })
})

test('previews are off once there are keys, unless it runs as dev', () => {
  expect([readSettings(LIVE).previews, readSettings(LIVE, { dev: true }).previews]).toEqual([false, true])
})

test('quoted and padded values read as the clean ones', () => {
  const untidy = {
    EMAIL_PROVIDER: ' "Resend, " ',
    RESEND_API_KEY: "'re_1'\r",
    FROM_EMAIL: ' a@acme.test',
    API_KEYS: '"shop : k1"',
    PORT: '',
  }
  expect(readSettings(untidy)).toEqual(readSettings(LIVE))
  expect(readSettings({ FROM_EMAIL: '"Acme, Inc." <a@acme.test>' }).from).toEqual({
    email: 'a@acme.test',
    name: 'Acme, Inc.',
  })
})

test.for([
  [{ HOST: '0.0.0.0' }, 'API_KEYS is missing, and HOST'],
  [{ ...LIVE, API_KEYS: '' }, 'API_KEYS is missing, and EMAIL_PROVIDER'],
  [{ NODE_ENV: 'production', API_KEYS: 'a:b' }, 'EMAIL_PROVIDER is missing'],
  [{ ...LIVE, EMAIL_PROVIDER: 'smtp' }, 'SMTP_URL is missing'],
  [{ ...LIVE, RESEND_BASE_URL: 'api.resend.com' }, 'RESEND_BASE_URL is not a URL'],
  [{ API_KEYS: 'hunter2' }, 'API_KEYS entry 1 is not name:key'],
  [{ API_KEYS: 'a:hunter2', ADMIN_KEY: 'hunter2' }, 'same key'],
  [{ API_KEYS: 'stripe:hunter2' }, 'uses itself'],
  [{ ENCRYPTION_KEY: 'hunter2' }, 'ENCRYPTION_KEY entry 1 is not 32 bytes'],
  [{ SENDGRID_WEBHOOK_SECRET: 'hunter2' }, 'SENDGRID_WEBHOOK_SECRET is not'],
  [{ CALLBACK_URL: 'https://acme.test/hook' }, 'CALLBACK_SECRET is missing'],
  [{ DATABASE_URL: 'mysql://root:hunter2@db/x' }, 'DATABASE_URL starts with mysql://'],
  [{ PROVIDER_TIMEOUT_MS: '10s' }, 'with no unit'],
  [{ STRIPE_MAILS: 'reciept' }, 'Did you mean "receipt"?'],
  ...['a/hunter2', '123/hunter2', '25#hunter2', 'x?hunter2', 'p@ss/hunter2', 'x?a=hunter2'].map((password) => [
    { SMTP_URL: `smtp://me:${password}@mail.acme.test:587` },
    'Percent-encode',
  ]),
  [{ HTTPS_PROXY: 'http://me:a/hunter2@proxy.acme.test' }, 'HTTPS_PROXY has a "/"'],
  [{ http_proxy: 'ftp://me:hunter2@proxy.acme.test' }, 'http_proxy is not the URL of a proxy'],
  [{ MAX_BLIND_REPEATS: '-1' }, 'whole number'],
  [{ ALLOWED_RECIPIENTS: 'example.com' }, 'domains as @example.com'],
  [{ ALLOWED_RECIPIENTS: '*@example.com' }, 'domains as @example.com'],
  [{ API_KEYS: 'shop:hunter2', ALLOWED_SENDERS: 'shpo:@acme.test' }, 'who is not in API_KEYS'],
  [{ API_KEYS: 'shop:hunter2', ALLOWED_SENDERS: 'shop:@acme.test,@more.test' }, 'name the caller again'],
  [{ TRUSTED_PROXIES: '10.0.0.0/33' }, 'addresses or ranges'],
  [{ TRUSTED_PROXIES: 'proxy' }, 'addresses or ranges'],
  [{ PUBLIC_URL: 'https://acme.test/?a=1' }, 'no query'],
  [{ ALERT_URL: 'https://me:hunter2@acme.test' }, 'holds a login'],
  [{ APP_LOGO_URL: 'brand.png' }, 'whose name starts with "logo"'],
  [{ STAFF_KEYS: 'sam:hunter2' }, 'STAFF_KEYS entry 1 is not name:role:key'],
  [{ STAFF_KEYS: 'sam:hunter2:support' }, 'The roles are monitor, support, admin'],
  [{ STAFF_KEYS: 'sam:support:hunter2', ADMIN_KEY: 'hunter2' }, 'same key'],
  [{ STAFF_KEYS: 'sam:support:a,sam:admin:hunter2' }, 'a second role'],
  [{ STAFF_KEYS: 'admin:support:hunter2' }, "a caller's"],
  [{ STAFF_HEADER: 'X-User', STAFF_ROLES: 'a:admin' }, 'TRUSTED_PROXIES is missing'],
  [{ STAFF_HEADER: 'X-User', TRUSTED_PROXIES: '127.0.0.1' }, 'STAFF_ROLES is missing'],
  [{ STAFF_HEADER: 'X-User', TRUSTED_PROXIES: '127.0.0.1', STAFF_ROLES: '@a.test:suport' }, 'Did you mean "support"?'],
  [{ CALLBACK_EVENTS: 'message.bounce' }, 'Did you mean "message.bounced"?'],
  [{ API_KEYS: 'shop:k', CALLER_CALLBACK_URLS: 'https://a.test/hunter2' }, 'entry 1 is not caller:value'],
  [{ API_KEYS: 'shop:k', CALLER_CALLBACK_SECRETS: 'shpo:whsec_hunter2' }, 'not in API_KEYS'],
  [{ API_KEYS: 'shop:k', CALLER_CALLBACK_URLS: 'shop:https://a.test/hunter2' }, 'CALLER_CALLBACK_SECRETS has no'],
  [{ CALLER_BRANDS: 'shop:birch' }, 'who is not in API_KEYS'],
  [{ STRIPE_BRANDS: 'birch' }, 'Write account:brand'],
  [{ APP_COLOR: 'blue' }, 'hex colour'],
])('%j is an error, told without the secret', ([env, words]) => {
  expect(errorsOf(env)).toEqual([expect.stringContaining(words)])
  expect(errorsOf(env).join()).not.toContain('hunter2')
})

/** Every name that reading the settings asks for. The proxy's names are also read in lower case. */
function namesRead() {
  const asked = new Set()
  readSettings(new Proxy({}, { get: (_, name) => void asked.add(name.toUpperCase()) }))
  return [...asked]
}
const forEachProvider = (name) => Object.keys(HTTP_PROVIDERS).map((each) => name.replace('<P>', prefixOf(each)))

test('the catalog declares every setting that is read, and none that is not', () => {
  const read = namesRead()
  expect(read.filter((name) => !Object.keys(SETTINGS).flatMap(forEachProvider).includes(name))).toEqual([])
  const unread = Object.keys(SETTINGS).filter((name) => !forEachProvider(name).some((each) => read.includes(each)))
  // The runtimes read these, and NO_PROXY is read only when there is a proxy.
  expect(unread.filter((name) => !/^(OTEL_|POSTERN_|CALLS_PER_ALARM$|NO_PROXY$)/.test(name))).toEqual([])
})

test('.env.example is generated from the catalog, and starts as it is', async () => {
  const read = namesRead()
  function entry([name, { about, default: value, example }]) {
    const shown = String(value ?? example ?? '').replace(/.*[ #].*/, '"$&"')
    const names = name.startsWith('<P>') ? forEachProvider(name).filter((each) => read.includes(each)) : [name]
    const words = about.replace(/\[(.*?)\]\(.*?\)/g, '$1').replaceAll('`', '')
    return `## ${words}\n${names.map((each) => `# ${each}=${shown}\n`).join('')}`
  }
  const example = [
    `## Copy to .env and uncomment what you need, or run \`postern init\`. docs/settings.md says more, and gives the defaults.
## With nothing set, Postern serves this machine only and keeps mail in its inbox. A secret can also be given as <NAME>_FILE.\n`,
    ...Object.entries(CATALOG).map(([title, all]) => `#### ${title}\n\n${Object.entries(all).map(entry).join('')}`),
  ].join('\n')
  await expect(example).toMatchFileSnapshot('../.env.example')
  expect(errorsOf(parse(example))).toEqual([])
})

test('the tables of docs/settings.md are generated from the catalog', async () => {
  function row([name, { about, default: value, example, secret, reload, fractions }]) {
    const more = `${fractions ? '. Fractions are allowed' : ''}${example ? `. Example: \`${example}\`` : ''}`
    return `| \`${name}\`${secret ? ' †' : ''}${reload ? ' ↻' : ''} | ${value === undefined ? '' : `\`${value}\``} | ${about}${more} |\n`
  }
  let docs = readFileSync('docs/settings.md', 'utf8')
  for (const [title, all] of Object.entries(CATALOG)) {
    const table = new RegExp(`(\n## ${title}\n[^|]*)(\\|.*\n)+`)
    expect(docs).toMatch(table)
    const rows = Object.entries(all).map(row).join('')
    docs = docs.replace(table, (_, start) => `${start}| Name | Default | Meaning |\n|---|---|---|\n${rows}`)
  }
  await expect(docs).toMatchFileSnapshot('../docs/settings.md')
})

test('the logo may be a file among the templates', () => {
  expect(readSettings({ APP_LOGO_URL: 'images/logo.png' }).brand.logoUrl).toBe('images/logo.png')
})

test('staff, brands and callbacks are read for each name', () => {
  expect(readSettings({ STAFF_KEYS: 'sam : Support : k:2' }).access).toMatchObject({
    keyless: false,
    staff: [{ name: 'sam', role: 'support', key: 'k:2' }],
  })
  const settings = readSettings({
    ...{ API_KEYS: 'shop:k', CALLER_BRANDS: 'shop:birch,shop:default', STRIPE_BRANDS: 'acct_1:birch' },
    ...{ STAFF_HEADER: 'X-User', TRUSTED_PROXIES: '127.0.0.1', STAFF_ROLES: '@a.test:support,Lee@a.test:admin' },
    ...{ CALLER_CALLBACK_URLS: 'shop:https://a.test:8/h', CALLER_CALLBACK_SECRETS: 'shop:whsec_c2VjcmV0' },
    CALLBACK_EVENTS: 'default,recipient.unsubscribed',
  })
  expect(settings.access.staffRoles.map(({ match }) => match)).toEqual(['lee@a.test', '@a.test'])
  expect([settings.callerBrands.get('shop'), settings.stripe.brands.get('acct_1')]).toEqual([
    ['birch', 'default'],
    'birch',
  ])
  expect(settings.callerCallbacks.get('shop')).toEqual({ url: 'https://a.test:8/h', secret: 'whsec_c2VjcmV0' })
  expect([readSettings({}).callbackEvents.length, settings.callbackEvents.length]).toEqual([5, 6])
})

test("a program's own settings object gets the members that it lacks, and its brakes count", () => {
  const {
    safeguards,
    callerBrands,
    access: { staff, ...access },
    ...released
  } = readSettings(LIVE)
  expect(completeSettings({ ...released, access })).toEqual(readSettings(LIVE))
  const own = { ...safeguards, allowedRecipients: ['@acme.test'] }
  for (const name of ['brakes', 'safeguards'])
    expect(completeSettings({ ...readSettings(LIVE), [name]: own }).safeguards).toBe(own)
})

test('keys and secrets can be reloaded, also those of further accounts', () => {
  const keys = [
    'API_KEYS_FILE',
    'RESEND_API_KEY',
    'RESEND_BIRCH_API_KEY_FILE',
    'SES_EU_SECRET_ACCESS_KEY',
    'SMTP_A_B_URL',
  ]
  const others = ['PORT', 'ENCRYPTION_KEY', 'EMAIL_PROVIDER', 'OPENAI_API_KEY', 'constructor']
  expect([...keys, ...others].filter(isReloadable)).toEqual(keys)
  expect(others.filter(isSetting)).toEqual(others.slice(0, 3))
})

test('brakes is still a name for the safeguards', () => {
  const settings = readSettings({ RECIPIENT_LIMIT_PER_HOUR: '5' })
  expect(settings.brakes).toBe(settings.safeguards)
})

test.for(['smtp://me%40acme.test:a%2Fb%23@host:587', 'smtp://me@acme.test:pass@host', 'smtp://host:25/?name=a@b'])(
  '%s is taken as SMTP_URL',
  (url) => expect(readSettings({ SMTP_URL: url }).providers.smtp.url).toBe(url),
)

test("a program's own provider is not held to the settings of the built-in one of its name", () => {
  const env = { API_KEYS: 'a:b', FROM_EMAIL: 'a@acme.test', SES_TOPIC_ARN: 'mine', MAILGUN_BASE_URL: 'api.mailgun.net' }
  expect(readSettings(env, { ownProviders: ['ses', 'mailgun'] }).providers.order).toEqual(['ses', 'mailgun'])
})
