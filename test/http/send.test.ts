import { describe, expect, test } from 'vitest'
import { plain, welcome } from '../support/api.ts'
import { startService, startWith } from '../support/service.ts'

const nested = (levels) => (levels ? { a: nested(levels - 1) } : 1)
const many = (count, domain = 'example.com') => Array.from({ length: count }, (_, n) => `r${n}@${domain}`)
const file = (more) => plain('Hi', { attachments: [{ filename: 'a.txt', content: 'aGk=', ...more }] })

test('a send with every field reaches the provider whole', async () => {
  const { post, fake } = await startWith(['resend'])
  const { status, body, headers } = await post('/send?wait=20', {
    from: { email: 'billing@Acme.test', name: 'Acme, Inc.' },
    to: ['"Doe, Jane" <Jane@Example.com>', 'j@müller.example'],
    cc: ['JANE@example.com', { email: 'cc@example.com', name: 'Zoë 山田' }],
    bcc: 'a@example.com, b@example.com',
    replyTo: 'help@acme.test',
    subject: 'C&A {{ 7*7 }}',
    html: '<p>{{ 7*7 }}</p>',
    text: '{% raw %}',
    headers: { 'X-Order': '42' },
    tags: { flow: 'order' },
    priority: 'low',
    sendAt: '2020-01-01T02:00:00+02:00',
    expiresAt: '2999-01-01T00:00:00Z',
    attachments: [
      { filename: 'a.csv', content: 'YSxi\r\nCjEsMg', contentType: 'text/csv; charset=utf-8', contentId: '<a1>' },
    ],
  })
  expect(fake.requests.map((request) => request.body)).toEqual([
    {
      from: '"Acme, Inc." <billing@acme.test>',
      to: ['"Doe, Jane" <Jane@example.com>', 'j@xn--mller-kva.example'],
      cc: ['Zoë 山田 <cc@example.com>'],
      bcc: ['a@example.com', 'b@example.com'],
      reply_to: ['help@acme.test'],
      subject: 'C&A {{ 7*7 }}',
      html: '<p>{{ 7*7 }}</p>',
      text: '{% raw %}',
      headers: { 'X-Order': '42' },
      tags: [{ name: 'flow', value: 'order' }],
      attachments: [
        { filename: 'a.csv', content: 'YSxiCjEsMg==', content_type: 'text/csv; charset=utf-8', content_id: 'a1' },
      ],
    },
  ])
  expect(status).toBe(200)
  expect(body).toMatchObject({
    status: 'sent',
    to: ['Jane@example.com', 'j@xn--mller-kva.example'],
    subject: 'C&A {{ 7*7 }}',
    template: null,
    tags: { flow: 'order' },
    priority: 'low',
    sendAt: '2020-01-01T00:00:00.000Z',
    provider: 'resend',
    providerMessageId: fake.delivered[0].id,
    possibleDuplicate: false,
    error: null,
    attempts: [{ number: 1, provider: 'resend', error: null }],
    events: [],
    requestId: headers.get('x-request-id'),
  })
  expect(headers.get('server-timing')).toMatch(/^app;dur=[\d.]+$/)
})

test('a template is sent as /render shows it, and its subject can be overridden', async () => {
  const { post, fake } = await startWith(['sendgrid'])
  const { template, data } = welcome()
  const rendered = (await post('/render', { template, data, locale: 'DE-at' })).body
  expect(fake.requestCount).toBe(0)
  await post('/send?wait=20', welcome({ locale: 'DE-at' }))
  await post('/send?wait=20', welcome({ subject: 'Mine' }))
  expect(rendered.subject).toContain('Willkommen')
  expect(fake.delivered).toMatchObject([rendered, { subject: 'Mine' }])
})

test('null and [] count as absent', async () => {
  const { post } = await startService()
  const empty = { cc: [], bcc: null, from: null, tags: [], headers: null, attachments: [], sendAt: null, html: null }
  expect(await post('/send', welcome(empty))).toMatchObject({ status: 202, body: { status: 'queued' } })
  expect((await post('/send', file({ contentType: null }))).status).toBe(202)
})

test('each mistake gets a 422 that names it, and nothing is stored', async () => {
  const { post, get } = await startService()
  const cases = [
    [{ subject: 'Hi', text: 'Hi' }, 'to', 'is required'],
    [plain('Hi', { to: [] }), 'to', 'is required'],
    [plain('Hi', { to: 5 }), 'to', 'must be an address'],
    [plain('Hi', { to: ['a@example.com', 'nobody'] }), 'to.1', 'not an email address'],
    [plain('Hi', { to: 'pepé@example.com' }), 'to', 'pepé@example.com has a non-ASCII mailbox'],
    [plain('Hi', { to: many(51) }), 'to', '50'],
    [plain('Hi', { to: many(30), bcc: many(21, 'example.org') }), 'to', 'this has 51'],
    [plain('Hi', { from: 'a@example.com, b@example.com' }), 'from', 'one address'],
    [plain('Hi', { cc: { email: 'a@example.com', name: 'A\r\nBcc: x@y.z' } }), 'cc', 'line break'],
    [plain('Hi\nthere'), 'subject', 'line break'],
    [plain('x'.repeat(999)), 'subject', '998'],
    [plain('Hi', { headers: { 'X-A': 'a\r\nb' } }), 'headers.X-A', 'line break'],
    [plain('Hi', { headers: { 'X\nA': 'a' } }), 'headers.X\nA', 'header name'],
    [plain('Hi', { headers: { BCC: 'a@example.com' } }), 'headers.BCC', 'own fields'],
    [plain('Hi', { headers: { 'X-A': '1', 'x-a': '2' } }), 'headers', 'twice'],
    [plain('Hi', { tags: { n: 1 } }), 'tags.n', 'must be a string'],
    [plain('Hi', { reply_to: 'a@example.com' }), 'reply_to', 'Did you mean "replyTo"?'],
    [{ to: 'a@example.com', templte: 'welcome' }, 'templte', 'Did you mean "template"?'],
    [plain('Hi', { priority: 'urgent' }), 'priority', 'high, normal, low'],
    [plain('Hi', { sendAt: '2030-01-01T09:00:00' }), 'sendAt', 'no time zone offset'],
    [plain('Hi', { sendAt: '2030-02-30T09:00:00Z' }), 'sendAt', 'ISO 8601'],
    [plain('Hi', { expiresAt: '2020-01-01T00:00:00Z' }), 'expiresAt', 'passed'],
    [
      plain('Hi', { sendAt: '2999-01-02T00:00:00Z', expiresAt: '2999-01-01T00:00:00Z' }),
      'expiresAt',
      'later than sendAt',
    ],
    [plain('Hi', { html: 'é'.repeat(1_100_000) }), 'html', '2 MB'],
    [file({ filename: 'a\n.txt' }), 'attachments.0.filename', 'line break'],
    [file({ content: 'not base64!' }), 'attachments.0.content', 'base64'],
    [file({ content_type: 'text/plain' }), 'attachments.0.content_type', 'Did you mean "contentType"?'],
    [{ to: 'a@example.com', text: 'Hi' }, 'subject', 'is required'],
    [{ to: 'a@example.com', subject: 'Hi' }, 'template', 'html or text'],
    [welcome({ html: '<p>' }), 'html', 'together with a template'],
    [welcome({ template: 'welcom' }), 'template', 'Did you mean "welcome"?'],
    [welcome({ data: { name: 'Jane' } }), 'data.loginUrl', ''],
    [welcome({ data: { name: 'Jane', loginUrl: 'javascript:alert(1)' } }), 'data.loginUrl', ''],
    [welcome({ data: nested(33) }), 'data', '32 levels'],
    [welcome({ data: { big: 'x'.repeat(262_144) } }), 'data', '256 KB'],
    [welcome({ data: { name: 'x'.repeat(1000), loginUrl: 'https://a.test' } }), 'data', 'subject of more than 998'],
    [[], '', 'JSON object'],
  ]
  for (const [request, path, words] of cases) {
    const { status, body, headers } = await post('/send', request)
    expect({ status, ...body, type: headers.get('content-type') }).toMatchObject({
      status: 422,
      type: 'application/problem+json',
      retryable: false,
      errors: [{ path, message: expect.stringContaining(words) }],
    })
  }
  expect((await post('/send?wait=31', plain())).body.errors).toMatchObject([{ path: 'wait' }])
  expect(
    (
      await post(
        '/send',
        `{"to":"a@example.com","template":"welcome","data":{"a":${'['.repeat(1e5)}${']'.repeat(1e5)}}}`,
      )
    ).status,
  ).toBe(422)
  expect((await get('/messages')).body).toEqual({ data: [], next: null })
})

test('bodies: other media types, broken JSON, byte-order marks and the size limit', async () => {
  const { post, url } = await startService()
  const json = JSON.stringify(plain(), null, 2).replaceAll('\n', '\r\n')
  expect((await post('/send', json, { 'content-type': 'text/plain' })).status).toBe(415)
  expect((await post('/send', '{"to":')).body).toMatchObject({ status: 400, code: 'malformed_json' })
  expect((await post('/send', Buffer.from('{"to":"é"}', 'latin1'))).body.detail).toBe('The body is not UTF-8.')
  expect((await post('/send', `\ufeff${json}`, { 'content-type': 'application/json;charset=UTF-8' })).status).toBe(202)
  expect((await post('/send', Buffer.from(`\ufeff${json}`, 'utf16le'))).status).toBe(202)

  const huge = Buffer.alloc(25 * 1024 * 1024 + 1, ' ')
  expect((await post('/send', huge)).body).toMatchObject({ status: 413, detail: expect.stringContaining('25 MB') })
  const headers = { authorization: 'Bearer shop-key', 'content-type': 'application/json' }
  const chunked = (body) =>
    fetch(`${url}/send`, { method: 'POST', headers, body: new Blob([body]).stream(), duplex: 'half' })
  expect((await chunked(json)).status).toBe(202)
  expect((await chunked(huge)).status).toBe(413)
})

test('a 20 MB attachment arrives intact', async () => {
  const { post, fake } = await startWith(['sendgrid'])
  const content = Buffer.alloc(15e6, 'postern\u00ff').toString('base64')
  expect((await post('/send?wait=30', file({ filename: 'big.bin', content }))).body.status).toBe('sent')
  expect(fake.requests[0].body.attachments[0].content === content).toBe(true)
})

test.for([
  [{ filename: 'a.pdf' }, 'a.pdf', 'application/pdf', undefined],
  [{ filename: 'a.pdf', contentType: 'image/png' }, 'a.pdf', 'application/pdf', 'not as image/png'],
  [{ filename: 'invoice', contentType: 'application/pdf' }, 'invoice.pdf', 'application/pdf', 'invoice.pdf'],
  [{ filename: 'dump.xyzzy' }, 'dump.xyzzy', 'application/octet-stream', undefined],
])('the attachment %j goes with a type that agrees with its name', async ([given, filename, type, warning]) => {
  const { post, fake } = await startWith(['resend'])
  const { body } = await post('/send?wait=20', file(given))
  expect(fake.requests[0].body.attachments).toMatchObject([{ filename, content_type: type }])
  expect(body.warnings).toEqual(warning ? [expect.stringContaining(warning)] : [])
})

test('what a provider leaves out is said, and what none can carry is refused', async () => {
  const { post } = await startWith(['sequenzy'])
  expect((await post('/send', welcome())).body.warnings).toBeUndefined()
  expect((await post('/send', plain('Hi', { html: 'x'.repeat(103_000) }))).body.warnings).toEqual([
    expect.stringMatching(/^text: /),
    expect.stringContaining('Gmail clips'),
  ])
  const { body } = await post('/send', plain('Hi', { replyTo: many(2) }))
  expect(body).toMatchObject({ status: 422, code: 'unsupported', errors: [{ path: 'replyTo' }] })
})

describe('?wait', () => {
  test('gives 200 and the error when the mail has failed', async () => {
    const { post } = await startWith(['resend'])
    expect(await post('/send?wait=20', plain('Hi', { to: 'refused@example.com' }))).toMatchObject({
      status: 200,
      body: {
        status: 'failed',
        error: { code: 'rejected', retryable: false, message: expect.stringContaining('Invalid `to`') },
      },
    })
  })

  test('gives the 202 when time runs out', async () => {
    const { post } = await startService()
    const { status, body } = await post('/send?wait=0.2', plain('Hi', { sendAt: '2999-01-01T00:00:00Z' }))
    expect([status, body]).toEqual([202, { id: expect.any(String), status: 'queued' }])
  })
})

describe('Idempotency-Key', () => {
  const key = { 'idempotency-key': 'order-1' }

  test('a repeat gets the first id, another request 409, and another caller its own mail', async () => {
    const { send, post, as, until } = await startService()
    const id = await send(plain('Hi', { tags: { a: '1', b: '2' } }), key)
    await until(id, 'sent')
    const repeat = await post('/send', { tags: { b: '2', a: '1' }, ...plain('Hi'), cc: null }, key)
    expect([repeat.status, repeat.body, repeat.headers.get('idempotent-replayed')]).toEqual([
      202,
      { id, status: 'sent' },
      'true',
    ])
    expect(await post('/send?wait=5', plain('Hi', { tags: { a: '1', b: '2' } }), key)).toMatchObject({
      status: 200,
      body: { id },
    })
    expect((await post('/send', plain('Other'), key)).body).toMatchObject({ status: 409, code: 'idempotency_conflict' })
    expect(await as('crm-key').send(plain('Other'), key)).not.toBe(id)
    expect((await post('/send', plain(), { 'idempotency-key': 'k'.repeat(257) })).status).toBe(422)
  })

  test('a repeat gets the first id although the request would now be refused', async () => {
    const { send, advance } = await startService()
    const mail = plain('Hi', { expiresAt: new Date(Date.now() + 60_000).toISOString() })
    const id = await send(mail, key)
    advance(120_000)
    expect(await send(mail, key)).toBe(id)
  })

  test('a refused request does not use up its key', async () => {
    const { post } = await startService()
    expect((await post('/send', welcome({ data: {} }), key)).status).toBe(422)
    expect((await post('/send', welcome(), key)).status).toBe(202)
  })
})

describe('/send/batch', () => {
  test('answers for each entry in order, and a bad one spoils no other', async () => {
    const { post, message } = await startService()
    const keyed = plain('keyed', { idempotencyKey: 'k' })
    const messages = [
      plain('first'),
      { to: 'nobody' },
      keyed,
      keyed,
      { ...keyed, subject: 'other' },
      null,
      welcome({ data: {} }),
      plain('last'),
    ]
    const { status, body } = await post('/send/batch', { messages })
    const { results } = body
    expect(status).toBe(202)
    expect(results.map(({ error }) => error?.status)).toEqual([
      undefined,
      422,
      undefined,
      undefined,
      409,
      422,
      422,
      undefined,
    ])
    expect(results[3].id).toBe(results[2].id)
    expect((await message(results[7].id)).subject).toBe('last')
    expect((await post('/send', plain('keyed'), { 'idempotency-key': 'k' })).body.id).toBe(results[2].id)
  })

  test('takes 1,000 and no more, and its own key covers every entry', async () => {
    const { post } = await startService()
    const messages = Array.from({ length: 1000 }, (_, n) => plain(`${n}`))
    const ids = async () =>
      (await post('/send/batch', { messages }, { 'idempotency-key': 'b' })).body.results.map(({ id }) => id)
    const first = await ids()
    expect(new Set(first).size).toBe(1000)
    expect(await ids()).toEqual(first)
    expect((await post('/send/batch', { messages: [...messages, plain()] })).body.detail).toContain('at most 1000')
  })
})

test('a full backlog gives 503 with Retry-After, until it has room again', async () => {
  const { post, send } = await startService({ MAX_BACKLOG: '5' })
  const later = plain('Hi', { sendAt: '2999-01-01T00:00:00Z' })
  const id = await send(later, { 'idempotency-key': 'k' })
  const answers = await Promise.all(Array.from({ length: 20 }, () => post('/send', later)))
  expect(answers.filter(({ status }) => status === 202)).toHaveLength(4)
  const refused = await post('/send', later)
  expect([refused.body.code, refused.body.retryable, refused.headers.get('retry-after')]).toEqual([
    'backlog_full',
    true,
    '10',
  ])
  expect((await post('/send/batch', { messages: [later] })).status).toBe(503)
  expect(await send(later, { 'idempotency-key': 'k' })).toBe(id)

  await post(`/messages/${id}/cancel`)
  const { results } = (await post('/send/batch', { messages: [later, later] })).body
  expect(results).toMatchObject([{ status: 'queued' }, { error: { code: 'backlog_full' } }])
})
