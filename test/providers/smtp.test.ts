import { expect, onTestFinished, test } from 'vitest'
import { createSmtp } from '../../src/providers/smtp/provider.ts'
import { startSmtp } from '../fakes/index.ts'
import { FULL, mail } from './connect.ts'

async function connect({ timeoutMs = 30_000, edit = (url) => url } = {}) {
  const fake = await startSmtp()
  const provider = createSmtp({ url: edit(fake.url), timeoutMs, connections: 4 })
  onTestFinished(async () => {
    await provider.close()
    await fake.close()
  })
  return { fake, provider, send: (fields?) => provider.send(mail(fields), 'k') }
}

const to = (...names) => ({ to: names.map((name) => ({ email: `${name}@example.com` })) })

test('every field arrives, and bcc only in the envelope', async () => {
  const { fake, provider, send } = await connect()
  expect(await send(FULL)).toEqual({ ok: true, providerMessageId: '<mail-1@example.com>' })
  const [{ body, raw, to }] = fake.requests
  expect(body).toMatchObject({
    messageId: '<mail-1@example.com>',
    date: new Date(FULL.createdAt),
    from: { value: [{ address: 'app@example.com', name: 'Acme, Inc.' }] },
    to: { value: [{ address: 'jane@example.com', name: 'Doe, Jane' }, { name: 'Zoë 山田' }] },
    cc: { value: [{ address: 'cc@example.com', name: 'Jane "JJ" Doe' }] },
    replyTo: { value: [{ address: 'help@example.com', name: 'Help' }] },
    subject: 'C&A für Sie',
    text: 'Hello',
    html: '<p>Hello</p>',
  })
  expect(body.headers.get('x-order')).toBe('42')
  const files = body.attachments.map(({ filename, content, contentType, cid }) => {
    return { filename, content: content.toString('base64'), contentType, contentId: cid }
  })
  expect(files).toEqual(expect.arrayContaining(FULL.attachments))
  expect(raw).toContain('@xn--mller-kva.example>')
  expect(raw).not.toContain('bcc@')
  expect(to).toContain('bcc@example.com')
  expect(provider.check(FULL)).toMatchObject([{ level: 'warn', path: 'tags' }])
})

test('a repeat is the same bytes, on the same connection', async () => {
  const { fake, send } = await connect()
  for (let i = 0; i < 10; i++) await send(FULL)
  expect(fake.requests.map(({ raw }) => raw)).toEqual(Array(10).fill(fake.requests[0].raw))
  expect(fake.connections).toBe(1)
})

test('a mailbox that is not ASCII arrives', async () => {
  const { fake, send } = await connect()
  await send(to('pepé'))
  expect(fake.requests[0].to).toEqual(['pepé@example.com'])
})

test.each([
  ['unreachable', 'Greylisted', to('greylisted')],
  ['unreachable', 'Greylisted', to('greylisted', 'refused')],
  ['unreachable', 'Greylisted', to('refused', 'greylisted')],
  ['unreachable', 'closed', to('disconnect')],
  ['rejected', 'No such user', to('refused')],
  ['provider_account', 'Sender is not allowed', { from: { email: 'app@unverified.example' } }],
])('before the data %#: %s, "%s"', async (code, words, fields) => {
  const { fake, send } = await connect()
  await send()
  expect(await send(fields)).toEqual({ ok: false, code, message: expect.stringContaining(words) })
  expect(fake.requests).toHaveLength(1)
  expect(await send()).toMatchObject({ ok: true })
})

test.each([
  [{ status: 451 }, 'unreachable'],
  [{ status: 421 }, 'unreachable'],
  [{ status: 552 }, 'rejected'],
  [{ status: 554, body: 'Spam' }, 'rejected'],
  [{ status: 554, body: 'Email address is not verified' }, 'provider_account'],
  ['drop', 'timeout'],
  ['accept-then-drop', 'timeout'],
])('after the data, %j is %s, and the pool does not send again', async (fault, code) => {
  const { fake, send } = await connect({ edit: (url) => `${url}?maxRequeues=5` })
  await send({ subject: 'before' })
  fake.fail(fault)
  expect(await send({ subject: 'faulty' })).toMatchObject({ ok: false, code })
  await send({ subject: 'after' })
  expect(fake.requests.map(({ body }) => body.subject)).toEqual(['before', 'faulty', 'after'])
})

test('a server that never answers the data is a timeout', async () => {
  const { fake, send } = await connect({ timeoutMs: 3000 })
  fake.fail('hang')
  expect(await send()).toEqual({ ok: false, code: 'timeout', message: 'Timed out after 3000 ms' })
})

test('refused recipients become warnings when another is taken', async () => {
  const { fake, send } = await connect()
  expect((await send(to('refused', 'jane', 'greylisted'))).warnings).toEqual([
    'The server refused refused@example.com: 550 No such user',
    'The server refused greylisted@example.com: 451 Greylisted, try again later',
  ])
  expect(fake.delivered).toMatchObject([{ to: ['jane@example.com'] }])
})

test.each([
  ['a wrong password', 'provider_account', (url) => url.replace('loopback-password', 'wrong')],
  ['no login', 'provider_account', (url) => url.replace(/\/\/.*@/, '//')],
  ['TLS to a plain port', 'unreachable', (url) => url.replace('smtp:', 'smtps:')],
  ['required STARTTLS that is not offered', 'unreachable', (url) => `${url}?requireTLS=true`],
])('%s is %s', async (_, code, edit) => {
  const { send } = await connect({ edit })
  expect(await send()).toMatchObject({ ok: false, code })
})

test('a server that is down is unreachable', async () => {
  const { fake, send } = await connect()
  await fake.close()
  expect(await send()).toMatchObject({ code: 'unreachable', message: expect.stringContaining('ECONNREFUSED') })
})

test("a caller's own Message-ID is kept", async () => {
  const { fake, send } = await connect()
  expect(await send({ headers: { 'message-id': '<mine@acme.test>' } })).toMatchObject({
    providerMessageId: '<mine@acme.test>',
  })
  expect(fake.requests[0].raw.match(/^message-id: .*/gim)).toEqual(['Message-ID: <mine@acme.test>'])
})
