// Requests that are small or ordinary as they arrive, and can turn into far more work or memory.
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'

export const json = (value) => Buffer.from(JSON.stringify(value))

export const sampleOf = (template: string) =>
  JSON.parse(readFileSync(new URL(`../../../templates/${template}/samples.json`, import.meta.url), 'utf8')).default

const to = 'bulk@example.com'
const times = (count: number, make: (n: number) => unknown) => Array.from({ length: count }, (_, n) => make(n))
const send = (body) => [['/send', json({ to, ...body }), 1]]
const markdown = (notes: string) => send({ template: 'notes', data: { notes } })
const addresses = (list: string) => times(750, (n) => `${list}.${n}@example.com`).join(', ')
const written = { subject: 'Large', text: 'Hi' }

/** A multipart message by SMTP. Each part is its headers and its content. */
function bySmtp(subtype: string, parts: [string, string][], recipients = [to]) {
  const head = `From: hello@acme.test\r\nTo: ${to}\r\nSubject: Large\r\nMIME-Version: 1.0\r\n`
  const body = parts.map(([type, content]) => `--part\r\nContent-Type: ${type}\r\n\r\n${content}\r\n`).join('')
  const raw = `${head}Content-Type: multipart/${subtype}; boundary=part\r\n\r\n${body}--part--\r\n`
  return [['smtp', { raw, envelope: { from: 'hello@acme.test', to: recipients } }, 1]]
}

const lines = (line: string, bytes: number) => `${line}\r\n`.repeat(bytes / (line.length + 2))

/** Each gives its request in the shape of `LOADS`. */
export const SINGLE_REQUESTS = {
  markdownLinks: () => markdown(`[a]: https://example.com/${'x'.repeat(20_000)}\n\n${'[a] '.repeat(20_000)}`),
  markdownTables: () => markdown(`${'|a'.repeat(250)}|\n${'|-'.repeat(250)}|\n${'a\n'.repeat(250)}\n`.repeat(100)),
  smtpHtmlParts: () =>
    bySmtp('mixed', [
      ['text/plain', 'Hi'],
      ...times(240, () => ['text/html', lines('<p>Some <b>words</b></p>', 100_000)]),
    ]),
  smtpQuotes: () =>
    bySmtp('mixed', [
      ['text/html', '<p>Hi</p>'],
      ['text/plain', lines('"'.repeat(900), 23e6)],
    ]),
  addressLists: () =>
    send({
      ...written,
      ...Object.fromEntries(
        ['to', 'cc', 'bcc', 'replyTo'].map((field) => [field, times(50, (n) => addresses(field + n))]),
      ),
    }),
  replyToList: () => send({ ...written, replyTo: addresses('reply') }),
  contactLines: () =>
    send({ template: 'contact', data: { ...sampleOf('contact'), message: `a${'\n'.repeat(130_000)}a` } }),
  receiptItems: () =>
    send({
      template: 'receipt',
      data: { ...sampleOf('receipt'), items: times(20_000, () => ({ amount: 1 })) },
    }),
  sendgridWarnings() {
    const mail = {
      from: { email: 'hello@acme.test' },
      subject: 'Large',
      content: [{ type: 'text/plain', value: 'Hi' }],
      personalizations: times(1000, (n) => ({ to: [{ email: `bulk${n}@example.com` }] })),
      tracking_settings: Object.fromEntries(times(20_000, (n) => [`setting${n}`, { enable: true }])),
    }
    return [['/v3/mail/send', json(mail), 1]]
  },
  smtpBlindCopies() {
    const type = 'application/pdf; name=a.pdf\r\nContent-Transfer-Encoding: base64'
    const pdf = randomBytes(1e6).toString('base64').replace(/.{76}/g, '$&\r\n')
    return bySmtp(
      'mixed',
      [
        ['text/plain', 'Hi'],
        [type, pdf],
      ],
      times(30, (n) => `blind${n}@example.com`),
    )
  },
  smtpConnections: () => [['smtp', undefined, 500]],
}
