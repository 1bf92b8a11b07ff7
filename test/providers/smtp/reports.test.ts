import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readReport } from '../../../src/providers/smtp/reports/report.ts'
import { complaint, deliveryReport, failed } from './returned-mail.ts'

const read = (text) => readReport(Buffer.from(text))
const ID = '<m1@acme.test>'
const SAMPLES = process.env.POSTERN_SAMPLES_DIR && join(process.env.POSTERN_SAMPLES_DIR, 'bounces')

test('the public samples are read as labelled, with CRLF and as a mail server pipes them', async ({ skip }) => {
  if (!SAMPLES) skip('POSTERN_SAMPLES_DIR is not set')
  for (const [file, expected] of Object.entries(JSON.parse(readFileSync(join(SAMPLES, 'expected.json'), 'utf8')))) {
    const text = readFileSync(join(SAMPLES, file), 'latin1')
    for (const form of [text, `From MAILER-DAEMON  Thu Jan  1 00:00:00 2026\n${text.replaceAll('\r\n', '\n')}`]) {
      const { kind, recipients } = await readReport(Buffer.from(form, 'latin1'))
      const found = recipients.map(({ address, status = null, dead = false }) => ({ address, status, dead }))
      expect({ kind, recipients: found }, file).toEqual(expected)
    }
  }
})

test.for([
  ['5.1.1', 'smtp; 550 5.1.1 No such user', true],
  ['5.0.0', 'SMTP;550-5.1.1 The account\r\n 550 5.1.1 does not exist', true],
  ['5.1.1', 'smtp; 550 5.7.1 Your address is blocked', false],
  ['5.1.1 (bad mailbox)', 'X-Postfix; unknown user', true],
  ['5.0.0', 'smtp; 550 5.1.1.20 is not welcome', false],
  ['5.1.8', 'smtp; 553 5.1.8 Sender unknown', false],
  ['4.1.1', '', false],
  ['5.1.1', 'smtp; 550: 5.7.1 Your address is blocked', false],
  ['5.1.1', '550 5.7.1 Your address is blocked', false],
  ['5.1.1', 'smtp; 550 Sender verify failed', false],
  ['5.0.0', 'smtp; 5.1.1 No such user', true],
  ['5.0.0', 'X-Postfix; host mx.example.com[192.0.2.1] said: 550 5.1.1 No such user', true],
  ['5.0.0', 'smtp; 554 Our relay said: 550 5.1.1 No such user', false],
])('status %s with %j is a dead address: %s', async ([status, diagnostic, dead]) => {
  const { recipients } = await read(deliveryReport(ID, failed('a@example.com', status, diagnostic)))
  expect(recipients).toMatchObject([{ address: 'a@example.com', dead }])
})

test.for([
  ['Final-Recipient: RFC822; <Jane@Example.COM>', 'Jane@example.com'],
  ['Final-Recipient: a@example.com', 'a@example.com'],
  ['Final-Recipient:\r\n rfc822; Jane <a@example.com>', 'a@example.com'],
  ['Final-Recipient: utf-8; pep\\x{E9}@müller.example', 'pepé@xn--mller-kva.example'],
  ['Original-Recipient: rfc822;a@example.com\r\nFinal-Recipient: rfc822;b@example.com', 'a@example.com'],
  ['Original-Recipient: rfc822;a+2Bx@example.com\r\nFinal-Recipient: rfc822;a+x@example.com', 'a+x@example.com'],
  ['Original-Recipient: x400; /G=a/\r\nFinal-Recipient: rfc822;b@example.com', 'b@example.com'],
])('%j names %s', async ([fields, address]) => {
  const { recipients } = await read(deliveryReport(ID, `${fields}\r\nAction: Failed\r\nStatus: 5.1.1`))
  expect(recipients).toMatchObject([{ address }])
})

test('a report is read however it is wrapped', async () => {
  const block = failed('a@example.com')
  const plain = deliveryReport(ID, block)
  const forms = [
    plain.replace('multipart/report', 'multipart/mixed'),
    plain
      .replace('message/delivery-status', 'Message/Global-Delivery-Status')
      .replace('message/rfc822', 'message/global'),
    plain.replace('message/rfc822', 'text/rfc822-headers').replace(ID, `\r\n\t${ID} (added by postmaster)`),
    plain.replace(/status\r\n\r\n(Reporting.*?)(?=\r\n--)/s, (_, part) => {
      return `status\r\nContent-Transfer-Encoding: base64\r\n\r\n${btoa(part)}`
    }),
    plain.replace('mx.example.com\r\n\r\n', 'mx.example.com\r\n').replace('--b--', ''),
    `In-Reply-To: ${ID}\r\n${plain.replace(/--b\r\nContent-Type: message\/rfc822.*/s, '--b--')}`,
    plain.replace('Hello', 'x'.repeat(3_000_000)),
  ]
  for (const form of forms) {
    expect(form).not.toBe(plain)
    expect(await read(form)).toMatchObject({ kind: 'bounce', messageId: ID, recipients: [{ dead: true }] })
  }
  const unseparated = await read(deliveryReport(ID, `${block}\r\n${failed('b@example.com', '5.2.2', '')}`))
  expect(unseparated.recipients.map(({ dead }) => dead)).toEqual([true, false])
})

test('a report that is only attached to a message, or a feedback report of another type, tells nothing', async () => {
  const attached = `Content-Type: message/rfc822\r\n\r\n${deliveryReport(ID, failed('a@example.com'))}`
  const forwarded = `Content-Type: multipart/mixed; boundary=o\r\n\r\n--o\r\n${attached}\r\n--o--\r\n`
  expect(await read(forwarded)).toMatchObject({ kind: 'unreadable' })
  expect(await read(complaint(ID, 'Feedback-Type: auth-failure'))).toMatchObject({ kind: 'other', recipients: [] })
})

test('a damaged report never throws, and a huge one stays within the limits', async () => {
  const plain = deliveryReport(ID, failed('a@example.com'))
  const damage = fc.tuple(fc.nat(plain.length), fc.nat(40), fc.string({ unit: 'binary' }))
  const check = async ([at, cut, text]) => {
    const { messageId = '' } = await read(plain.slice(0, at) + text + plain.slice(at + cut))
    expect(messageId).not.toMatch(/\p{Cc}/u)
  }
  await fc.assert(fc.asyncProperty(damage, check), { seed: 1, numRuns: 300 })
  const many = await read(deliveryReport(ID, `${failed('a@example.com')}\r\n\r\n`.repeat(5000)))
  expect(many.recipients).toHaveLength(1000)
  for (const filler of [' x\r\n', 'a:\r\n', '--b\r\n\r\n', '<', 'a', '\r\n']) {
    const long = filler.repeat(400_000 / filler.length)
    expect((await read(deliveryReport(ID, `${failed('a@example.com')}\r\n${long}`))).kind).toBe('bounce')
  }
  expect((await read('')).kind).toBe('unreadable')
})
