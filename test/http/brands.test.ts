import { expect, test } from 'vitest'
import { keyOf } from '../../src/delivery/safeguards/pauses.ts'
import { plain, welcome } from '../support/api.ts'
import { startWith } from '../support/service.ts'
import { writeFolder } from '../templates/folder.ts'

const LATER = { sendAt: '2999-01-01T00:00:00Z' }

function start(env = {}) {
  const brand = (name) => JSON.stringify({ name, from: `hello@${name.toLowerCase()}.test` })
  const TEMPLATES_DIR = writeFolder({ 'brands/birch.json': brand('Birch'), 'brands/alder.json': brand('Alder') })
  return startWith(['resend'], {
    TEMPLATES_DIR,
    PUBLIC_URL: 'https://mail.acme.test',
    UNSUBSCRIBE_SECRET: 's'.repeat(32),
    ...env,
  })
}

test("a brand's pause holds only that brand's mail, until that same pause is ended", async () => {
  const { send, admin, settle, fake } = await start()
  async function sent() {
    await settle()
    return fake.delivered
      .map(({ subject }) => subject)
      .sort()
      .join(' ')
  }
  expect((await admin.post('/pause', { brand: 'brich' })).body.detail).toContain('Did you mean "birch"?')
  expect((await admin.post('/pause', { brand: 'birch' })).body).toMatchObject({ brand: 'birch', caller: null })
  await admin.post('/pause', { brand: 'default', caller: 'shop' })
  for (const brand of ['birch', 'alder', 'default']) await send(plain(brand, { brand }))
  expect(await sent()).toBe('alder')

  for (const other of [{}, { caller: 'shop' }, { brand: 'default' }])
    expect((await admin.post('/resume', other)).body.resumed).toBe(false)
  await admin.post('/resume', { brand: 'birch' })
  expect(await sent()).toBe('alder birch')
  await admin.post('/resume', { brand: 'default', caller: 'shop' })
  expect(await sent()).toBe('alder birch default')
})

test('a pause without a brand has the key that earlier releases stored', () => {
  expect([{}, { caller: 'shop' }, { caller: 'shop', template: 'a/b' }].map(keyOf)).toEqual(['/', 'shop/', 'shop/a/b'])
})

test('lists and bulk actions filter by brand and topic', async () => {
  const { send, get, post, settle } = await start()
  await send(plain('a', LATER))
  await send(plain('b', { ...LATER, brand: 'birch' }))
  await send(plain('c', { ...LATER, brand: 'birch', topic: 'weeklyNews' }))
  await send(plain('d', { brand: 'alder', to: 'refused@example.com' }))
  await settle()
  const found = async (query) => (await get(`/messages?${query}`)).body.data.map(({ subject }) => subject).join('')
  expect([await found('brand=default'), await found('brand=%20Birch'), await found('topic=WEEKLYNEWS')]).toEqual([
    'a',
    'cb',
    'c',
  ])

  for (const query of ['brand=', 'topic=']) expect((await post(`/messages/cancel?${query}`)).status).toBe(422)
  expect((await post('/messages/cancel', { topic: 'weeklyNews' })).body).toEqual({ cancelled: 1, skipped: 0 })
  expect((await post('/messages/cancel', { brand: 'default' })).body.cancelled).toBe(1)
  expect(await found('status=queued')).toBe('b')
  const retried = async (brand) => (await post('/messages/retry', { brand })).body.retried
  expect([await retried('default'), await retried('birch'), await retried('alder')]).toEqual([0, 0, 1])
})

test('/render takes a brand, and keeps a caller to its own', async () => {
  const { post, admin } = await start({ CALLER_BRANDS: 'shop:birch' })
  const { to, ...request } = welcome()
  expect((await post('/render', request)).body.subject).toContain('Birch')
  expect((await post('/render', { ...request, brand: 'alder' })).body.code).toBe('brand_not_allowed')
  expect((await admin.post('/render', { ...request, brand: 'alder' })).body.subject).toContain('Alder')
  expect((await admin.post('/render', { ...request, brand: 'adler' })).body.code).toBe('unknown_brand')
})
