import { readFileSync } from 'node:fs'
import { dereference, validate } from '@cfworker/json-schema'
import { decodeHTML } from 'entities'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { createInbox } from '../../src/providers/inbox/provider.ts'
import { literalHtml, literalSubject } from '../../src/providers/sequenzy/payload.ts'
import { CSV, connect, FULL, mail, NAMES } from './connect.ts'

const OFF = { enable: false }
const field = (name, value, more = '') =>
  `--postern-mail-1\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${value}\r\n`
const PAYLOADS = {
  resend: {
    from: '"Acme, Inc." <app@example.com>',
    to: ['"Doe, Jane" <jane@example.com>', "Zoë 山田 <o'neil+tag@xn--mller-kva.example>"],
    cc: ['"Jane \\"JJ\\" Doe" <cc@example.com>'],
    bcc: ['bcc@example.com'],
    reply_to: ['Help <help@example.com>'],
    subject: 'C&A für Sie',
    html: '<p>Hello</p>',
    text: 'Hello',
    headers: { 'X-Order': '42' },
    tags: [{ name: 'plan', value: 'pro' }],
    attachments: [
      { filename: 'a.csv', content: 'YSxiCg==', content_type: 'text/csv' },
      { filename: 'logo.png', content: 'iVBORw==', content_type: 'image/png', content_id: 'logo' },
    ],
  },
  sendgrid: {
    personalizations: [
      { to: FULL.to, cc: FULL.cc, bcc: FULL.bcc, custom_args: { postern_id: 'mail-1', plan: 'pro', user: 'a@b.c' } },
    ],
    from: { email: 'app@example.com', name: 'Acme, Inc.' },
    reply_to: { email: 'help@example.com', name: 'Help' },
    subject: 'C&A für Sie',
    content: [
      { type: 'text/plain', value: 'Hello' },
      { type: 'text/html', value: '<p>Hello</p>' },
    ],
    headers: { 'X-Order': '42' },
    attachments: [
      { filename: 'a.csv', content: 'YSxiCg==', type: 'text/csv', disposition: 'attachment' },
      { filename: 'logo.png', content: 'iVBORw==', type: 'image/png', disposition: 'inline', content_id: 'logo' },
    ],
    tracking_settings: {
      click_tracking: { enable: false, enable_text: false },
      open_tracking: OFF,
      subscription_tracking: OFF,
      ganalytics: OFF,
    },
    mail_settings: { footer: OFF },
  },
  sequenzy: {
    from: '"Acme, Inc." <app@example.com>',
    to: ['jane@example.com', "o'neil+tag@xn--mller-kva.example"],
    cc: ['cc@example.com'],
    bcc: ['bcc@example.com'],
    replyTo: 'help@example.com',
    replyToName: 'Help',
    subject: 'C&A für Sie',
    body: '<p>Hello</p>',
    headers: { 'X-Order': '42' },
    attachments: FULL.attachments,
    trackingSettings: { clickTracking: false, openTracking: false },
  },
  ses: {
    FromEmailAddress: '"Acme, Inc." <app@example.com>',
    Destination: {
      ToAddresses: [
        '"Doe, Jane" <jane@example.com>',
        "=?UTF-8?B?Wm/DqyDlsbHnlLA=?= <o'neil+tag@xn--mller-kva.example>",
      ],
      CcAddresses: ['"Jane \\"JJ\\" Doe" <cc@example.com>'],
      BccAddresses: ['bcc@example.com'],
    },
    ReplyToAddresses: ['Help <help@example.com>'],
    Content: {
      Simple: {
        Subject: { Data: 'C&A für Sie', Charset: 'UTF-8' },
        Body: { Text: { Data: 'Hello', Charset: 'UTF-8' }, Html: { Data: '<p>Hello</p>', Charset: 'UTF-8' } },
        Headers: [{ Name: 'X-Order', Value: '42' }],
        Attachments: [
          {
            RawContent: 'YSxiCg==',
            FileName: 'a.csv',
            ContentType: 'text/csv',
            ContentDisposition: 'ATTACHMENT',
            ContentTransferEncoding: 'BASE64',
          },
          {
            RawContent: 'iVBORw==',
            FileName: 'logo.png',
            ContentType: 'image/png',
            ContentDisposition: 'INLINE',
            ContentId: 'logo',
            ContentTransferEncoding: 'BASE64',
          },
        ],
      },
    },
    EmailTags: [
      { Name: 'postern_id', Value: 'mail-1' },
      { Name: 'plan', Value: 'pro' },
    ],
    ConfigurationSetName: 'postern-events',
    ConfigurationOverrides: { Tracking: { OpenTrackingEnabled: 'DISABLED', ClickTrackingEnabled: 'DISABLED' } },
  },
  postmark: {
    From: '"Acme, Inc." <app@example.com>',
    To: `"Doe, Jane" <jane@example.com>, Zoë 山田 <o'neil+tag@xn--mller-kva.example>`,
    Cc: '"Jane \\"JJ\\" Doe" <cc@example.com>',
    Bcc: 'bcc@example.com',
    ReplyTo: 'Help <help@example.com>',
    Subject: 'C&A für Sie',
    HtmlBody: '<p>Hello</p>',
    TextBody: 'Hello',
    Headers: [{ Name: 'X-Order', Value: '42' }],
    Attachments: [
      { Name: 'a.csv', Content: 'YSxiCg==', ContentType: 'text/csv' },
      { Name: 'logo.png', Content: 'iVBORw==', ContentType: 'image/png', ContentID: 'cid:logo' },
    ],
    Metadata: { postern_id: 'mail-1', plan: 'pro', user: 'a@b.c' },
    TrackOpens: false,
    TrackLinks: 'None',
  },
  mailgun: `${[
    field('from', '"Acme, Inc." <app@example.com>'),
    field('to', '"Doe, Jane" <jane@example.com>'),
    field('to', "Zoë 山田 <o'neil+tag@xn--mller-kva.example>"),
    field('cc', '"Jane \\"JJ\\" Doe" <cc@example.com>'),
    field('bcc', 'bcc@example.com'),
    field('subject', 'C&A für Sie'),
    field('text', 'Hello'),
    field('html', '<p>Hello</p>'),
    field('h:Reply-To', 'Help <help@example.com>'),
    field('h:X-Order', '42'),
    field('v:postern_id', 'mail-1'),
    field('v:plan', 'pro'),
    field('v:user', 'a@b.c'),
    ...['o:tracking', 'o:tracking-clicks', 'o:tracking-opens'].map((name) => field(name, 'no')),
    field('o:suppress-headers', 'X-Mailgun-Variables'),
    field('attachment', 'a,b\n', '; filename="a.csv"\r\nContent-Type: text/csv'),
    field('inline', '\uFFFDPNG', '; filename="logo"\r\nContent-Type: image/png'),
  ].join('')}--postern-mail-1--\r\n`,
}
const PATHS = {
  resend: '/emails',
  sendgrid: '/v3/mail/send',
  sequenzy: '/api/v1/transactional/send',
  ses: '/v2/email/outbound-emails',
  postmark: '/email',
  mailgun: '/v3/mg.acme.test/messages',
}

describe.each(NAMES)('%s', (name) => {
  test('puts exactly these bytes on the wire, and returns the id', async () => {
    const { fake, provider } = await connect(name)
    expect(await provider.send(FULL, 'key-1')).toEqual({ ok: true, providerMessageId: fake.delivered[0].id })
    const [{ path, raw, key }] = fake.requests
    // Field order counts too: a repeat made by a later release must match the first attempt.
    expect(raw).toBe(name === 'mailgun' ? PAYLOADS[name] : JSON.stringify(PAYLOADS[name]))
    expect([path, key]).toEqual([PATHS[name], provider.idempotencyWindowMs && 'key-1'])
  })

  test('leaves out what is empty', async () => {
    const { fake, provider } = await connect(name)
    expect(provider.check(mail())).toEqual([])
    expect(await provider.send(mail(), 'k')).toMatchObject({ ok: true })
    expect(fake.requests[0].raw).not.toMatch(/\[\]|\{\}|null|""/)
  })

  test('delivers a repeat once where it claims an idempotency window, and twice elsewhere', async () => {
    const { fake, provider } = await connect(name)
    fake.fail('accept-then-drop')
    expect(await provider.send(FULL, 'k')).toMatchObject({ code: 'timeout' })
    expect(await provider.send(FULL, 'k')).toEqual({ ok: true, providerMessageId: fake.delivered.at(-1).id })
    expect(fake.delivered).toHaveLength(provider.idempotencyWindowMs ? 1 : 2)
    expect(fake.requests[1].bytes).toEqual(fake.requests[0].bytes)
  })

  test('sends 100 mails in a row on one connection', async () => {
    const { fake, provider } = await connect(name)
    for (let i = 0; i < 100; i++) await provider.send(mail(), `k${i}`)
    expect([fake.delivered.length, fake.connections]).toEqual([100, 1])
  })
})

const samples = process.env.POSTERN_SAMPLES_DIR
describe.skipIf(!samples)('published specs (need POSTERN_SAMPLES_DIR)', () => {
  function faults(name, path, body) {
    const spec = JSON.parse(readFileSync(`${samples}/specs/${name}.openapi.json`, 'utf8'))
    const { requestBody } = spec.paths[path].post
    const { content } = requestBody.$ref
      ? spec.components.requestBodies[requestBody.$ref.split('/').at(-1)]
      : requestBody
    const { schema } = content['application/json']
    const root = { ...schema, components: spec.components }
    return validate(body, root, '2020-12', dereference(root)).errors
  }

  test.each(['resend', 'sendgrid'])('%s', async (name) => {
    const { fake, provider } = await connect(name)
    await provider.send(FULL, 'a')
    await provider.send(mail({ html: undefined, text: 'x', replyTo: FULL.to }), 'b')
    await provider.batch?.send([mail(), { ...FULL, attachments: [] }], 'c')
    for (const { path, body } of fake.requests) expect(faults(name, path, body)).toEqual([])
    expect(faults(name, PATHS[name], { ...PAYLOADS[name], from: 5 })).not.toEqual([])
  })
})

const file = (fields) => ({ attachments: [{ ...CSV, ...fields }] })
const named = (length, value) => Object.fromEntries(Array.from({ length }, (_, i) => [`n${i}`, value]))
const many = Array.from({ length: 51 }, (_, i) => ({ email: `u${i}@example.com` }))

test.each([
  ['resend', 'warn tags.user', { tags: { user: 'a@b.c', ok: 'yes' } }],
  ['resend', 'refuse to', { to: many }],
  ['resend', 'refuse attachments', file({ content: 'A'.repeat(40e6) })],
  ['sendgrid', 'refuse attachments', { ...file({ content: 'A'.repeat(29e6) }), html: 'é'.repeat(600_000) }],
  ['sendgrid', '', { ...file({ content: 'A'.repeat(29e6) }), html: 'e'.repeat(600_000) }],
  ['sendgrid', 'refuse attachments.0.filename', file({ filename: 'a,b.csv' })],
  ['sendgrid', 'refuse attachments.0.contentId', file({ contentId: 'a;b' })],
  ['sendgrid', 'refuse attachments.0.content', file({ content: '' })],
  ['sendgrid', 'warn attachments.0.filename', file({ filename: 'größe.csv' })],
  ['sendgrid', 'refuse headers.X-SG-EID', { headers: { 'X-SG-EID': '1' } }],
  ['sendgrid', 'refuse headers.x-a', { headers: { 'X-A': '1', 'x-a': '2' } }],
  ['sendgrid', 'refuse subject', { subject: '' }],
  ['sendgrid', 'warn tags.type,warn tags.postern_id', { tags: { type: 'x', postern_id: 'other' } }],
  ['sequenzy', 'refuse replyTo', { replyTo: FULL.to }],
  ['sequenzy', 'refuse cc', { cc: many }],
  ['sequenzy', 'refuse attachments', { attachments: Array(11).fill(CSV) }],
  ['sequenzy', 'refuse attachments', file({ content: 'A'.repeat(7e6 + 4) })],
  ['sequenzy', 'refuse headers.X-SES-Set', { headers: { 'X-SES-Set': '1' } }],
  ['sequenzy', 'refuse headers.X_A', { headers: { X_A: '1' } }],
  ['sequenzy', 'refuse headers.X-A', { headers: { 'X-A': 'é' } }],
  ['sequenzy', 'refuse headers.X-A', { headers: { 'X-A': 'a'.repeat(995) } }],
  ['sequenzy', 'warn to,warn cc,warn text,warn tags', FULL],
  ['ses', 'warn tags.user', FULL],
  ['ses', 'refuse attachments.0.filename', file({ filename: 'run.PS1' })],
  ['ses', 'refuse attachments.0.contentId', file({ contentId: 'a'.repeat(79) })],
  ['ses', 'warn attachments.0.contentType', file({ typeParameters: `; name=${'a'.repeat(70)}` })],
  ['ses', 'warn headers.Message-ID', { headers: { ...named(15, 'x'), 'Message-ID': '<a@b.c>' } }],
  ['ses', 'refuse headers.X-A,refuse headers.X-B', { headers: { 'X-A': '', 'X-B': 'é'.repeat(400), 'X-C': 'é' } }],
  ['ses', 'warn headers.X-SES-CONFIGURATION-SET', { headers: { 'X-SES-CONFIGURATION-SET': 'other' } }],
  ['postmark', 'refuse attachments.0.filename', file({ filename: 'dump.bin' })],
  ['postmark', 'refuse attachments', file({ content: 'A'.repeat(10e6) })],
  ['postmark', 'warn tags.n9', { tags: named(10, 'x') }],
  [
    'postmark',
    'warn tags.A,warn tags.POSTERN_ID,warn tags.b',
    { tags: { a: '1', A: '2', POSTERN_ID: '3', b: 'x'.repeat(81) } },
  ],
  ['mailgun', '', FULL],
  [
    'mailgun',
    'refuse headers.X-Mailgun-Track-Clicks,refuse headers.X"A',
    { headers: { 'X-Mailgun-Track-Clicks': 'yes', 'X"A': '1' } },
  ],
  ['mailgun', 'refuse headers', { headers: named(17, 'x'.repeat(990)) }],
  ['mailgun', 'warn attachments.0.filename', file({ filename: '5" disk.csv' })],
  ['mailgun', 'warn tags.n5,warn tags.a"b', { tags: { ...named(6, '山'.repeat(256)), 'a"b': '1' } }],
])('check %#: %s gives "%s"', async (name, expected, fields) => {
  const { provider } = await connect(name)
  const findings = provider.check(mail(fields))
  expect(findings.map(({ level, path }) => `${level} ${path}`).join()).toBe(expected)
  if (!expected.includes('refuse')) expect(await provider.send(mail(fields), 'k')).toMatchObject({ ok: true })
})

test('SendGrid gets the tags that fit in 10,000 bytes, and each reply-to address once', async () => {
  const { fake, provider } = await connect('sendgrid')
  const tags = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`t${i}`, '山'.repeat(256)]))
  const large = mail({ tags, replyTo: [...FULL.to, { email: 'JANE@example.com' }] })
  expect(await provider.send(large, 'k')).toMatchObject({ ok: true })
  const { personalizations, reply_to_list } = fake.requests[0].body
  expect(Object.keys(personalizations[0].custom_args)).toHaveLength(13)
  expect(provider.check(large)).toHaveLength(8)
  expect(reply_to_list).toHaveLength(2)
})

describe('Sequenzy merge tags', () => {
  test('stay text in the subject and the HTML, and CSS is left alone', async () => {
    const { fake, provider } = await connect('sequenzy')
    const css = '<style>@media print{p{margin:0}}</style>'
    await provider.send(mail({ subject: '{{ 7*7 }}', html: `${css}{{{NAME}}} {% if %}` }), 'k')
    expect(fake.delivered[0]).toMatchObject({
      subject: '{\u200B{ 7*7 }}',
      html: `${css}&#123;&#123;&#123;NAME}}} &#123;% if %}`,
    })
  })

  test('stay text in a text-only mail, which is escaped into HTML', async () => {
    const { fake, provider } = await connect('sequenzy')
    await provider.send(mail({ html: undefined, text: 'C&A <b>\r\n{{x}}' }), 'k')
    expect(fake.delivered[0].html).toBe('<div style="white-space:pre-wrap">C&amp;A &lt;b&gt;<br>&#123;&#123;x}}</div>')
  })

  test('never survive, and the reader sees the text as typed', async () => {
    const texts = fc.string({ unit: fc.constantFrom('{', '}', '%', 'a', ' ') })
    const property = fc.property(texts, (text) => {
      expect(`${literalHtml(text)} ${literalSubject(text)}`).not.toMatch(/\{[{%]/)
      expect(literalHtml(text).replaceAll('&#123;', '{')).toBe(text)
      expect(literalSubject(text).replaceAll('\u200B', '')).toBe(text)
    })
    await fc.assert(property, { seed: 1, numRuns: 500 })
  })
})

test.for([
  ['ses', '{{ses:openTracker}} {{{amazonSESUnsubscribeUrl}}'],
  ['postmark', '{{{ pm:unsubscribe }}} {{pm:unsubscribe}}'],
  ['mailgun', '%unsubscribe_url% %recipient%recipient.name% %tag_unsubscribe_url% %recipient_email%'],
])("%s: users' text is not taken for a placeholder", async ([name, text]) => {
  const { fake, provider } = await connect(name)
  const untouched = '<style>@media print{p{width:100%}}</style><a href="/a%20b?u=50%25">{{ name }}</a>'
  await provider.send(mail({ subject: text, text, html: untouched + text }), 'k')
  const [arrived] = fake.delivered
  expect([arrived.subject, arrived.text].map((each) => each.replaceAll('\u200B', ''))).toEqual([text, text])
  expect([arrived.html.startsWith(untouched), decodeHTML(arrived.html)]).toEqual([true, untouched + text])
})

test('the inbox takes any mail', async () => {
  expect(await createInbox().send(FULL, 'k')).toEqual({ ok: true })
})
