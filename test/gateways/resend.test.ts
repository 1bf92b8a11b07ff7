import { Resend } from 'resend'
import { expect, test, vi } from 'vitest'
import { startWith } from '../support/service.ts'

const KEYS = { API_KEYS: 'shop:shop-key,crm:crm-key' }
const email = (more = {}) => ({
  from: 'Acme <hello@acme.test>',
  to: 'jane@example.com',
  subject: 'Hi',
  text: 'Hello',
  ...more,
})

async function start(env = {}) {
  const service = await startWith(['resend'], { ...KEYS, ...env })
  const as = (key, baseUrl = service.url) => new Resend(key, { baseUrl })
  const left = () => service.settle().then(() => service.fake.requests.flatMap(({ body }) => body))
  const stored = async () => (await service.admin.get('/messages')).body.data
  return { ...service, as, resend: as('shop-key'), left, stored }
}

test('a mail leaves as the SDK gave it, and shows how it came in', async () => {
  const { as, url, left, stored } = await start()
  const { data } = await as('shop-key', `${url}/`).emails.send(
    email({
      cc: ['c@example.com'],
      bcc: 'b@example.com',
      replyTo: 'Help <help@acme.test>',
      html: '<img src="cid:logo">',
      headers: { 'X-Order': '7' },
      tags: [{ name: 'kind', value: 'order' }],
      attachments: [{ filename: 'logo.png', content: Buffer.from([0, 255]), contentId: 'logo' }],
    }),
  )
  expect(await left()).toEqual([
    {
      ...email({
        to: ['jane@example.com'],
        cc: ['c@example.com'],
        bcc: ['b@example.com'],
        reply_to: ['Help <help@acme.test>'],
      }),
      html: '<img src="cid:logo">',
      headers: { 'X-Order': '7' },
      tags: [{ name: 'kind', value: 'order' }],
      attachments: [{ filename: 'logo.png', content: 'AP8=', content_type: 'image/png', content_id: 'logo' }],
    },
  ])
  expect(await stored()).toMatchObject([{ id: data.id, via: 'resend', caller: 'shop', warnings: [] }])
})

test("other SDKs' ways to write a mail are taken", async () => {
  const { request, left, stored } = await start()
  const large = Buffer.from(Array.from({ length: 300_000 }, (_, at) => at % 256))
  const { status } = await request(
    'POST',
    '/emails',
    email({
      from: '',
      html: '<img src="cid:my logo.png">',
      cc: [],
      headers: { Date: 'Mon, 1 Jan 2001 00:00:00 +0000' },
      tags: { name: 'a', value: 'b' },
      topic_id: null,
      attachments: [
        { filename: 'a.bin', content: [...large] },
        { filename: 'b.bin', content: { type: 'Buffer', data: [...large] } },
        { filename: false, content: [1, 2], content_type: 'application/pdf' },
        { filename: 'invite.ics', content: 'BEGIN:VCALENDAR\r\nEND:VCALENDAR' },
        { filename: 'logo.png', content: 'AP8=', inline_content_id: 'my logo.png' },
        { filename: 'report', content: [1], contentType: 'text/csv' },
      ],
    }),
    { authorization: 'Bearer shop-key' },
  )
  expect(status).toBe(200)
  const [{ attachments, html }] = await left()
  expect(attachments.slice(0, 2).map(({ content }) => large.equals(Buffer.from(content, 'base64')))).toEqual([
    true,
    true,
  ])
  expect(attachments.slice(2)).toMatchObject([
    { filename: 'attachment-3.pdf', content: 'AQI=' },
    { content: btoa('BEGIN:VCALENDAR\r\nEND:VCALENDAR') },
    {},
    { content_type: 'text/csv' },
  ])
  expect(html).toBe(`<img src="cid:${attachments[4].content_id}">`)
  expect((await stored())[0].warnings).toEqual(
    [/Date/, /not base64/, /no name/, /report.csv/].map((words) => expect.stringMatching(words)),
  )
})

test('a template is one of ours, and a key makes a repeat the same mail', async () => {
  const { resend, stored, advance } = await start()
  const send = (name) =>
    resend.emails.send(
      {
        to: 'jane@example.com',
        scheduledAt: 'in 5 min',
        template: { id: 'welcome', variables: { name, loginUrl: 'https://x.example' } },
      },
      { idempotencyKey: 'one' },
    )
  const first = await send('Jane')
  advance(1000)
  expect((await send('Jane')).data).toEqual(first.data)
  expect((await send('Joe')).error).toMatchObject({ statusCode: 409, name: 'invalid_idempotent_request' })
  expect(await stored()).toMatchObject([{ subject: 'Welcome to Acme, Jane', status: 'queued' }])
})

test('a strict batch is all or nothing, and a permissive one names what it left out', async () => {
  const { resend, stored } = await start({ MAX_BACKLOG: '8', RECIPIENT_LIMIT_PER_HOUR: '1' })
  const later = (...names) =>
    names.map((name) => email({ to: name.includes('@') ? name : `${name}@example.com`, scheduledAt: 'in 1 day' }))
  expect((await resend.batch.send(later('a', 'no@where'))).error).toMatchObject({
    statusCode: 422,
    message: expect.stringMatching(/^1\.to: /),
  })
  expect((await resend.batch.send(later(...'abcdefghi'))).error).toMatchObject({
    statusCode: 503,
    name: 'application_error',
  })
  expect(await stored()).toEqual([])

  const keyed = (...names) => resend.batch.send(later(...names), { idempotencyKey: 'k' })
  const [first, repeat] = await Promise.all([keyed('a', 'a', 'b'), keyed('a', 'a', 'b')])
  expect(repeat.data).toEqual(first.data)
  expect((await keyed('a', 'a', 'b', 'c')).error.name).toBe('invalid_idempotent_request')
  expect((await stored()).map(({ id }) => id).reverse()).toEqual(first.data.data.map(({ id }) => id))

  const { data } = await resend.batch.send(later('no@where', 'd'), { batchValidation: 'permissive' })
  expect(data).toEqual({
    data: [{ id: (await stored())[0].id }],
    errors: [{ index: 0, message: expect.stringMatching(/^to: /) }],
  })
})

test("get, list, reschedule and cancel see only the caller's mail, and never its body", async () => {
  const { resend, as, settle, fake, admin } = await start()
  const ids = (
    await resend.batch.send([1, 2, 3, 4].map((n) => email({ subject: `${n}`, scheduledAt: 'in 1 hour' })))
  ).data.data.map(({ id }) => id)
  expect((await resend.emails.get(ids[0])).data).toMatchObject({
    object: 'email',
    to: ['jane@example.com'],
    subject: '1',
    text: null,
    last_event: 'scheduled',
  })
  expect((await as('admin-key').emails.get(ids[0])).data.text).toBe('Hello')
  const list = async (query) => (await resend.emails.list(query)).data
  const page = (has_more, ...subjects) => ({ has_more, data: subjects.map((subject) => ({ subject })) })
  expect(await list({ limit: 3 })).toMatchObject(page(true, '4', '3', '2'))
  expect(await list({ limit: 3, after: ids[1] })).toMatchObject(page(false, '1'))
  expect(await list({ limit: 2, before: ids[0] })).toMatchObject(page(true, '3', '2'))
  const other = as('crm-key').emails
  expect((await other.list()).data.data).toEqual([])
  for (const call of [other.get(ids[0]), other.cancel(ids[0]), other.update({ id: ids[0], scheduledAt: 'in 1 min' })]) {
    expect((await call).error).toMatchObject({ statusCode: 404, name: 'not_found' })
  }

  expect((await resend.emails.cancel(ids[0])).data).toEqual({ object: 'email', id: ids[0] })
  expect((await resend.emails.update({ id: ids[1], scheduledAt: new Date().toISOString() })).data.id).toBe(ids[1])
  expect(
    (await admin.post(`/messages/${ids[2]}/reschedule`, { sendAt: '2099-01-01T00:00:00Z' })).body.nextAttemptAt,
  ).toMatch(/^2099/)
  await settle()
  expect(fake.delivered).toMatchObject([{ subject: '2' }])
  expect((await list()).data.map(({ last_event }) => last_event)).toEqual([
    'scheduled',
    'scheduled',
    'sent',
    'canceled',
  ])
  expect((await resend.emails.update({ id: ids[1], scheduledAt: 'in 1 min' })).error).toMatchObject({
    statusCode: 409,
    name: 'validation_error',
  })
})

test("every error has Resend's shape", async () => {
  const { resend, as, anonymous, admin, app } = await start({
    ALLOWED_SENDERS: 'shop:@acme.test',
    RATE_LIMIT_PER_MINUTE: '9',
  })
  const cases = [
    [() => as('wrong').emails.send(email()), 401, 'invalid_api_key'],
    [() => resend.emails.send(email({ to: undefined })), 422, 'missing_required_field'],
    [() => resend.emails.send(email({ from: 'a@other.test' })), 403, 'validation_error'],
    [() => resend.emails.send(email({ scheduledAt: 'Friday at 3pm' })), 422, 'validation_error'],
    [() => resend.emails.send(email({ topicId: 'the news' })), 422, 'validation_error'],
    [
      () => resend.emails.send(email({ attachments: [{ filename: 'a', path: 'https://x.example/a' }] })),
      422,
      'invalid_attachment',
    ],
    [() => resend.emails.send(email(), { idempotencyKey: 'k'.repeat(300) }), 422, 'invalid_idempotency_key'],
    [() => resend.emails.send({ to: 'jane@example.com', template: { id: 'nope' } }), 422, 'validation_error'],
    [() => resend.emails.send(email({ text: 'x'.repeat(26 * 1024 * 1024) })), 413, 'validation_error'],
    [() => resend.emails.get('nope'), 404, 'not_found'],
    [() => resend.emails.send(email()), 429, 'rate_limit_exceeded'],
    [() => app.services.store.close().then(() => as('crm-key').emails.send(email())), 503, 'application_error'],
  ]
  for (const [call, statusCode, name] of cases) {
    expect((await call()).error, name).toEqual({ statusCode, name, message: expect.any(String) })
  }
  for (const [reply, statusCode, name] of [
    [await anonymous.post('/emails', email()), 401, 'missing_api_key'],
    [await admin.post('/emails', '{'), 400, 'validation_error'],
    [await admin.request('DELETE', '/emails'), 405, 'method_not_allowed'],
    [await admin.get('/emails/a/b'), 404, 'not_found'],
  ]) {
    expect([reply.headers.get('content-type'), reply.body]).toEqual([
      'application/json',
      { statusCode, name, message: expect.any(String) },
    ])
  }
})

test('RESEND_API_IDS=uuid shows ids as UUIDs, and either form is always taken', async () => {
  const { resend, stored, admin } = await start({ RESEND_API_IDS: 'uuid' })
  const later = email({ scheduledAt: 'in 1 hour' })
  const { id } = (await resend.emails.send(later)).data
  const [second] = (await resend.batch.send([later])).data.data
  expect(id).toMatch(/^[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-8[0-9a-f]{3}-[0-9a-f]{12}$/)
  const own = (await stored())[1].id
  for (const form of [id, id.toUpperCase(), own]) {
    expect((await resend.emails.get(form)).data.id).toBe(id)
    expect((await resend.emails.list({ before: form })).data.data).toMatchObject([second])
    expect((await admin.get(`/messages/${form}`)).body.id).toBe(own)
  }
  expect((await resend.emails.list({ after: second.id })).data.data).toMatchObject([{ id }])
  expect((await resend.emails.update({ id, scheduledAt: 'in 2 hours' })).data.id).toBe(id)
  expect((await resend.emails.cancel(id)).data.id).toBe(id)
})

test('a page before an old id reads only that page, also from a store that cannot list oldest first', async () => {
  const { resend, app } = await start()
  const mails = Array.from({ length: 30 }, (_, at) => email({ subject: `${at}`, scheduledAt: 'in 1 hour' }))
  const [{ id }] = (await resend.batch.send(mails)).data.data
  const list = vi.spyOn(app.services.store, 'list')
  const subjects = async () =>
    (await resend.emails.list({ limit: 2, before: id })).data.data.map(({ subject }) => subject)
  expect(await subjects()).toEqual(['2', '1'])
  expect(list.mock.settledResults.flatMap(({ value }) => value)).toHaveLength(3)
  app.services.store.canListOldestFirst = false
  expect(await subjects()).toEqual(['2', '1'])
})
