import { expect, test } from 'vitest'
import { plain } from '../support/api.ts'
import { startWith } from '../support/service.ts'
import { connect, mail, read } from './connect.ts'

const many = (length) => ({ messages: Array.from({ length }, (_, n) => plain(`${n}`)) })
const sizes = ({ requests }) => requests.map(({ body }) => body.length ?? 1)

/** Mail that has waited for a minute, behind a provider that has just answered. */
async function behind(batch, names = ['postmark'], fault = undefined) {
  const service = await startWith(names, { PROVIDER_CONCURRENCY: '1', RETRY_BASE_MS: '600000' })
  await service.until(await service.send(plain('First')), 'sent')
  await service.admin.post('/pause', {})
  const ids = (await service.post('/send/batch', batch)).body.results.map(({ id }) => id)
  if (fault) service.fake.fail(fault)
  service.advance(60_000)
  await service.admin.post('/resume', {})
  await service.settle()
  return { ...service, ids }
}

test('mail that is not behind goes one at a time, and a backlog in twenties', async () => {
  const prompt = await startWith(['postmark'], {}, { clock: { now: () => 1.8e12 } })
  await prompt.post('/send/batch', many(100))
  await expect.poll(() => sizes(prompt.fake)).toEqual(Array(100).fill(1))
  expect(sizes((await behind(many(43))).fake)).toEqual([1, 20, 20, 1, 1, 1])
})

test("a batch's members have their own outcomes, and fail over by themselves", async () => {
  const body = [
    { ErrorCode: 300 },
    { ErrorCode: 400 },
    ...Array.from({ length: 18 }, (_, n) => ({ MessageID: `id-${n}` })),
  ]
  const { ids, until } = await behind(many(20), ['postmark', 'smtp'], { status: 200, body })
  await until(ids[0], { status: 'failed', error: { code: 'rejected' } })
  await until(ids[1], { status: 'sent', provider: 'smtp' })
  await until(ids[2], { status: 'sent', providerMessageId: 'id-0' })
})

test('after a lost reply each member is in doubt by itself: an event spares it, and the others go again alone', async () => {
  const { fake, ids, until, anonymous, advance } = await behind(many(20), ['postmark'], 'accept-then-drop')
  for (const arrived of fake.delivered.slice(1, 19)) {
    const { body, headers } = fake.event('delivered', arrived)
    await anonymous.post('/webhooks/postmark', body, headers)
  }
  advance(600_000)
  await until(ids[0], { status: 'delivered', possibleDuplicate: false })
  for (const id of ids.slice(18)) await until(id, { status: 'sent', possibleDuplicate: true })
  expect(sizes(fake)).toEqual([1, 20, 1, 1])
  expect(fake.requests[1].body).toContainEqual(fake.requests[2].body)
})

test('a batch whose reply does not account for each mail is in doubt', async () => {
  const { fake, provider } = await connect('postmark')
  fake.fail({ status: 200, body: [{ MessageID: 'a' }] })
  fake.fail({ status: 200, body: [{ MessageID: 'a' }, {}, { ErrorCode: 405 }] })
  expect(await provider.batch.send([mail(), mail()], 'k')).toMatchObject({ code: 'timeout' })
  expect(await provider.batch.send([mail(), mail(), mail()], 'k')).toMatchObject([
    { ok: true },
    { code: 'timeout' },
    { code: 'quota_exceeded' },
  ])
})

test.for([
  ['abcd', ['a', null, 'c', 'd'], ['a', 'timeout', 'c', 'd']],
  ['abcd', ['a', 'c', 'd'], ['a', 'timeout', 'c', 'd']],
  ['abcd', ['a', 'refused', 'c'], ['a', 'rejected', 'c', 'timeout']],
  ['abcd', ['a', 'refused', 'd'], ['a', 'timeout', 'timeout', 'd']],
  ['abbd', ['a', 'b', 'd'], ['a', 'timeout', 'timeout', 'd']],
])('of mails to %s, the results %j leave in doubt only what they must', async ([names, entries, expected]) => {
  const { fake, provider } = await connect('postmark')
  const entryOf = (name) =>
    name === 'refused' ? { ErrorCode: 300 } : name && { MessageID: name, To: `X <${name}@example.com>` }
  fake.fail({ status: 200, body: entries.map(entryOf) })
  const outcomes = await provider.batch.send(
    [...names].map((name) => mail({ to: [{ email: `${name}@example.com` }] })),
    'k',
  )
  expect(outcomes.map(({ providerMessageId, code }) => providerMessageId ?? code)).toEqual(expected)
})

test('an inactive recipient who was skipped is shown as such', async () => {
  const { send, until } = await startWith(['postmark'])
  const { recipients } = await until(
    await send(plain('Hi', { cc: ['active@example.com', 'inactive@example.com'] })),
    'sent',
  )
  expect(recipients.map(({ status }) => status)).toEqual(['sent', 'sent', 'failed'])
})

test.for([
  ['user:pass:word', 'user:pass:word', true],
  ['user:password', 'other:password', false],
  ['user:password', 'user:passwor', false],
  ['password', 'anyone:password', true],
  ['password', 'password', false],
  ['password', 'anyone:', false],
  ['password', undefined, false],
])('with the secret %s, the login %s is taken: %s', async ([secret, login, taken]) => {
  const { provider } = await connect('postmark', { env: { POSTMARK_WEBHOOK_SECRET: secret } })
  const headers = login && { authorization: `Basic ${btoa(login)}` }
  expect(await read(provider, { body: '{}', headers })).toEqual(taken ? [] : null)
})

test('an out-of-office reply is no bounce', async () => {
  const { fake, provider } = await connect('postmark')
  expect(await read(provider, fake.event('bounced', { id: 'a', to: ['a@b.c'] }, { Type: 'AutoResponder' }))).toEqual([])
})
