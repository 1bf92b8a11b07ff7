import { hostname } from 'node:os'
import { Readable } from 'node:stream'
import { expect, onTestFinished, test } from 'vitest'
import { greetingName } from '../../../src/providers/smtp/connection.ts'
import { createSmtp, inPieces } from '../../../src/providers/smtp/provider.ts'
import { startSmtp } from '../../fakes/index.ts'
import { CSV, FULL, mail } from '../connect.ts'

async function connect({ edit = (url) => url, ...options } = {}) {
  const fake = await startSmtp()
  const provider = createSmtp({ url: edit(fake.url), timeoutMs: 30_000, connections: 4, ...options })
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
  expect(await send(fields)).toMatchObject({ ok: false, code, message: expect.stringContaining(words) })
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
  const { fake, send } = await connect({ dataTimeoutMs: 500 })
  fake.fail('hang')
  expect(await send()).toEqual({ ok: false, code: 'timeout', message: 'No answer: timed out after 500 ms' })
})

test('each refused recipient is told as the mail spells them, when another is taken', async () => {
  const { fake, send } = await connect()
  const odd = { email: 'refused@xn--mller-kva.example' }
  expect((await send({ ...to('pepé', 'greylisted'), bcc: [odd] })).refused).toEqual([
    { email: 'greylisted@example.com', code: 'unreachable', message: '451 Greylisted, try again later' },
    { ...odd, code: 'rejected', message: '550 No such user' },
  ])
  expect(fake.requests).toMatchObject([{ to: ['pepé@example.com'] }])
})

test('those to skip get no copy, and the message is the same', async () => {
  const { fake, send } = await connect()
  await send(FULL)
  await send({ ...FULL, skip: ['jane@example.com', 'bcc@example.com', 'cc@example.com'] })
  expect(fake.requests[1].to).toEqual([fake.requests[0].to[1]])
  expect(fake.requests[1].raw).toBe(fake.requests[0].raw)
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

test('a long link or id starts on the line of its name, but not in mail stored by format 1', async () => {
  const { fake, send } = await connect()
  const [link, id] = [`https://acme.test/${'u'.repeat(90)}`, `${'i'.repeat(90)}@acme.test`]
  const headers = {
    'List-Unsubscribe': `<${link}>, <mailto:${id}>`,
    'Message-ID': `<${id}>`,
    'X-Full': 'x'.repeat(995),
  }
  const fields = { subject: link, headers, attachments: [{ ...CSV, contentId: id }] }
  await send({ ...fields, format: 2 })
  await send(fields)
  const folded = fake.requests.map(({ raw }) => raw.match(/^[\w-]+(?=:\r\n)/gm).sort())
  expect(folded).toEqual([['X-Full'], ['Content-ID', 'List-Unsubscribe', 'Message-ID', 'Subject', 'X-Full']])
  expect(fake.requests[0].raw).toContain(`List-Unsubscribe: <${link}>,\r\n <mailto:${id}>\r\n`)
  expect(Math.max(...fake.requests[0].raw.split('\r\n').map(({ length }) => length))).toBeLessThanOrEqual(998)
  expect(fake.requests[0].body.subject).toBe(link)
})

test.for([
  ['3f2a9c1b7d4e', 'mail.acme.test'],
  ['localhost.localdomain', 'mail.acme.test'],
  ['app1.acme.test', undefined],
])('a machine named %s greets as %s', ([host, name]) => {
  expect(greetingName(host, 'hello@mail.acme.test')).toBe(name)
})

test('the greeting is a domain, and one in the URL wins', async () => {
  const [usual, named] = [
    await connect({ from: 'a@acme.test' }),
    await connect({ edit: (url) => `${url}?name=out.test` }),
  ]
  await Promise.all([usual.send(), named.send()])
  expect(usual.fake.requests[0].greeting).toBe(greetingName(hostname(), 'a@acme.test') ?? hostname().toLowerCase())
  expect(named.fake.requests[0].greeting).toBe('out.test')
})

test('other work gets a turn between the pieces of a large message', async () => {
  const steps = []
  const open = () => Readable.from([Buffer.alloc(150_000)])
  for await (const _piece of inPieces(open, () => steps.push('piece'))) setImmediate(() => steps.push('other'))
  expect(steps).toEqual(['piece', 'other', 'piece', 'other', 'piece'])
})
