import nodemailer from 'nodemailer'
import { expect, test } from 'vitest'
import { gateways } from '../../../src/gateways/routes.ts'
import { createApi } from '../../../src/http/api.ts'
import { ROUTE_ACCESS } from '../../../src/http/staff/roles.ts'
import { createPages } from '../../../src/ui/pages.ts'
import { pageRoutes } from '../../../src/ui/routes.ts'
import { plain } from '../../support/api.ts'
import { startReceiver } from '../../support/receiver.ts'
import { receipt, startDesk } from './desk.ts'

/** Every route that the service has, as `METHOD path`. The dashboard is mounted whole, so its own routes are listed. */
function routesOf({ app: { services } }) {
  const withStudio = { ...services, settings: { ...services.settings, previews: true } }
  const outer = createApi(services, pageRoutes(withStudio), gateways).routes.filter(
    ({ path }) => path !== '/dashboard/*',
  )
  const pages = createPages(services).routes.filter(({ path }) => !/^\/(ui|docs)\b/.test(path))
  const routes = [...outer, ...pages].filter(({ method }) => method !== 'ALL')
  return [...new Set(routes.map(({ method, path }) => `${method} ${path}`))]
}

const fill = (path, id, email = 'jane@example.com') =>
  path
    .replace(':id', id)
    .replace(':email', email)
    .replace(':index', '0')
    .replace(/:\w+|\*/g, 'x')

test('every route and page has a role', async () => {
  const routes = routesOf(await startDesk())
  expect(routes.length).toBeGreaterThan(60)
  expect(routes.sort()).toEqual(Object.keys(ROUTE_ACCESS).sort())
})

test('each route lets in the roles that the table names, and no others', async () => {
  const desk = await startDesk()
  const keys = {
    stranger: desk.anonymous,
    monitor: desk.monitor,
    support: desk.support,
    lee: desk.lee,
    admin: desk.admin,
  }
  const expected = {
    open: 'stranger monitor support lee admin',
    monitor: 'monitor support lee admin',
    support: 'support lee admin',
    admin: 'lee admin',
    sender: 'lee admin',
  }
  // The sign-in form answers 401 to anyone who gives it no key.
  for (const route of routesOf(desk).filter((each) => each !== 'POST /dashboard/sign-in' && each !== 'GET /')) {
    const [method, path] = route.split(' ')
    const query = { '/suppressions': '?prefix=jane@example.com', '/unsubscribes': '?email=jane@example.com' }[path]
    const admitted = []
    for (const [name, key] of Object.entries(keys)) {
      const response = await fetch(desk.url + fill(path, 'msg_none') + (query ?? ''), {
        method,
        redirect: 'manual',
        headers: key === desk.anonymous ? {} : { authorization: `Bearer ${name === 'support' ? 'sam' : name}-key` },
      })
      await response.arrayBuffer()
      if (![401, 403].includes(response.status)) admitted.push(name)
    }
    expect(admitted.join(' '), route).toBe(expected[ROUTE_ACCESS[route]])
  }
})

test('support is kept from sending, pauses, bulk actions, exports, erasure and the audit log', () => {
  const forbidden =
    /send$|batch|pause|resume|export|import|recipients|audit|calls|attachments|reschedule|(messages|dashboard)\/(retry|cancel)/
  const below = Object.keys(ROUTE_ACCESS).filter((route) => !['admin', 'sender'].includes(ROUTE_ACCESS[route]))
  expect(below.filter((route) => forbidden.test(route.replace('resend', '')))).toEqual([])
})

test('HEAD is decided like GET, and a refusal names the role that is needed', async () => {
  const { monitor, support } = await startDesk()
  expect((await monitor.request('HEAD', '/metrics')).status).toBe(200)
  expect((await support.get('/pauses')).body).toMatchObject({
    code: 'role_not_allowed',
    detail: 'This needs the role admin, and sam has the role support.',
  })
})

test("an admin's staff key sends as the caller admin", async () => {
  const { lee } = await startDesk()
  expect(await lee.message(await lee.send(plain()))).toMatchObject({ caller: 'admin' })
})

test('support and monitors cannot log in by SMTP', async () => {
  const { smtpUrl } = await startDesk({ SMTP_LISTEN: '127.0.0.1:0' })
  const { hostname: host, port } = new URL(smtpUrl)
  const login = (pass) =>
    nodemailer.createTransport({ host, port, auth: { user: 'x', pass }, ignoreTLS: true }).verify()
  for (const key of ['sam-key', 'monitor-key']) await expect(login(key)).rejects.toThrow(/535/)
  for (const key of ['shop-key', 'admin-key', 'lee-key']) expect(await login(key)).toBe(true)
})

test('no route or page shows support a secret, or a monitor an address or subject', async () => {
  const receiver = await startReceiver(() => [500])
  const desk = await startDesk({ CALLBACK_URL: receiver.url, CALLBACK_SECRET: `whsec_${btoa('a'.repeat(32))}` })
  const { fake, send, settle, anonymous } = desk
  const link = 'https://acme.test/reset/linktoken?t=querytoken'
  const everywhere = {
    replyTo: 'reply+replytoken@acme.test',
    headers: { 'X-Code': 'headertoken' },
    attachments: [{ filename: 'filetoken.txt', content: btoa('attachedtoken') }],
  }
  const secret = (more = {}) =>
    plain('Hello again, 839201 is your code', {
      ...everywhere,
      html: `<a href="${link}">bodytoken</a>`,
      text: `bodytoken ${link}`,
      tags: { code: 'tagtoken' },
      ...more,
    })
  const quoting = `550 5.1.1 Refused "Hello again, 839201 is your code" for ${link} to jane@example.com`

  const ids = [await send(secret({ to: 'bounced@example.com' }))]
  await settle()
  const bounce = fake.event('bounced', fake.delivered[0], { bounce: { type: 'Permanent', message: quoting } })
  await anonymous.post('/webhooks/resend', bounce.body, bounce.headers)
  ids.push(await send(receipt({ ...everywhere, tags: { link } })), await send(secret({ sendAt: '2999-01-01T00:00Z' })))
  await settle()
  fake.fail({ status: 422, body: { name: 'validation_error', message: quoting } })
  ids.push(await send(secret()))
  await settle()
  await desk.admin.post('/pause', { reason: 'Wrong link to jane@example.com: linktoken' })
  ids.push((await desk.admin.get('/calls?kind=callback')).body.data[0].id)

  /** All that a key is shown by every route, for every message. Routes that change something come last. */
  async function seenBy(key, methods) {
    let seen = ''
    for (const route of routesOf(desk)
      .filter((each) => methods.includes(each.split(' ')[0]))
      .sort()) {
      const [method, path] = route.split(' ')
      if (ROUTE_ACCESS[route] === 'open') continue
      const queries = method === 'GET' ? ['', '?prefix=bounced@example.com', '?view=source', '?q=example'] : ['']
      for (const url of new Set(
        ids.flatMap((id) => queries.map((query) => fill(path, id, 'bounced@example.com') + query)),
      )) {
        seen += `\n${method} ${path} ${JSON.stringify((await key.request(method, url)).body)}`
      }
    }
    return seen
  }
  const secrets = [
    /839201/,
    /linktoken/,
    /querytoken/,
    /bodytoken/,
    /tagtoken/,
    /headertoken/,
    /replytoken/,
    /filetoken/,
    /invoicetoken/,
    new RegExp(btoa('attachedtoken')),
  ]
  const leaks = (seen, patterns) =>
    seen
      .split('\n')
      .flatMap((line) => patterns.flatMap((each) => (each.test(line) ? `${line.split(' ', 2)} ${each}` : [])))

  const toAdmin = await seenBy(desk.lee, ['GET'])
  expect(secrets.filter((each) => !each.test(toAdmin))).toEqual([])
  const all = ['GET', 'POST', 'PATCH', 'DELETE']
  expect(leaks(await seenBy(desk.monitor, all), [...secrets, /@example\.com/, /Hello again/])).toEqual([])
  expect((await desk.support.post('/suppressions', { email: 'bounced@example.com' })).body.detail).toMatch(
    /^550 5.1.1 Refused [^\d/]+$/,
  )
  const toSupport = (await seenBy(desk.support, ['GET'])) + (await seenBy(desk.support, all.slice(1)))
  expect(leaks(toSupport, secrets)).toEqual([])
  for (const shown of ['Hello again', '550 5.1.1 Refused', 'https://pay.acme.test/', '$19.99'])
    expect(toSupport).toContain(shown)
})
