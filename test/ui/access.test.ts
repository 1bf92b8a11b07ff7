import { createHmac } from 'node:crypto'
import { expect, test } from 'vitest'
import { readSettings } from '../../src/settings/settings.ts'
import { BASE_ENV, plain } from '../support/api.ts'
import { startService } from '../support/service.ts'
import { ADMIN, KEYLESS, signIn, submit } from './forms.ts'

const later = () => plain('Secret subject', { sendAt: new Date(Date.now() + 3_600_000).toISOString() })

test('only the admin key opens any page or action of the dashboard', async () => {
  const service = await startService()
  const id = await service.send(later())
  const message = `/messages/${id}`
  const pages = ['', '?key=admin-key', '/messages', message, `${message}/html`, '/retry', '/suppressions', '/stripe']
  for (const path of pages.map((page) => `/dashboard${page}`)) {
    for (const stranger of [service.anonymous, service.as('shop-key')]) {
      const { status, body } = await stranger.get(path)
      expect(status, path).toBe(401)
      expect(body).toContain('type="password"')
      expect(body).not.toMatch(/Secret subject|admin-key/)
    }
    expect((await service.admin.get(path)).status, path).toBe(200)
  }
  for (const action of [`${message}/cancel`, `${message}/retry`, '/retry', '/suppressions', '/suppressions/remove']) {
    expect((await submit(`${service.url}/dashboard${action}`)).status, action).toBe(401)
  }
  expect((await submit(`${service.url}/dashboard/sign-in`, { key: 'shop-key' })).status).toBe(401)
})

test('the session cookie is guarded, is not the key, works on another instance and expires', async () => {
  const [one, two, other] = [await startService(), await startService(), await startService({ ADMIN_KEY: 'new-key' })]
  const response = await submit(`${one.url}/dashboard/sign-in`, { key: 'admin-key' }, { 'x-forwarded-proto': 'https' })
  const header = response.headers.get('set-cookie')
  for (const flag of ['HttpOnly', 'SameSite=Strict', 'Secure']) expect(header).toContain(flag)
  expect(header).not.toContain('admin-key')

  const cookie = header.split(';')[0]
  const status = async (service, value = cookie, path = '/dashboard') =>
    (await service.anonymous.get(path, { cookie: value })).status
  expect(await status(two)).toBe(200)
  expect(await status(other)).toBe(401)
  expect(await status(one, cookie.replace('=', '=9'))).toBe(401)
  expect(await status(one, cookie, '/messages')).toBe(401)
  one.advance(12 * 3_600_000)
  expect(await status(one)).toBe(401)
})

test('signing out ends that session, also for a copy of its cookie', async () => {
  const { url, anonymous } = await startService()
  const [ended, kept] = [await signIn(url), await signIn(url)]
  expect((await submit(`${url}/dashboard/sign-out`, {}, ended)).headers.get('set-cookie')).toContain('Max-Age=0')
  expect((await anonymous.get('/dashboard', ended)).status).toBe(401)
  expect((await anonymous.get('/dashboard', kept)).status).toBe(200)
})

test("a staff key begins a session in its own role, which follows a reload and ends with that key's removal", async () => {
  const { url, anonymous, as, app } = await startService({
    STAFF_KEYS: 'sam.k@acme.com:admin:old,sam.k@acme.com:admin:new',
  })
  const reload = (STAFF_KEYS) =>
    Object.assign(app.services.settings, { access: readSettings({ ...BASE_ENV, STAFF_KEYS }).access })
  const status = async (session, page = 'safeguards') => (await anonymous.get(`/dashboard/${page}`, session)).status
  async function sessionOf(key) {
    const { headers } = await submit(`${url}/dashboard/sign-in`, { key })
    return { cookie: headers.get('set-cookie').split(';')[0] }
  }
  const [old, kept, admin] = [await sessionOf('old'), await sessionOf('new'), await signIn(url)]
  expect([await status(old), await status(kept)]).toEqual([200, 200])

  reload('sam.k@acme.com:monitor:new')
  expect([await status(old, 'rates'), await status(kept, 'rates'), await status(kept)]).toEqual([401, 200, 403])
  expect([(await as('old').get('/metrics')).status, (await as('new').get('/metrics')).status]).toEqual([401, 200])
  expect(await status(admin)).toBe(200)
})

test("a session of the previous release stays valid, and no other key can sign the admin's", async () => {
  const { anonymous } = await startService({ STAFF_KEYS: 'sam:support:sam-key' })
  function status(key, suffix) {
    const value = `${Date.now() + 60_000}_${crypto.randomUUID()}${suffix}`
    const signature = createHmac('sha256', `postern dashboard session ${key}`).update(value).digest('base64')
    const cookie = `postern_session=${encodeURIComponent(`${value}.${signature}`)}`
    return anonymous.get('/dashboard/rates', { cookie }).then((response) => response.status)
  }
  expect([await status('admin-key', ''), await status('sam-key', '_sam')]).toEqual([200, 200])
  const forged = [status('sam-key', ''), status('sam-key', '_admin'), status('shop-key', '_shop')]
  expect(await Promise.all(forged)).toEqual([401, 401, 401])
})

test('after ten tries in a minute even the right key must wait', async () => {
  const { url, advance } = await startService()
  const attempt = (key) => submit(`${url}/dashboard/sign-in`, { key })
  for (let count = 0; count < 10; count++) expect((await attempt('wrong')).status).toBe(401)
  const refused = await attempt('admin-key')
  expect([refused.status, refused.headers.has('retry-after')]).toEqual([429, true])
  advance(60_000)
  expect((await attempt('admin-key')).status).toBe(303)
})

test('a sign-in leads back to the page asked for, and never to another site', async () => {
  const { url } = await startService()
  const after = async (next) =>
    (await submit(`${url}/dashboard/sign-in`, { key: 'admin-key', next })).headers.get('location')
  expect(await after('/dashboard/messages?status=failed')).toBe('/dashboard/messages?status=failed')
  expect(await after('//example.com/dashboard')).toBe('/dashboard')
  expect(await after('https://example.com')).toBe('/dashboard')
})

test('an action from another origin is refused and does nothing', async () => {
  const { url, send, message } = await startService()
  const id = await send(later())
  const cancel = (headers) => submit(`${url}/dashboard/messages/${id}/cancel`, {}, { ...ADMIN, ...headers })
  for (const headers of [{ origin: 'https://example.com' }, { origin: 'null' }, { 'sec-fetch-site': 'same-site' }]) {
    expect((await cancel(headers)).status).toBe(403)
  }
  expect((await message(id)).status).toBe('queued')
  expect((await cancel({ origin: url })).status).toBe(303)
  expect((await message(id)).status).toBe('cancelled')
})

test('with no keys it needs no sign-in; with only API_KEYS it says how to enable it', async () => {
  expect((await (await startService(KEYLESS)).anonymous.get('/dashboard')).status).toBe(200)
  const { url, get } = await startService({ ADMIN_KEY: undefined })
  expect(await get('/dashboard')).toMatchObject({ status: 401, body: expect.stringContaining('Set <code>ADMIN_KEY') })
  expect((await submit(`${url}/dashboard/sign-in`, { key: '' })).status).toBe(401)
})

test('every page has a strict policy, is not cached and loads nothing from elsewhere', async () => {
  const { admin } = await startService()
  for (const path of ['/dashboard', '/dashboard/messages', '/dashboard/nothing', '/docs']) {
    const { headers, body } = await admin.get(path)
    const policy = headers.get('content-security-policy')
    expect(policy).toMatch(/default-src 'none'; script-src 'self'.*frame-ancestors 'none'/)
    expect(policy).not.toMatch(/unsafe|\*|http/)
    expect(headers.get('cache-control')).toBe('no-store')
    expect(body).not.toMatch(/(?:src|href)="(?:https?:)?\/\//)
  }
})
