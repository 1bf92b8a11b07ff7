import { expect, test } from 'vitest'
import { resend } from '../../../src/http/staff/resend.ts'
import { plain } from '../../support/api.ts'
import { startService } from '../../support/service.ts'
import { receipt, startDesk } from './desk.ts'

test("a resend is open to the mail's caller and to staff, takes an idempotency key, and is audited once", async () => {
  const { send, post, as, support, settle, message, audit, fake } = await startDesk()
  const id = await send(plain())
  await settle()
  expect((await as('crm-key').post(`/messages/${id}/resend`)).status).toBe(404)
  expect((await post(`/messages/${id}/resend`, { too: 'amy@example.com' })).body.detail).toContain('Did you mean "to"?')
  expect((await post(`/messages/${id}/resend`, { to: 'amy@example.com' })).status).toBe(202)

  const again = () => support.post(`/messages/${id}/resend`, undefined, { 'idempotency-key': 'ticket-7' })
  const [first, second] = [await again(), await again()]
  expect([first.status, second.body.id, second.headers.get('idempotent-replayed')]).toEqual([
    202,
    first.body.id,
    'true',
  ])
  expect(await message(first.body.id)).toMatchObject({ caller: 'shop', resendOf: id })
  await settle()
  expect(fake.delivered.flatMap(({ to }) => to)).toEqual(['jane@example.com', 'amy@example.com', 'jane@example.com'])
  expect(await audit()).toEqual([`sam support resend ${id}`])
})

test('support sends secret mail only to its own recipients, as they were spelt, and its copy is secret too', async () => {
  const { send, support, lee, settle, fake, audit } = await startDesk()
  const id = await send(plain('Your code is 839201', { bcc: 'mike@example.com', replyTo: 'sam@example.com' }))
  await settle()
  const to = (key, address, mail = id) => key.post(`/messages/${mail}/resend`, { to: address })
  for (const other of [
    'sam@example.com',
    ['jane@example.com', 'sam@example.com'],
    '"jane@example.com" <sam@example.com>',
  ])
    expect((await to(support, other)).body.code, `${other}`).toBe('role_not_allowed')

  const copy = (await to(support, 'MIKE@example.com')).body.id
  await settle()
  expect(fake.delivered.at(-1).to).toEqual(['mike@example.com'])
  expect([
    (await support.get(`/messages/${copy}/content`)).status,
    (await to(support, 'sam@example.com', copy)).status,
  ]).toEqual([403, 403])

  expect((await to(lee, 'amy@example.com')).status).toBe(202)
  expect(await audit('action=redirect')).toEqual([`lee admin redirect ${id} to=amy@example.com`])
})

test('support sends a receipt to another address, which erasure then blanks in the audit log', async () => {
  const { send, support, admin, settle, audit } = await startDesk()
  const id = await send(receipt())
  await settle()
  const { body } = await support.post(`/messages/${id}/resend`, { to: 'Amy@example.com' })
  expect((await support.get(`/messages/${body.id}/content`)).status).toBe(200)
  await settle()
  await admin.request('DELETE', '/recipients/amy@example.com')
  expect(await audit('action=redirect')).toEqual([`sam support redirect ${id} to=[erased]`])
})

test("a provider's refusal of the stored mail does not quote it to support", async () => {
  const { send, support, lee, settle } = await startDesk()
  const id = await send(receipt())
  await settle()
  const refusal = async (key) => (await key.post(`/messages/${id}/resend`, { to: 'pepé@example.com' })).body
  expect(await refusal(lee)).toMatchObject({ code: 'unsupported', detail: expect.stringContaining('pepé') })
  expect(await refusal(support)).toMatchObject({ code: 'unsupported', detail: expect.not.stringContaining('pepé') })
})

test('a suppressed address is allowed in the same change as the resend', async () => {
  const { send, support, settle, until, audit, app } = await startDesk()
  await support.post('/suppressions', { email: 'jane@example.com' })
  const id = await send(plain())
  await settle()
  await until((await support.post(`/messages/${id}/resend`)).body.id, 'suppressed')
  const [job] = await app.services.store.jobs([id])
  const copy = await resend(app.services, { name: 'sam', role: 'support' }, job, { allow: true, requestId: 'r' })
  await until(copy.id, 'sent')
  expect((await audit()).slice(-2)).toEqual(['sam support unsuppress jane@example.com', `sam support resend ${id}`])
})

test('mail that waits or was cancelled cannot be sent again', async () => {
  const { send, post } = await startService()
  const id = await send(plain('Later', { sendAt: new Date(Date.now() + 86_400_000).toISOString() }))
  const refusal = async () => (await post(`/messages/${id}/resend`)).body
  expect(await refusal()).toMatchObject({ code: 'not_resendable', detail: expect.stringContaining('waiting') })
  await post(`/messages/${id}/cancel`)
  expect(await refusal()).toMatchObject({ code: 'not_resendable', detail: expect.stringContaining('cancelled') })
})
