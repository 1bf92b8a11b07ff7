import { expect, test } from 'vitest'
import { plain, welcome } from '../../support/api.ts'
import { receipt, startDesk } from './desk.ts'

test('support reads a receipt with its links cut, and no secret mail', async () => {
  const { send, support } = await startDesk()
  const attachments = [{ filename: 'invoice.txt', content: btoa('Paid') }]
  const [open, ...secret] = [await send(receipt({ attachments })), await send(welcome()), await send(plain())]
  const { body } = await support.get(`/messages/${open}/content`)
  expect(body).toMatchObject({ attachments: [], text: expect.stringContaining('https://pay.acme.test/…') })
  expect(body.html).toContain('href="https://pay.acme.test/"')
  expect((await support.get(`/emails/${open}`)).body.html).toBe(body.html)
  for (const id of secret) {
    expect((await support.get(`/messages/${id}/content`)).body).toMatchObject({ status: 403, code: 'role_not_allowed' })
    expect((await support.get(`/emails/${id}`)).body).toMatchObject({
      html: null,
      text: null,
      to: ['jane@example.com'],
    })
  }
})

test("support finds every caller's mail, and cannot guess a secret mail's tag by searching", async () => {
  const { send, as, support } = await startDesk()
  await send(plain('Code', { tags: { code: '1234' } }))
  const id = await as('crm-key').send(receipt({ tags: { order: '77' } }))
  expect((await support.get('/messages')).body.data.map(({ caller }) => caller)).toEqual(['crm', 'shop'])
  for (const query of ['tag=code:1234', 'tag=code:9999', 'tag=code:1234&template=welcome'])
    expect((await support.get(`/messages?${query}`)).status).toBe(403)
  expect((await support.get('/messages?tag=order:77&template=receipt')).body.data).toMatchObject([{ id }])
})

test('support looks up, adds and removes one suppression, and lists none', async () => {
  const { support } = await startDesk()
  for (const email of ['jane@example.com', 'jane@example.com.au'])
    expect((await support.post('/suppressions', { email, reason: 'Asked by phone' })).status).toBe(201)
  for (const query of ['', '?prefix=j']) expect((await support.get(`/suppressions${query}`)).status).toBe(403)
  expect((await support.get('/suppressions?prefix=%20Jane@example.com')).body).toMatchObject({
    data: [{ email: 'jane@example.com', detail: 'Asked by phone' }],
    next: null,
  })
  expect((await support.request('DELETE', '/suppressions/jane@example.com')).status).toBe(204)
  expect((await support.get('/suppressions?prefix=jane@example.com')).body.data).toEqual([])
})
