import { expect, onTestFinished, test } from 'vitest'
import { openUndiciTransport } from '../../src/node/undici-transport.ts'
import { createSequenzySubscribers, SUBSCRIBER_CALLS } from '../../src/providers/sequenzy/subscribers.ts'
import { connect } from './connect.ts'

const email = 'jane@example.com'

async function subscribers() {
  const { fake, account } = await connect('sequenzy')
  const transport = openUndiciTransport({ baseUrl: account.baseUrl, timeoutMs: 30_000, connections: 1 })
  const destination = createSequenzySubscribers({ ...account, transport })
  onTestFinished(destination.close)
  const call = (path, body) => destination.send({ path, body: SUBSCRIBER_CALLS[path].parse(body) }, 'job-1')
  return { fake, call }
}

test('the three calls arrive as given', async () => {
  const { fake, call } = await subscribers()
  const created = await call('/subscribers', { email: ` ${email} `, externalId: 'u1', firstName: null, lists: [] })
  expect(created).toEqual({ ok: true, providerMessageId: fake.subscribers[0].id })
  await call('/subscribers/tags', { externalId: 'u1', tag: 'pro' })
  await call('/subscribers/events', { email, event: 'paid', eventId: 'e1', properties: { total: 5 } })
  expect(fake.requests.map(({ path, body }) => [path, body])).toEqual([
    ['/api/v1/subscribers', { email, externalId: 'u1', lists: [] }],
    ['/api/v1/subscribers/tags', { externalId: 'u1', tag: 'pro' }],
    ['/api/v1/subscribers/events', { email, event: 'paid', eventId: 'e1', properties: { total: 5 } }],
  ])
  expect(fake.subscribers).toMatchObject([{ email, tags: ['pro'], events: [{ name: 'paid' }] }])
})

test('an event repeated after a lost reply counts once', async () => {
  const { fake, call } = await subscribers()
  fake.fail('accept-then-drop')
  expect(await call('/subscribers/events', { email, event: 'paid' })).toMatchObject({ code: 'timeout' })
  expect(await call('/subscribers/events', { email, event: 'paid' })).toMatchObject({ ok: true })
  expect(fake.subscribers[0].events).toEqual([{ name: 'paid', eventId: 'job-1' }])
})

test('an unknown subscriber is rejected', async () => {
  const { call } = await subscribers()
  expect(await call('/subscribers/tags', { externalId: 'nobody', tag: 'pro' })).toMatchObject({ code: 'rejected' })
})

const deep = JSON.parse(`${'{"a":'.repeat(50_000)}1${'}'.repeat(50_000)}`)

test.each([
  ['/subscribers', 'email', {}],
  ['/subscribers', 'email', { email: 'Jane <jane@example.com>' }],
  ['/subscribers', '', { email, first_name: 'Jane' }],
  ['/subscribers', 'firstName', { email, firstName: 'a\nb' }],
  ['/subscribers', 'tags', { email, tags: Array(101).fill('a') }],
  ['/subscribers', 'customAttributes', { email, customAttributes: deep }],
  ['/subscribers', 'customAttributes', { email, customAttributes: { a: 'x'.repeat(70_000) } }],
  ['/subscribers/tags', 'tag', { email, tag: ' ' }],
  ['/subscribers/events', 'occurredAt', { email, event: 'paid', occurredAt: '2026-01-02T03:04:05' }],
])('%# %s refuses "%s"', (path, field, body) => {
  const { error } = SUBSCRIBER_CALLS[path].safeParse(body)
  expect(error.issues.map((issue) => issue.path.join('.'))).toEqual([field])
})
