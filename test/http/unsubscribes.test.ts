import { parse } from 'csv-parse/sync'
import { expect, test } from 'vitest'
import { plain } from '../support/api.ts'
import { writeFolder } from '../templates/folder.ts'
import { startDesk } from './staff/desk.ts'

const email = 'jane+x@example.com'

function start(env = {}) {
  const TEMPLATES_DIR = writeFolder({ 'brands/birch.json': '{"name": "Birch", "from": "hello@birch.test"}' })
  return startDesk({ TEMPLATES_DIR, PUBLIC_URL: 'https://mail.acme.test', UNSUBSCRIBE_SECRET: 's'.repeat(32), ...env })
}

const listed = async (key, query = `email=${email}`) =>
  (await key.get(`/unsubscribes?${query}`)).body.data.map(({ brand, topic }) => `${brand} ${topic}`)

test("an app's settings page turns a topic off and on again", async () => {
  const service = await start()
  const { post, request, send, until, audit } = service
  const added = await post('/unsubscribes', { email: 'Jane+X@example.com', topic: 'tips' })
  expect([added.status, added.body]).toEqual([
    201,
    { email, topic: 'tips', brand: null, source: 'api', createdAt: expect.any(String) },
  ])
  await until(await send(plain('Tip', { to: email, topic: 'tips' })), 'suppressed')
  await post('/unsubscribes', { email, topic: 'news' })

  const remove = async (query) => (await request('DELETE', `/unsubscribes/${email}${query}`)).status
  expect([
    await remove(''),
    await remove('?topic=a%20b'),
    await remove('?topic=tips'),
    await remove('?topic=tips'),
  ]).toEqual([422, 422, 204, 404])
  await until(await send(plain('Tip', { to: email, topic: 'tips' })), 'sent')
  expect(await listed(service)).toEqual(['null news'])
  expect([await remove('?topic=*'), await listed(service), await audit()]).toEqual([204, [], []])
})

test('a caller is kept to its own brands, and only an admin lists everyone', async () => {
  const { as, support, admin, audit } = await start({ CALLER_BRANDS: 'shop:birch' })
  const [shop, crm] = [as('shop-key'), as('crm-key')]
  for (const key of [shop, support]) await key.post('/unsubscribes', { email, topic: '*' })
  expect(await listed(shop)).toEqual(['birch *'])
  for (const key of [crm, support]) expect(await listed(key)).toEqual(['null *', 'birch *'])
  expect(await listed(admin, 'brand=%20Birch')).toEqual(['birch *'])
  expect([(await shop.get('/unsubscribes')).status, (await support.get('/unsubscribes')).status]).toEqual([422, 403])
  for (const refused of [
    shop.get(`/unsubscribes?email=${email}&brand=default`),
    shop.post('/unsubscribes', { email, topic: 'tips', brand: 'default' }),
    shop.request('DELETE', `/unsubscribes/${email}?topic=*&brand=default`),
  ])
    expect((await refused).body.code).toBe('brand_not_allowed')

  await support.request('DELETE', `/unsubscribes/${email}?topic=*&brand=birch`)
  expect(await audit()).toEqual([
    `sam support opt_out ${email} topic=*`,
    `sam support opt_in ${email} topic=* brand=birch`,
  ])
})

test('an export of several pages is imported whole by another service, and an unknown brand imports nothing', async () => {
  const [{ admin, audit }, other] = [await start(), await start()]
  const many = Array.from({ length: 1000 }, (_, n) => ({ email: `u${n}@example.com`, topic: 'tips' }))
  const odd = { email: '=sum@example.com', topic: '*', brand: 'birch', createdAt: '2020-01-02T03:04:05.000Z' }
  const load = async (key, unsubscribes) => (await key.post('/unsubscribes/import', { unsubscribes })).body
  expect((await load(admin, [odd, { ...odd, brand: 'brich' }])).errors).toMatchObject([
    { path: 'unsubscribes.1.brand' },
  ])
  expect([await load(admin, many), await load(admin, [odd, many[0]])]).toEqual([
    { added: 1000, known: 0 },
    { added: 1, known: 1 },
  ])

  const rows = parse((await admin.get('/unsubscribes/export')).body, { columns: true, bom: true })
  expect(rows).toHaveLength(1001)
  expect(rows[0]).toEqual({
    email: "'=sum@example.com",
    topic: '*',
    brand: 'birch',
    source: 'import',
    created_at: odd.createdAt,
  })
  const again = rows.slice(1).map(({ email, topic, brand }) => ({ email, topic, brand }))
  expect(await load(other.admin, again)).toEqual({ added: 1000, known: 0 })
  const first = (await admin.get('/unsubscribes?limit=1')).body
  expect((await admin.get(`/unsubscribes?limit=1&cursor=${encodeURIComponent(first.next)}`)).body.data[0].email).toBe(
    rows[1].email,
  )
  expect((await audit()).at(-1)).toBe('admin admin export unsubscribes')
})
