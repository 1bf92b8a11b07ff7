import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'
import { complaint, deliveryReport, failed } from './returned-mail.ts'

const [JANE, JOE] = ['jane@example.com', 'joe@example.com']

async function start(env = {}, providers = ['smtp']) {
  const service = await startWith(providers, { SMTP_WEBHOOK_SECRET: 'old-secret,new-secret', ...env })
  return {
    ...service,
    post: (message, secret = 'new-secret') =>
      service.as(secret).post('/webhooks/smtp', message, { 'content-type': 'message/rfc822' }),
    async sent(more = {}) {
      const { id, providerMessageId } = await service.until(await service.send(plain('Hello', more)), 'sent')
      return [id, providerMessageId]
    },
    suppressed: async () => (await service.app.services.store.suppressions({ limit: 10 })).map(({ email }) => email),
  }
}
const statuses = ({ recipients }) => recipients.map(({ status }) => status)

test('a report ends the mail for each recipient, and only a dead address is suppressed', async () => {
  const { sent, post, message, suppressed } = await start()
  const [id, messageId] = await sent({ to: [JANE, JOE] })
  const report = deliveryReport(messageId, failed('Jane@example.com'), failed(JOE, '5.2.2'))
  for (const secret of ['old-secret', 'new-secret']) expect((await post(report, secret)).status).toBe(200)
  const view = await message(id)
  expect([view.status, statuses(view), view.events.length]).toEqual(['bounced', ['bounced', 'failed'], 2])
  expect(await suppressed()).toEqual([JANE])

  const [blocked, blockedId] = await sent({ to: JOE })
  await post(deliveryReport(blockedId, failed(JOE, '5.7.26')).replace('Hello', 'x'.repeat(3_000_000)))
  expect(await message(blocked)).toMatchObject({
    status: 'failed',
    error: { message: expect.stringContaining('5.7.26') },
  })
  expect(await suppressed()).toEqual([JANE])
})

test('forged reports, delays and automatic replies change nothing, and are counted', async () => {
  const { sent, post, message, suppressed, admin } = await start({}, ['smtp', 'resend'])
  const [id, messageId] = await sent()
  const [other, resendId] = await sent({ providers: ['resend'] })
  for (const secret of ['wrong', 'shop-key', ''])
    expect((await post(deliveryReport(messageId, failed(JANE)), secret)).status).toBe(400)
  const messages = [
    ...['<guess@acme.test>', `<${id}@elsewhere.test>`, `<${other}@acme.test>`, resendId, ''].map((quoted) =>
      deliveryReport(quoted, failed(JANE)),
    ),
    deliveryReport(messageId, failed('stranger@example.com')),
    complaint(messageId, 'Feedback-Type: abuse\r\nOriginal-Rcpt-To: <stranger@example.com>'),
    deliveryReport(messageId, failed(JANE, '4.4.7', '', 'delayed')),
    `Auto-Submitted: auto-replied\r\nIn-Reply-To: ${messageId}\r\n\r\nAway`,
    '\0\0',
  ]
  for (const each of messages) expect((await post(each)).status).toBe(200)
  for (const each of [id, other]) expect(await message(each)).toMatchObject({ status: 'sent', events: [] })
  expect(await suppressed()).toEqual([])
  const { body } = await admin.get('/metrics')
  for (const kind of ['delay', 'auto-reply', 'unreadable'])
    expect(body).toContain(`postern_smtp_reports_total{kind="${kind}"} 1\n`)
})

test("a caller's Message-ID is recognised, also on several mails and before the send is recorded", async () => {
  const { send, sent, post, until, message } = await start()
  const headers = { 'Message-ID': 'order-7@shop.test' }
  const [toJoe] = await sent({ to: JOE, headers })
  const [toJane] = await sent({ headers })
  await post(deliveryReport('<order-7@shop.test>', failed(JANE)))
  expect([(await message(toJane)).status, (await message(toJoe)).status]).toEqual(['bounced', 'sent'])

  await post(deliveryReport('<early@shop.test>', failed(JOE)))
  await until(await send(plain('Early', { to: JOE, headers: { 'message-id': '<early@shop.test>' } })), 'bounced')
})

test('a complaint suppresses the one who made it, where that can be told', async () => {
  const { sent, post, message, suppressed } = await start()
  const [both, bothId] = await sent({ to: ['a@example.com', 'b@example.com'] })
  await post(complaint(bothId, undefined, 'a@example.com, b@example.com'))
  expect([(await message(both)).status, await suppressed()]).toEqual(['complained', []])
  await post(complaint((await sent())[1], undefined, 'redacted@example.com'))
  await post(complaint((await sent({ to: JOE, bcc: 'c@example.com' }))[1], undefined, `Joe <${JOE}>`))
  expect(await suppressed()).toEqual([JANE, JOE])
})

test('a bounce for one recipient does not end a mail that is deferred for another', async () => {
  const { send, fake, post, until, advance, message } = await start({ RETRY_BASE_MS: '60000' })
  fake.refuse((_, address) => address === JOE && '451 4.2.0 Later')
  const id = await send(plain('Hello', { to: [JANE, JOE] }))
  const { providerMessageId } = await until(id, { status: 'queued', recipients: [{}, { status: 'deferred' }] })
  await post(deliveryReport(providerMessageId, failed(JANE)))
  expect(statuses(await message(id))).toEqual(['bounced', 'deferred'])
  fake.refuse()
  advance(600_000)
  await until(id, { status: 'bounced', recipients: [{ status: 'bounced' }, { status: 'sent' }] })
  expect(fake.requests.map(({ to }) => to)).toEqual([[JANE], [JOE]])
})

test('SMTP_RETURN_PATH is the envelope sender of new mail, and a mail in doubt keeps its envelope and bytes', async () => {
  const first = await start({ DATABASE_URL: `${scratchDir()}/postern.db`, RETRY_BASE_MS: '60000' })
  first.fake.fail('drop')
  const id = await first.send(plain('In doubt', { bcc: JOE }))
  await first.until(id, { status: 'queued', outcomeUnknown: true })
  await first.close()

  const { send, until, advance } = await startService({ ...first.env, SMTP_RETURN_PATH: 'bounces@acme.test' })
  advance(600_000)
  await until(id, 'sent')
  await until(await send(plain('New', { bcc: JOE })), 'sent')
  const [lost, repeat, fresh] = first.fake.requests.map(({ from, to, raw }) => ({ from, to, raw }))
  expect(repeat).toEqual({ ...lost, from: 'hello@acme.test' })
  expect(fresh).toEqual({ from: 'bounces@acme.test', to: [JANE, JOE], raw: expect.not.stringContaining(JOE) })
})
