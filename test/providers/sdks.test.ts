// Each official SDK is given the same mail, in its own terms, and aimed at the same loopback server.
import { createHash, createHmac } from 'node:crypto'
import { SESv2Client, SendEmailCommand } from '@aws-sdk/client-sesv2'
import { SignatureV4 } from '@smithy/signature-v4'
import * as fc from 'fast-check'
import libmime from 'libmime'
import Mailgun from 'mailgun.js'
import { Attachment, Header, ServerClient } from 'postmark'
import { LinkTrackingOptions } from 'postmark/dist/client/models/index.js'
import { expect, test } from 'vitest'
import { encodedWords } from '../../src/providers/ses/mime.ts'
import { AWS, ROLE } from '../fakes/ses.ts'
import { connect, FULL, mail } from './connect.ts'

const FROM = '"Acme, Inc." <app@example.com>'
const TO = ['"Doe, Jane" <jane@example.com>', "Zoë 山田 <o'neil+tag@xn--mller-kva.example>"]
const [CC, BCC, REPLY_TO] = ['"Jane \\"JJ\\" Doe" <cc@example.com>', 'bcc@example.com', 'Help <help@example.com>']
const [CSV, PNG] = FULL.attachments.map(({ content }) => Buffer.from(content, 'base64'))
const utf8 = (Data) => ({ Data, Charset: 'UTF-8' })
const line = ({ method, path }) => `${method} ${path}`

test("SES: the request is the one that AWS's SDK makes", async () => {
  const { fake, provider } = await connect('ses')
  await provider.send(FULL, 'k')
  const client = new SESv2Client({
    endpoint: fake.url,
    region: AWS.region,
    credentials: { ...AWS },
    maxAttempts: 1,
    defaultsMode: 'standard',
  })
  const file = { ContentTransferEncoding: 'BASE64' }
  const { MessageId } = await client.send(
    new SendEmailCommand({
      FromEmailAddress: FROM,
      Destination: {
        ToAddresses: [TO[0], TO[1].replace('Zoë 山田', (name) => libmime.encodeWord(name, 'B'))],
        CcAddresses: [CC],
        BccAddresses: [BCC],
      },
      ReplyToAddresses: [REPLY_TO],
      Content: {
        Simple: {
          Subject: utf8(FULL.subject),
          Body: { Html: utf8(FULL.html), Text: utf8(FULL.text) },
          Headers: [{ Name: 'X-Order', Value: '42' }],
          Attachments: [
            { ...file, RawContent: CSV, FileName: 'a.csv', ContentType: 'text/csv', ContentDisposition: 'ATTACHMENT' },
            {
              ...file,
              RawContent: PNG,
              FileName: 'logo.png',
              ContentType: 'image/png',
              ContentDisposition: 'INLINE',
              ContentId: 'logo',
            },
          ],
        },
      },
      EmailTags: [
        { Name: 'postern_id', Value: FULL.id },
        { Name: 'plan', Value: 'pro' },
      ],
      ConfigurationSetName: fake.env.SES_CONFIGURATION_SET,
      ConfigurationOverrides: { Tracking: { ClickTrackingEnabled: 'DISABLED', OpenTrackingEnabled: 'DISABLED' } },
    }),
  )
  client.destroy()
  const [ours, theirs] = fake.requests
  expect([line(ours), ours.body, MessageId]).toEqual([line(theirs), theirs.body, fake.delivered[1].id])
})

class Sha256 {
  constructor(secret) {
    this.hash = secret ? createHmac('sha256', secret) : createHash('sha256')
  }
  update(data) {
    this.hash.update(data)
  }
  async digest() {
    return this.hash.digest()
  }
}

test.for([{}, ROLE])("SES: AWS's own signer gives our signature (%j)", async (role) => {
  const credentials = { ...AWS, ...role }
  const env = { AWS_ACCESS_KEY_ID: credentials.accessKeyId, AWS_SESSION_TOKEN: credentials.sessionToken }
  const { fake, provider } = await connect('ses', { env })
  expect(await provider.send(FULL, 'k')).toMatchObject({ ok: true })
  const [{ method, path, headers, bytes }] = fake.requests
  const signer = new SignatureV4({
    credentials,
    region: AWS.region,
    service: 'ses',
    sha256: Sha256,
    applyChecksum: false,
  })
  const signingDate = new Date(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'))
  const unsigned = {
    method,
    path,
    body: bytes,
    headers: { host: headers.host, 'content-type': headers['content-type'] },
  }
  expect((await signer.sign(unsigned, { signingDate })).headers.authorization).toBe(headers.authorization)
})

test('SES: libmime reads any encoded name back, and no word is too long', async () => {
  const property = fc.property(fc.string({ unit: 'grapheme', minLength: 1, maxLength: 80 }), (name) => {
    const words = encodedWords(name)
    expect(libmime.decodeWords(words)).toBe(name)
    expect(words).toMatch(/^([!-~]{1,75}( |$))+$/)
  })
  await fc.assert(property, { seed: 1, numRuns: 300 })
})

test("Postmark: a mail and a batch are the requests that Postmark's SDK makes", async () => {
  const { fake, provider } = await connect('postmark', { env: { POSTMARK_STREAM: 'notices' } })
  const client = new ServerClient(fake.env.POSTMARK_API_KEY, { useHttps: false, requestHost: new URL(fake.url).host })
  const common = {
    Subject: 'Hello',
    HtmlBody: FULL.html,
    TrackOpens: false,
    TrackLinks: LinkTrackingOptions.None,
    MessageStream: 'notices',
  }
  const short = { ...common, From: 'app@example.com', To: 'jane@example.com', Metadata: { postern_id: FULL.id } }
  await provider.send(FULL, 'k')
  await client.sendEmail({
    ...common,
    ...{
      From: FROM,
      To: TO.join(', '),
      Cc: CC,
      Bcc: BCC,
      ReplyTo: REPLY_TO,
      Subject: FULL.subject,
      TextBody: FULL.text,
    },
    Headers: [new Header('X-Order', '42')],
    Attachments: [
      new Attachment('a.csv', CSV.toString('base64'), 'text/csv'),
      new Attachment('logo.png', PNG.toString('base64'), 'image/png', 'cid:logo'),
    ].map((file) => ({ ...file, ContentID: file.ContentID ?? undefined })),
    Metadata: { postern_id: FULL.id, ...FULL.tags },
  })
  await provider.batch.send([mail(), mail()], 'k')
  await client.sendEmailBatch([short, short])
  const seen = fake.requests.map((request) => [line(request), request.body, request.headers['x-postmark-server-token']])
  expect([seen[0], seen[2]]).toEqual([seen[1], seen[3]])
  expect(fake.delivered).toHaveLength(6)
})

/** As Node's own parser reads it. */
async function formOf({ bytes, headers }) {
  const form = await new Response(bytes, { headers: { 'content-type': headers['content-type'] } }).formData()
  const read = async ([name, value]) => [
    name,
    value.name ? [value.name, value.type, Buffer.from(await value.arrayBuffer())] : value,
  ]
  return (await Promise.all([...form].map(read))).sort(([a], [b]) => a.localeCompare(b))
}

test("Mailgun: the form is the one that Mailgun's SDK makes", async () => {
  const { fake, provider } = await connect('mailgun')
  const everyByte = Buffer.from(Array.from({ length: 300_000 }, (_, at) => at % 256))
  const odd = { filename: 'größe "1".pdf', contentType: 'application/pdf', content: everyByte.toString('base64') }
  await provider.send({ ...FULL, attachments: [...FULL.attachments, odd] }, 'k')
  const client = new Mailgun(FormData).client({
    username: 'api',
    key: fake.env.MAILGUN_API_KEY,
    url: fake.url,
    useFetch: true,
  })
  await client.messages.create(fake.env.MAILGUN_DOMAIN, {
    ...{ from: FROM, to: TO, cc: CC, bcc: BCC, subject: FULL.subject, html: FULL.html, text: FULL.text },
    ...{ 'h:Reply-To': REPLY_TO, 'h:X-Order': '42', 'v:postern_id': FULL.id, 'v:plan': 'pro', 'v:user': 'a@b.c' },
    ...{ 'o:tracking': false, 'o:tracking-clicks': false, 'o:tracking-opens': false },
    'o:suppress-headers': 'X-Mailgun-Variables',
    attachment: [
      { filename: 'a.csv', data: new Blob([CSV], { type: 'text/csv' }) },
      { filename: odd.filename, data: new Blob([everyByte], { type: odd.contentType }) },
    ],
    inline: [{ filename: 'logo', data: new Blob([PNG], { type: 'image/png' }) }],
  })
  const [ours, theirs] = fake.requests
  expect([line(ours), ours.headers.authorization]).toEqual([line(theirs), theirs.headers.authorization])
  expect(await formOf(ours)).toEqual(await formOf(theirs))
})
