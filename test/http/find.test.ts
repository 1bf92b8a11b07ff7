import { expect, test, vi } from 'vitest'
import { toUuid } from '../../src/message/uuid.ts'
import { plain, welcome } from '../support/api.ts'
import { startWith } from '../support/service.ts'

async function start() {
  const service = await startWith(['resend'])
  const found = async (query, key = service.admin) =>
    (await key.get(`/messages?${new URLSearchParams(query)}`)).body.data.map(({ subject }) => subject).join('')
  return { ...service, found }
}

test("q finds any part of an address, and our id or the provider's, among the mail that a key may see", async () => {
  const { send, as, admin, settle, found, message } = await start()
  const id = await send(plain('a', { to: 'Maria.Gonzalez+shop@gmial.com' }))
  await send(plain('b', { to: 'sam@example.com', bcc: 'maria_100%@example.com', from: 'billing@acme.test' }))
  await as('crm-key').send(plain('c', { to: 'mariax100y@example.com' }))
  await settle()
  const { providerMessageId } = await message(id)

  for (const q of [
    'gonzalez',
    ' @GMIAL.com ',
    'Maria <maria.gonzalez+shop@gmial.com>',
    id,
    toUuid(id),
    providerMessageId.toUpperCase(),
  ])
    expect(await found({ q }), q).toBe('a')
  expect((await admin.get('/messages?q=gonzalez+shop')).body).toMatchObject({
    data: [{ id }],
    next: null,
    cutShort: false,
  })
  expect([await found({ q: 'maria' }), await found({ q: 'a_100%' }), await found({ q: 'billing@' })]).toEqual([
    'cba',
    'b',
    'b',
  ])
  expect([await found({ q: 'maria' }, as('crm-key')), await found({ q: id }, as('crm-key'))]).toEqual(['c', ''])
  expect([await found({ q: 'maria', caller: 'shop' }), await found({ q: ' ' })]).toEqual(['ba', 'cba'])
})

test('a search is paged by its own cursor, and says when it was cut short', async () => {
  const { send, admin, app } = await start()
  for (const subject of 'abc') await send(plain(subject))
  const first = (await admin.get('/messages?q=jane&limit=2')).body
  const second = (await admin.get(`/messages?q=jane&limit=2&cursor=${first.next}`)).body
  expect([...first.data, ...second.data].map(({ subject }) => subject)).toEqual(['c', 'b', 'a'])
  expect(second.next).toBe(null)
  for (const query of ['cursor=x', 'q=jane&cursor=x'])
    expect((await admin.get(`/messages?${query}`)).status, query).toBe(422)

  vi.spyOn(app.services.store, 'search').mockResolvedValue({ jobs: [], next: first.next, cutShort: true })
  expect((await admin.get('/messages?q=nobody')).body).toEqual({ data: [], next: first.next, cutShort: true })
})

test('spaces around a filter and its case do not matter, and the exact spelling of a tag wins', async () => {
  const { send, settle, found } = await start()
  await send(welcome({ subject: 'a', tags: { orderId: 'Ab-12' } }))
  await send(plain('b', { tags: { plan: 'PRO' } }))
  await send(plain('c', { tags: { plan: 'pro' } }))
  await settle()
  for (const query of [{ template: ' Welcome ' }, { tag: ' ORDERID : ab-12 ' }, { tag: 'orderid' }])
    expect(await found(query), JSON.stringify(query)).toBe('a')
  expect(await found({ status: ' SENT', caller: 'Shop ', to: ' JANE@example.com ', brand: ' Default' })).toBe('cba')
  expect([
    await found({ tag: 'plan:PRO' }),
    await found({ tag: 'plan:pro' }),
    await found({ tag: 'plan:max' }),
  ]).toEqual(['b', 'c', ''])
})
