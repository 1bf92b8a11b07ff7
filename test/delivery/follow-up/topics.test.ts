import { Webhook } from 'standardwebhooks'
import { expect, test } from 'vitest'
import { plain, welcome } from '../../support/api.ts'
import { startReceiver } from '../../support/receiver.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const PUBLIC_URL = 'https://mail.acme.test'
const SECRET = 'a-secret-that-is-long-enough-for-links'
const LINKS = { PUBLIC_URL, UNSUBSCRIBE_SECRET: SECRET }
const DAY = 86_400_000
const weekly = (more = {}) => plain('Your week', { topic: 'weekly', ...more })

/** Sends a mail, and gives its id, its stored content, and its link as a path on the service. */
async function sendWithLink(service, mail = weekly()) {
  const id = await service.send(mail)
  await service.settle()
  const content = (await service.admin.get(`/messages/${id}/content`)).body
  return { id, content, path: new URL(content.headers['List-Unsubscribe'].slice(1, -1)).pathname }
}

const post = (service, path, body) => fetch(service.url + path, { method: 'POST', body, redirect: 'manual' })
const oneClick = (service, path) => post(service, path, new URLSearchParams({ 'List-Unsubscribe': 'One-Click' }))
const press = async (service, path, action) => (await post(service, path, new URLSearchParams({ action }))).text()
const stopped = async ({ app }) =>
  (await app.services.store.optOuts.of(['jane@example.com'])).map(({ topic }) => topic).sort()

async function statusOf(service, mail) {
  const id = await service.send(mail)
  await service.settle()
  return (await service.message(id)).status
}

test('a mail with a topic has the headers and the link, and still goes in a batch', async () => {
  const service = await startWith(['resend'], LINKS)
  await service.admin.post('/pause')
  const messages = ['jane', 'kim'].map((name) => welcome({ to: `${name}@example.com`, topic: 'weekly' }))
  await service.post('/send/batch', { messages })
  await service.admin.post('/resume')
  await service.settle()
  expect(service.fake.requests).toHaveLength(1)
  const urls = service.fake.requests[0].body.map(({ headers, html, text }) => {
    const url = headers['List-Unsubscribe'].slice(1, -1)
    expect(headers['List-Unsubscribe-Post']).toBe('List-Unsubscribe=One-Click')
    expect([html, text]).toEqual([expect.stringContaining(`"${url}"`), expect.stringContaining(url)])
    expect(Buffer.from(url.split('/').at(-1), 'base64url').toString('latin1')).not.toMatch(/example|weekly/)
    return url
  })
  expect(urls[0]).toMatch(/^https:\/\/mail\.acme\.test\/unsubscribe\/[\w-]+$/)
  expect(urls[0]).not.toBe(urls[1])
})

test.for(['sendgrid', 'ses', 'postmark', 'mailgun', 'smtp'])(
  '%s carries both headers, with the link whole',
  async (name) => {
    const service = await startWith([name], LINKS)
    const { path } = await sendWithLink(service)
    const wire = JSON.stringify(service.fake.requests[0].raw)
    expect(wire).toContain(`<${PUBLIC_URL}${path}>`)
    expect(wire).toContain('List-Unsubscribe=One-Click')
  },
)

test('a topic needs its settings and one recipient, and leaves a header of the caller alone', async () => {
  const bare = await startService({ PUBLIC_URL })
  expect((await bare.post('/send', weekly())).body).toMatchObject({ status: 422, code: 'not_configured' })
  const service = await startService(LINKS)
  expect((await service.post('/send', weekly({ bcc: 'kim@example.com' }))).body.detail).toContain('one recipient')
  const headers = { 'list-unsubscribe': '<mailto:stop@acme.test>' }
  const id = await service.send(weekly({ headers }))
  expect((await service.admin.get(`/messages/${id}/content`)).body.headers).toEqual(headers)
})

test.for(['urlencoded', 'multipart'])('one click, %s, stops that topic and nothing else', async (encoding) => {
  const service = await startService(LINKS)
  const { id, path } = await sendWithLink(service)
  const waiting = await service.send(weekly({ sendAt: new Date(Date.now() + DAY).toISOString() }))
  expect((await service.anonymous.get(path)).status).toBe(200)
  expect(await stopped(service)).toEqual([])

  const form = encoding === 'multipart' ? new FormData() : new URLSearchParams()
  form.set('List-Unsubscribe', 'One-Click')
  for (const _ of [1, 2]) expect((await post(service, path, form)).status).toBe(200)
  expect((await service.message(id)).events).toMatchObject([{ type: 'unsubscribed', detail: 'from weekly' }])

  service.advance(DAY)
  expect((await service.until(waiting, 'suppressed')).recipients[0].detail).toBe('has unsubscribed from weekly')
  expect(await statusOf(service, weekly({ to: 'JANE@example.com' }))).toBe('suppressed')
  for (const mail of [plain(), weekly({ topic: 'tips' }), weekly({ to: 'kim@example.com' })]) {
    expect(await statusOf(service, mail)).toBe('sent')
  }
  expect((await service.admin.get('/suppressions')).body.data).toEqual([])
})

test('the page stops one topic or all, undoes each, and speaks the language of the mail', async () => {
  const service = await startService(LINKS)
  const { path } = await sendWithLink(service, welcome({ topic: 'weekly', locale: 'de' }))
  const page = await service.anonymous.get(path)
  expect(page.body).toContain('<html lang="de"')
  expect(page.body).not.toMatch(/<script|jane/)
  expect(await press(service, path, 'stopTopic')).toContain('value="undo"')
  await press(service, path, 'stopAll')
  expect(await stopped(service)).toEqual(['*', 'weekly'])
  expect(await statusOf(service, weekly({ topic: 'tips' }))).toBe('suppressed')
  expect(await statusOf(service, plain())).toBe('sent')
  await press(service, path, 'undo')
  expect(await stopped(service)).toEqual(['weekly'])
  expect(await press(service, path, 'undo')).toContain('value="stopTopic"')
  expect(await statusOf(service, weekly())).toBe('sent')
})

test('a link outlives its record and a new secret, and no other token works', async () => {
  const DATABASE_URL = `${scratchDir()}/postern.db`
  const first = await startService({ ...LINKS, DATABASE_URL })
  const { path } = await sendWithLink(first)
  await first.admin.request('DELETE', '/recipients/jane@example.com')
  await first.close()
  const stranger = await startService({ PUBLIC_URL, UNSUBSCRIBE_SECRET: `other-${SECRET}` })
  expect((await oneClick(stranger, path)).status).toBe(404)

  const service = await startService({ PUBLIC_URL, UNSUBSCRIBE_SECRET: `newer-${SECRET},${SECRET}`, DATABASE_URL })
  const statuses = []
  for (let at = 20; at < 42; at++) {
    statuses.push(
      (await oneClick(service, path.slice(0, at) + (path[at] === 'A' ? 'B' : 'A') + path.slice(at + 1))).status,
    )
  }
  expect(statuses).toEqual([...Array(20).fill(404), 429, 429])
  expect(await stopped(service)).toEqual([])
  expect((await oneClick(service, path)).status).toBe(200)
  expect(await stopped(service)).toEqual(['weekly'])
  expect(JSON.stringify(service.logs)).not.toMatch(/jane|unsubscribe\//)
})

test('without keys it needs no settings, and links to itself', async () => {
  const service = await startService({ API_KEYS: '', ADMIN_KEY: '' })
  const { content, path } = await sendWithLink(service)
  expect(content.headers['List-Unsubscribe']).toBe(`<${service.url}${path}>`)
  expect((await oneClick(service, path)).status).toBe(200)
})

test('a wrong token writes nothing, also where no secret is set', async () => {
  const service = await startService()
  expect((await oneClick(service, `/unsubscribe/${'A'.repeat(60)}`)).status).toBe(404)
  expect(await service.app.services.store.notes.list('unsubscribe-secret')).toEqual([])
})

test('a secret that could be guessed is warned of', async () => {
  const { logs } = await startService({ PUBLIC_URL, UNSUBSCRIBE_SECRET: `${SECRET},hunter2` })
  expect(logs).toContainEqual(expect.objectContaining({ msg: expect.stringContaining('UNSUBSCRIBE_SECRET is short') }))
})

test.for([
  ['complained', 'weekly', ['*'], 0],
  ['complained', undefined, [], 1],
  ['bounced', 'weekly', [], 1],
])('a mail that is %s with the topic %s', async ([type, topic, optOuts, suppressions]) => {
  const service = await startService(LINKS)
  const messageId = await service.send(weekly({ topic }))
  await service.settle()
  await service.app.services.tracking.receive('inbox', [{ id: '1', type, at: Date.now(), messageId }])
  expect(await stopped(service)).toEqual(optOuts)
  expect((await service.admin.get('/suppressions')).body.data).toHaveLength(suppressions)
})

test("callbacks go as CALLBACK_EVENTS says, a caller's receiver gets its own, and a dead one delays no other", async () => {
  const secrets = ['all', 'shop', 'crm'].map((name) => `whsec_${btoa(name.repeat(12))}`)
  const [all, shop, dead] = await Promise.all([() => [200], () => [200], () => undefined].map(startReceiver))
  const service = await startService({
    ...LINKS,
    CALLBACK_URL: all.url,
    CALLBACK_SECRET: secrets[0],
    CALLBACK_EVENTS: 'message.sent,message.suppressed,recipient.unsubscribed',
    CALLER_CALLBACK_URLS: `shop:${shop.url},crm:${dead.url}`,
    CALLER_CALLBACK_SECRETS: `shop:${secrets[1]},crm:${secrets[2]}`,
  })
  await service.as('crm-key').send(plain())
  await expect.poll(() => dead.requests).toHaveLength(1)
  const id = await service.send(weekly())
  await service.until(id, 'sent')
  const { headers } = (await service.admin.get(`/messages/${id}/content`)).body
  await oneClick(service, new URL(headers['List-Unsubscribe'].slice(1, -1)).pathname)
  await service.send(weekly())

  const heard = ({ requests }, secret) => requests.map(({ body, headers }) => new Webhook(secret).verify(body, headers))
  await expect.poll(() => [all.requests.length, shop.requests.length]).toEqual([4, 3])
  const byType = Object.fromEntries(heard(shop, secrets[1]).map(({ type, data }) => [type, data]))
  expect(byType).toMatchObject({
    'message.sent': { id, topic: 'weekly' },
    'message.suppressed': { caller: 'shop' },
    'recipient.unsubscribed': {
      email: 'jane@example.com',
      topic: 'weekly',
      brand: null,
      source: 'one_click',
      messageId: id,
    },
  })
  expect(heard(all, secrets[0]).filter(({ data }) => data.caller === 'crm')).toHaveLength(1)
  dead.close()
})

test('a mail that is sent again to somebody else has their own link', async () => {
  const service = await startService(LINKS)
  const first = await sendWithLink(service, welcome({ topic: 'weekly', headers: { 'Message-ID': '<1@acme.test>' } }))
  const { resends, store } = service.app.services
  const [job] = await store.jobs([first.id])
  const again = () =>
    resends.resend(job, { to: [{ email: 'kim@example.com' }], actor: 'shop', requestId: 'r', idempotencyKey: 'k' })
  const { id } = await again()
  expect(await again()).toMatchObject({ id, replayed: true })
  expect(await service.until(id, 'sent')).toMatchObject({
    resendOf: first.id,
    template: 'welcome',
    to: ['kim@example.com'],
  })
  expect((await service.message(first.id)).resentAs).toEqual([id])

  const copy = (await service.admin.get(`/messages/${id}/content`)).body
  const path = new URL(copy.headers['List-Unsubscribe'].slice(1, -1)).pathname
  expect(copy.html).toBe(first.content.html.replaceAll(first.path, path))
  expect(JSON.stringify(copy)).not.toContain(first.content.unsubscribeToken)
  expect(copy.headers['Message-ID']).toBeUndefined()
  await oneClick(service, path)
  expect(await store.optOuts.of(['jane@example.com', 'kim@example.com'])).toMatchObject([{ email: 'kim@example.com' }])
})

test('/render shows a sample link where the mail would have one', async () => {
  const service = await startService(LINKS)
  const { template, data } = welcome()
  const textOf = async (more) => (await service.post('/render', { template, data, ...more })).body.text
  expect(await textOf({ topic: 'weekly' })).toContain('https://example.com/unsubscribe/sample')
  expect(await textOf()).not.toContain('unsubscribe')
})
