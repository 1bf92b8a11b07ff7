import { expect, test, vi } from 'vitest'
import { StoreUnavailable } from '../../../src/store/contract.ts'
import { plain } from '../../support/api.ts'
import { signIn, submit } from '../../ui/forms.ts'
import { receipt, startDesk } from './desk.ts'

const LATER = { sendAt: '2999-01-01T00:00:00Z' }
const DAY = 86_400_000

test('each change, view, export and sign-in by staff is one entry and one log line, which has no address', async () => {
  const { url, send, settle, support, lee, admin, audit, logs } = await startDesk()
  const failed = await send(receipt({ to: 'refused@example.com' }))
  const waiting = await send(plain('Later', LATER))
  await send(plain('Later', { ...LATER, to: 'amy@example.com' }))
  await settle()

  await submit(`${url}/dashboard/sign-in`, { key: 'sam-key' })
  await support.get(`/messages/${failed}/content`)
  await support.post(`/messages/${failed}/retry`)
  await lee.request('PATCH', `/emails/${waiting}`, { scheduled_at: '2998-01-01T00:00:00Z' })
  await support.post(`/emails/${waiting}/cancel`)
  await support.post('/suppressions', { email: 'Amy@example.com' })
  await support.request('DELETE', '/suppressions/amy@example.com')
  await lee.post('/suppressions/import', { suppressions: [{ email: 'old@example.com' }] })
  await lee.get('/suppressions/export')
  await settle()
  await admin.post('/pause', { caller: 'shop', brand: 'default' })
  await admin.post('/messages/retry?code=rejected')
  await admin.post('/messages/cancel?to=amy@example.com')
  await admin.post('/resume', { caller: 'shop', brand: 'default' })

  const entries = await audit()
  expect(entries).toEqual([
    'sam support sign_in key',
    `sam support view_content ${failed}`,
    `sam support retry ${failed}`,
    `lee admin reschedule ${waiting}`,
    `sam support cancel ${waiting}`,
    'sam support suppress amy@example.com',
    'sam support unsuppress amy@example.com',
    'lee admin import suppressions',
    'lee admin export suppressions',
    'admin admin pause caller=shop brand=default',
    'admin admin bulk_retry code=rejected',
    'admin admin bulk_cancel to=amy@example.com',
    'admin admin resume caller=shop brand=default',
  ])
  const lines = logs
    .filter(({ msg }) => msg === 'audit')
    .map(({ actor, role, action, target }) => `${actor} ${role} ${action} ${target}`)
  expect(lines).toEqual(entries.map((entry) => entry.replace('amy@example.com', '[address]')))
})

test("what changes nothing leaves no entry, and nor does a caller's key", async () => {
  const { send, post, support, admin, audit } = await startDesk()
  const id = await send(plain('Later', LATER))
  expect((await post(`/messages/${id}/cancel`)).status).toBe(200)
  expect((await support.post(`/messages/${id}/cancel`)).status).toBe(200)
  expect((await support.post(`/messages/${id}/retry`)).status).toBe(409)
  expect((await support.get(`/messages/${id}/content`)).status).toBe(403)
  expect((await support.request('DELETE', '/suppressions/amy@example.com')).status).toBe(404)
  expect((await admin.post('/resume')).body.resumed).toBe(false)
  expect((await admin.post('/messages/retry')).body.retried).toBe(0)
  expect(await audit()).toEqual([])
})

test('views of one mail by one person within a minute are one entry', async () => {
  const { send, support, lee, audit, advance } = await startDesk()
  const id = await send(receipt())
  for (const key of [support, support, lee]) await key.get(`/messages/${id}/content`)
  advance(60_000)
  await support.get(`/emails/${id}`)
  expect((await audit(`target=${id}`)).map((entry) => entry.split(' ')[0])).toEqual(['sam', 'lee', 'sam'])
})

test('the log is paged and filtered, forgets an erased address, and is kept for AUDIT_RETENTION_DAYS', async () => {
  const { support, admin, audit, advance, app } = await startDesk({ AUDIT_RETENTION_DAYS: '100' })
  for (const email of ['a+x@example.com', 'b@example.com']) await support.post('/suppressions', { email })
  await admin.get('/suppressions/export')
  const first = (await admin.get('/audit?limit=2')).body
  expect(first.data[0]).toEqual({
    at: expect.stringMatching(/Z$/),
    actor: 'admin',
    role: 'admin',
    action: 'export',
    target: 'suppressions',
  })
  expect((await admin.get(`/audit?limit=2&cursor=${first.next}`)).body).toMatchObject({
    data: [{ target: 'a+x@example.com' }],
    next: null,
  })
  expect(await audit('actor=%20SAM&action=Suppress&target=A+x@example.com')).toEqual([
    'sam support suppress a+x@example.com',
  ])

  advance(50 * DAY)
  await admin.request('DELETE', '/recipients/a+x@example.com')
  await app.maintain()
  expect(await audit()).toEqual([
    'sam support suppress [erased]',
    'sam support suppress b@example.com',
    'admin admin export suppressions',
    'admin admin erase [erased]',
  ])
  advance(51 * DAY)
  await app.maintain()
  expect(await audit()).toEqual(['admin admin erase [erased]'])
})

test('when the store cannot be written, support is shown nothing unrecorded, and the admin is not locked out', async () => {
  const { url, send, settle, support, admin, app, logs } = await startDesk()
  const id = await send(receipt())
  await settle()
  vi.spyOn(app.services.store, 'commit').mockRejectedValue(new StoreUnavailable('the disk is full'))
  expect((await support.get(`/messages/${id}/content`)).status).toBe(503)
  expect((await admin.get(`/messages/${id}/content`)).status).toBe(200)
  expect((await admin.get('/dashboard', await signIn(url))).status).toBe(200)
  expect(logs.filter(({ msg }) => msg === 'audit').map(({ action }) => action)).toEqual(['view_content', 'sign_in'])
})
