import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { translateMessage } from '../../src/gateways/smtp/message.ts'
import { parseAddresses } from '../../src/message/address.ts'
import { mail, startSmtpIn } from './smtp-service.ts'

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

/** What a provider got, in one form for both. */
function received(provider, body) {
  if (provider === 'smtp') {
    const people = (field) => field?.value.map(({ address, name }) => ({ email: address, name })) ?? []
    const files = body.attachments.map(({ filename, content, cid }) => ({ filename, content, contentId: cid }))
    return {
      subject: body.subject,
      from: people(body.from)[0],
      to: people(body.to),
      text: body.text,
      html: body.html || undefined,
      files,
    }
  }
  const person = (text) => ({ name: '', ...parseAddresses(text).value[0] })
  const files = (body.attachments ?? []).map(({ filename, content, content_id }) => ({
    filename,
    content: Buffer.from(content, 'base64'),
    contentId: content_id,
  }))
  return {
    subject: body.subject,
    from: person(body.from),
    to: body.to.map(person),
    text: body.text,
    html: body.html,
    files,
  }
}

test.for(['resend', 'smtp'])('public messages reach %s whole', async (provider, { skip }) => {
  skip(!process.env.POSTERN_SAMPLES_DIR, 'POSTERN_SAMPLES_DIR is not set')
  const read = (name) => readFileSync(join(process.env.POSTERN_SAMPLES_DIR, 'mime', name))
  const { sendRaw, left, fake } = await startSmtpIn([provider])
  for (const [name, expected] of Object.entries(JSON.parse(read('expected.json')))) {
    const sending = sendRaw(read(name), expected.to.length ? expected.to.map(({ email }) => email) : undefined)
    if (expected.signed && provider === 'resend') {
      await expect(sending, name).rejects.toMatchObject({ responseCode: 550 })
      continue
    }
    await sending
    const got = received(provider, (await left()).at(-1))
    if (expected.signed) expect(fake.requests.at(-1).raw.trimEnd(), name).toBe(read(name).toString().trimEnd())
    // mailparser, which reads for the SMTP fake, drops a name that repeats its address.
    const people = (list) => list.map(({ email, name }) => [email, name === email ? '' : name])
    expect([got.subject, people([got.from]), people(expected.to.length ? got.to : [])], name).toEqual([
      expected.subject,
      people([expected.from]),
      people(expected.to),
    ])
    for (const kind of ['text', 'html']) {
      for (const piece of [expected[kind] ?? [], expected[kind === 'text' ? 'laterText' : 'laterHtml'] ?? []].flat())
        expect(got[kind], name).toContain(piece)
    }
    const files = expected.attachments.filter(({ alternative }) => !alternative)
    expect(got.files.map(({ filename, content }) => [filename, sha256(content)]).sort(), name).toEqual(
      files.map(({ filename, sha256 }) => [filename, sha256]).sort(),
    )
    for (const { contentId } of files.filter((file) => got.html?.includes(`cid:${file.contentId}`))) {
      expect(
        got.files.map((file) => file.contentId),
        name,
      ).toContain(contentId)
    }
  }
})

test.for(['resend', 'smtp'])('generated mail leaves by %s as it came in', async (provider) => {
  const { send, left } = await startSmtpIn([provider])
  const words = (pieces, maxLength) =>
    fc
      .array(fc.constantFrom('a', 'Zoë', '山田', '😀', "O'Neil", 'Привет', 'x'.repeat(30), ...pieces), {
        minLength: 1,
        maxLength,
      })
      .map((list) => `a${list.join('')}z`)
  const line = words([' ', ',', '"', '=', '?', '<', ';', '('], 6).map((text) => text.replace(/ +/g, ' '))
  const body = words(['\n', '\n.\n', ' ', '=', ' \n', '\nFrom ', '--'], 40)
  const message = fc.record({
    name: line,
    subject: line,
    text: body,
    html: fc.option(body, { nil: undefined }),
    textEncoding: fc.constantFrom('base64', 'quoted-printable'),
    files: fc.array(
      fc.record({
        filename: words([' ', ';', ','], 3).map((name) => `${name}.pdf`),
        content: fc.uint8Array({ minLength: 1, maxLength: 300 }).map(Buffer.from),
      }),
      { maxLength: 3 },
    ),
  })
  const check = async ({ name, files, ...rest }) => {
    await send(mail({ ...rest, from: { name, address: 'a@acme.test' }, attachments: files }))
    const got = received(provider, (await left()).at(-1))
    expect({ ...got, text: got.text.trimEnd(), html: got.html?.trimEnd() }).toMatchObject({
      from: { name },
      subject: rest.subject,
      text: rest.text,
      html: rest.html,
      files,
    })
  }
  await fc.assert(fc.asyncProperty(message, check), { seed: 1, numRuns: 60 })
})

const multipart = (kind, ...parts) =>
  `Content-Type: multipart/${kind}; boundary=${kind}\r\n\r\n${parts.map((part) => `--${kind}\r\n${part}\r\n`).join('')}--${kind}--`
const part = (type, body, more = '') => `Content-Type: ${type}\r\n${more}\r\n${body}`
const HEAD = 'From: a@acme.test\r\nTo: jane@example.com\r\nSubject: Hi\r\n'
const INVITE = 'BEGIN:VCALENDAR\r\nEND:VCALENDAR'

test.for([
  [
    'a charset',
    HEAD + part('text/html; charset=koi8-r', '<meta charset="koi8-r">\xf0\xd2\xc9'),
    { html: '<meta charset="utf-8">При\n' },
    [],
  ],
  [
    'Windows-1252 that is called Latin-1',
    HEAD + part('text/plain; charset=iso-8859-1', '\x80 \x92'),
    { text: '€ ’\n' },
    [],
  ],
  ['no charset', `${HEAD}\r\ncaf\xe9`, { text: 'café\n' }, ['some letters may be wrong']],
  ['flowed text', HEAD + part('text/plain; format=flowed', 'one \r\ntwo'), { text: 'one two' }, []],
  [
    'what cron sends',
    'From: root (Cron Daemon)\r\nTo: jane@example.com\r\n\r\n',
    { from: 'bounce@acme.test', subject: '(no subject)' },
    ['From is missing', 'no subject', 'no body'],
  ],
  [
    'headers',
    `${HEAD}List-Unsubscribe: <https://x.example/u>\r\nReceived: a\r\nDKIM-Signature: b\r\nX-A: 1\r\nX-A: 2\r\nSender: s@acme.test\r\n\r\nHi`,
    { headers: { 'List-Unsubscribe': '<https://x.example/u>', 'X-A': '1' } },
    ['X-A header is given 2 times', 'left out: Sender'],
  ],
  [
    'an invitation and other alternatives',
    HEAD +
      multipart(
        'mixed',
        multipart(
          'alternative',
          part('text/plain', 'A'),
          part('text/x-amp-html', 'B'),
          part('text/calendar; method=REQUEST', INVITE),
        ),
        part('application/ics; name=party.ics', INVITE),
      ),
    { text: 'A', attachments: [{ filename: 'party.ics', content_type: 'text/calendar; method=REQUEST' }] },
    ['amp-html alternative is left out', 'invitation'],
  ],
  [
    'mixed bodies, a named text and a forwarded message',
    HEAD +
      multipart(
        'mixed',
        part('text/plain', 'A<'),
        part('text/html', '<b>B</b>'),
        part('text/plain; name=log.txt', 'C'),
        part('message/rfc822', 'Subject: x\r\n\r\ny'),
      ),
    {
      text: 'A<\nB',
      html: expect.stringMatching(/A&lt;.*<b>B/s),
      attachments: [{ filename: 'log.txt' }, { filename: 'message.eml', content: btoa('Subject: x\r\n\r\ny') }],
    },
    ['2 body parts are joined'],
  ],
  [
    'images with ids',
    HEAD +
      multipart(
        'related',
        part('text/html', '<img src="cid:a%40b">'),
        ...['a@b', 'c@d'].map((id) => part('image/png; name=x.png', 'x', `Content-ID: <${id}>\r\n`)),
      ),
    { attachments: [{ content_id: 'a@b' }, expect.not.objectContaining({ content_id: 'c@d' })] },
    [],
  ],
  [
    'text and HTML directly under multipart/related',
    HEAD + multipart('related', part('text/plain', 'A'), part('text/html', '<b>A</b>')),
    { text: 'A', html: '<b>A</b>' },
    [],
  ],
  [
    'names without their quotes',
    'From: Acme: Billing (EU) <a@acme.test>\r\nTo: Doe, Jane [HR] <jane@example.com>\r\nReply-To: team: Ann <r@acme.test>;\r\nSubject: Hi\r\n\r\nHi',
    {
      from: '"Acme: Billing (EU)" <a@acme.test>',
      to: ['"Doe, Jane [HR]" <jane@example.com>'],
      reply_to: ['Ann <r@acme.test>'],
    },
    [],
  ],
  [
    'an empty group before a name',
    'From: a@acme.test\r\nTo: undisclosed-recipients:;, Jane <jane@example.com>\r\nSubject: Hi\r\n\r\nHi',
    { to: ['Jane <jane@example.com>'] },
    [],
  ],
  [
    'a boundary that never comes',
    `${HEAD}Content-Type: multipart/mixed; boundary=x\r\n\r\nHello`,
    { text: 'Hello\n' },
    [],
  ],
])('%s', async ([, raw, expected, warnings]) => {
  const { sendRaw, left, stored } = await startSmtpIn()
  await sendRaw(Buffer.from(raw, 'latin1'))
  expect(await left()).toMatchObject([expected])
  expect((await stored())[0].warnings).toEqual(warnings.map((words) => expect.stringContaining(words)))
})

test('signed mail goes byte for byte by the provider that can, without its Bcc', async () => {
  const { sendRaw, left, fakes } = await startSmtpIn(['resend', 'smtp'])
  const signed = `${HEAD}${multipart('signed', part('text/plain', 'Grüße  \r\n.\r\n'), part('application/pgp-signature', 'S'))}\r\n`
  await sendRaw(`Bcc: b@example.com,\r\n c@example.com\r\n${signed}`, ['jane@example.com', 'b@example.com'])
  expect(await left(fakes[0])).toEqual([])
  expect(fakes[1].requests).toMatchObject([{ raw: signed, to: ['jane@example.com', 'b@example.com'] }])
  await expect((await startSmtpIn()).sendRaw(signed)).rejects.toMatchObject({
    responseCode: 550,
    message: expect.stringContaining('smtp provider'),
  })
})

test('a message that is too much gets 552, with the limit', async () => {
  const { sendRaw } = await startSmtpIn()
  const html = part('text/html', '<p>a</p>'.repeat(12_500))
  const cases = [
    [multipart('mixed', part('text/plain', 'A'), ...Array(30).fill(html)), 'html: is larger than 2 MB'],
    [multipart('mixed', html, part('text/plain', '"'.repeat(400_000))), 'html: is larger than 2 MB'],
    [multipart('alternative', ...Array(90).fill(html)), 'come to over 8 MB'],
    [multipart('mixed', ...Array(6).fill(part(`image/png; a=${'b'.repeat(200_000)}`, 'x'))), 'come to over 1 MB'],
    [`Cc: ${'a,'.repeat(5001)}\r\n\r\nHi`, 'over 5000 entries'],
  ]
  for (const [raw, words] of cases) {
    await expect(sendRaw(HEAD + raw)).rejects.toMatchObject({
      responseCode: 552,
      message: expect.stringContaining(words),
    })
  }
})

test('a message that is now read differently keeps the key that an earlier release stored for it', async () => {
  const head = 'Message-ID: <1@acme.test>\r\nFrom: Acme: Billing <a@acme.test>\r\nTo: Jane (HR) <jane@example.com>\r\n'
  const raw = head + multipart('related', part('text/plain', 'A'), part('text/html', '<b>A</b>'))
  const { key } = await translateMessage(Buffer.from(raw), { from: '', to: ['jane@example.com', 'b@example.com'] })
  expect(key).toBe('smtp\t6pSaQTlVZnACdZuprXloNzbS4urqeIW8hmp-YZOlmaM')
})
