import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { SMTPServer } from 'smtp-server'
import { expect, onTestFinished, test, vi } from 'vitest'
import { openUndiciTransport } from '../../../src/node/undici-transport.ts'
import { checkLogin } from '../../../src/providers/smtp/check.ts'
import { createSmtp } from '../../../src/providers/smtp/provider.ts'
import { readSettings } from '../../../src/settings/settings.ts'
import { mail } from '../connect.ts'

const APP = { SMTP_OAUTH_CLIENT_ID: 'app-1', SMTP_OAUTH_CLIENT_SECRET: 'hunter2~+' }
const answer = (responseCode, message) => Object.assign(new Error(message), { responseCode })

/** An issuer and a mail server on loopback. Google's refuses a token with a challenge, and Microsoft's at once. */
async function start({ env = {}, google = false, options = {} } = {}) {
  const world = { forms: [], logins: [], valid: new Set(), mails: 0, reply: undefined, accepts: true }
  const issuer = createServer(async (request, response) => {
    world.forms.push(Object.fromEntries(new URLSearchParams(await text(request))))
    const token = `token-${world.forms.length}`
    world.valid.add(token)
    const [status, body] = world.reply ?? [200, { access_token: token, expires_in: 3599, refresh_token: `re-${token}` }]
    if (status) response.writeHead(status).end(JSON.stringify(body))
    else response.destroy()
  })
  const server = new SMTPServer({
    authMethods: ['PLAIN', 'XOAUTH2'],
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    onAuth({ username, accessToken }, _, done) {
      world.logins.push([username, accessToken])
      if (world.accepts && world.valid.has(accessToken)) return done(null, { user: accessToken })
      if (google) return done(null, { data: { status: '401', schemes: 'bearer', scope: 'mail' } })
      done(answer(535, `5.7.3 Authentication unsuccessful for ${accessToken}`))
    },
    onMailFrom: (_, { user }, done) => done(world.valid.has(user) ? null : answer(535, '5.7.3 AccessTokenExpired')),
    onData: (stream, _, done) => text(stream).then(() => done(void world.mails++)),
  }).on('error', () => {})
  await Promise.all([issuer, server].map((each) => once(each.listen(0, '127.0.0.1'), 'listening')))
  const { smtp } = readSettings({
    ...APP,
    SMTP_URL: `smtp://app%40acme.test@127.0.0.1:${server.server.address().port}`,
    SMTP_OAUTH_TOKEN_URL: `http://127.0.0.1:${issuer.address().port}/token`,
    SMTP_OAUTH_TENANT: google ? '' : 'acme.test',
    ...env,
  }).providers
  const connect = (baseUrl) => openUndiciTransport({ baseUrl, timeoutMs: 30_000, connections: 1 })
  const all = { ...smtp, timeoutMs: 30_000, connect, ...options }
  all.url += options.query ?? ''
  const provider = createSmtp(all)
  onTestFinished(async () => {
    vi.useRealTimers()
    await provider.close()
    await Promise.all([issuer, server].map((each) => new Promise((resolve) => each.close(resolve))))
  })
  const send = () => provider.send(mail(), 'k')
  const sendMany = async (length) => (await Promise.all(Array.from({ length }, send))).map(({ ok }) => ok)
  return Object.assign(world, { send, sendMany, check: () => checkLogin(all) })
}
const EACH_MAIL_LOGS_IN = { query: '?maxMessages=1' }

test('all connections share one token, by client credentials', async () => {
  const world = await start({ env: { SMTP_MAX_CONNECTIONS: 3 } })
  expect(await world.sendMany(9)).toEqual(Array(9).fill(true))
  expect(world.logins).toEqual(Array(3).fill(['app@acme.test', 'token-1']))
  expect(world.forms).toEqual([
    {
      grant_type: 'client_credentials',
      client_id: 'app-1',
      client_secret: 'hunter2~+',
      scope: 'https://outlook.office365.com/.default',
    },
  ])
})

test('a token is renewed before it ends, and serves to its end while the issuer is down', async () => {
  const world = await start({ google: true, env: { SMTP_OAUTH_REFRESH_TOKEN: 're-0' }, options: EACH_MAIL_LOGS_IN })
  vi.useFakeTimers({ toFake: ['Date'] })
  async function tokenAfter(minutes) {
    vi.setSystemTime(Date.now() + minutes * 60_000)
    const { ok, code } = await world.send()
    return ok ? world.logins.at(-1)[1] : code
  }
  expect([await tokenAfter(0), await tokenAfter(50), await tokenAfter(6)]).toEqual(['token-1', 'token-1', 'token-2'])
  world.reply = [503, {}]
  expect([await tokenAfter(57), await tokenAfter(4)]).toEqual(['token-2', 'unreachable'])
  const grants = world.forms
    .slice(0, 2)
    .map(({ grant_type, refresh_token, scope }) => [grant_type, refresh_token, scope])
  expect(grants).toEqual(['re-0', 're-token-1'].map((token) => ['refresh_token', token, undefined]))
})

test.for([false, true])('a refused token is renewed once (with a challenge: %s)', async (google) => {
  const world = await start({ google, options: EACH_MAIL_LOGS_IN })
  await world.send()
  world.valid.clear()
  expect(await world.sendMany(12)).toEqual(Array(12).fill(true))
  expect(world.forms).toHaveLength(2)

  world.accepts = false
  const outcome = await world.send()
  expect(outcome).toMatchObject({ code: 'provider_account', scope: 'account', message: expect.stringContaining('535') })
  expect(outcome.message).not.toContain('token-')
  expect(world.forms).toHaveLength(3)
})

test('a pooled connection whose login has lapsed is replaced, and no mail fails or goes twice', async () => {
  const world = await start({ env: { SMTP_MAX_CONNECTIONS: 3 } })
  await world.sendMany(3)
  world.valid.clear()
  expect(await world.sendMany(3)).toEqual([true, true, true])
  expect([world.mails, world.forms.length]).toEqual([6, 2])
})

const refusal = (error, error_description = '') => ({ error, error_description })
test.for([
  [0, {}, 'unreachable', 'does not answer'],
  [503, 'Down', 'unreachable', 'HTTP 503'],
  [429, {}, 'unreachable', 'HTTP 429'],
  [200, {}, 'unreachable', 'no token'],
  [400, refusal('invalid_request', 'AADSTS90055: Too many requests'), 'unreachable', 'AADSTS90055'],
  [401, refusal('invalid_client', 'AADSTS7000215: Invalid: hunter2~+'), 'provider_account', 'SECRET is wrong'],
  [401, refusal('invalid_client', 'AADSTS7000222: hunter2%7E%2B'), 'provider_account', 'SECRET has expired'],
  [400, refusal('invalid_grant'), 'provider_account', 'REFRESH_TOKEN has expired or was revoked'],
  [404, 'Not found', 'provider_account', 'Check the SMTP_OAUTH_'],
])("the issuer's %s %j is %s", async ([status, body, code, words]) => {
  const world = await start()
  world.reply = [status, body]
  const outcome = await world.send()
  expect(outcome).toMatchObject({ code, message: expect.stringContaining(words) })
  expect(outcome.message).not.toContain('hunter2')
  expect(await world.check()).toMatchObject({ message: outcome.message, fix: expect.any(String) })
  world.reply = undefined
  expect(await world.send()).toMatchObject({ ok: true })
})

test('doctor logs in, and sends nothing', async () => {
  const world = await start()
  expect(await world.check()).toEqual({ message: 'It takes the login.' })
  world.accepts = false
  expect(await world.check()).toMatchObject({ fix: expect.stringContaining('SMTP AUTH') })
  expect([world.logins.length, world.mails]).toEqual([3, 0])
})

test('where TLS is required, no token goes to a server without it', async () => {
  const oauth = { tokenUrl: 'http://127.0.0.1:1', clientId: 'a', clientSecret: 'b', requireTls: true }
  const world = await start({ options: { oauth } })
  expect(await world.send()).toMatchObject({ code: 'unreachable', message: expect.stringContaining('STARTTLS') })
  expect(world.logins).toEqual([])
})

test("the settings fill in Microsoft's and Google's figures", () => {
  const smtp = (env) => readSettings({ ...APP, ...env }).providers.smtp
  expect(smtp({ SMTP_URL: 'smtp://a%40acme.test@SMTP.office365.com:587', SMTP_OAUTH_TENANT: 't-1' })).toMatchObject({
    connections: 3,
    oauth: { tokenUrl: 'https://login.microsoftonline.com/t-1/oauth2/v2.0/token', requireTls: true },
  })
  expect(smtp({ SMTP_URL: 'smtps://a%40acme.test@smtp.gmail.com', SMTP_OAUTH_REFRESH_TOKEN: 'r' })).toMatchObject({
    connections: 8,
    oauth: { tokenUrl: 'https://oauth2.googleapis.com/token' },
  })
  const SMTP_URL = 'smtp://a@mail.acme.test'
  expect(() => smtp({ SMTP_URL })).toThrow('SMTP_OAUTH_TOKEN_URL is missing')
  expect(() => smtp({ SMTP_URL, SMTP_OAUTH_TOKEN_URL: 'http://id.acme.test' })).toThrow('in the clear')
  expect(() => smtp({ SMTP_URL, SMTP_OAUTH_TENANT: 'a/b' })).toThrow('SMTP_OAUTH_TENANT is "a/b"')
  expect(() => smtp({ SMTP_URL: 'smtp://mail.acme.test', SMTP_OAUTH_TENANT: 't' })).toThrow('names no mailbox')
})
