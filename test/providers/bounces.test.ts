// How a mail ends once a provider has given it up, and which addresses that suppresses.
import { expect, test } from 'vitest'
import { applyEvents } from '../../src/delivery/follow-up/apply-events.ts'
import { isDeadAddress, statusCodeOf } from '../../src/message/status-codes.ts'
import { plain } from '../support/api.ts'
import { startWith } from '../support/service.ts'
import { connect, NAMES, read } from './connect.ts'

async function start(name, env = {}) {
  const service = await startWith([name], env)
  const hook = ({ body, headers }) => service.anonymous.post(`/webhooks/${name}`, body, headers)
  return {
    ...service,
    hook,
    report: (type, overrides?) => hook(service.fake.event(type, service.fake.delivered.at(-1), overrides)),
    sent: async (mail = plain()) => (await service.post('/send?wait=20', mail)).body.id,
    suppressed: async () => (await service.admin.get('/suppressions')).body.data.map(({ email }) => email),
  }
}

test.for([
  ['smtp; 550 5.1.1 user unknown', '5.0.0', true],
  ['550-5.1.10 RESOLVER.ADR.RecipientNotFound', '', true],
  ['Sorry, no mailbox here by that name. (#5.1.1)', '', true],
  ['No such domain', '5.1.2 (bad destination)', true],
  ['550 5.2.1 The account is disabled', '', true],
  ['550 5.2.1 The user is receiving mail at a rate that prevents delivery', '', false],
  ['554 5.7.1 Your address is blocked', '5.1.1', false],
  ['553 5.1.8 Bad sender domain', '', false],
  ['5.2.2 Mailbox full', '', false],
  ['', '4.4.7', false],
  ['550 5.1.1.20 is blocked', '', undefined],
  ['550 5.1.0 <hi@acme.test>: Sender address rejected: User unknown', '', false],
  ['550 Sender verify failed', '5.0.0', false],
  ['554 5.4.14 Hop count exceeded', '', false],
  ['550 5.4.300 Message expired', '', false],
  ['550 5.5.3 Too many recipients', '', false],
  ['550 5.4.1 Access denied', '5.0.0', undefined],
])('"%s" with the status "%s": the address is dead is %s', ([reply, status, dead]) => {
  expect(isDeadAddress(statusCodeOf(reply, status), reply)).toBe(dead)
})

/** The overrides that put a server's reply into each provider's bounce. */
const WITH_REPLY = {
  resend: (reply, hard) => ({
    bounce: { type: hard ? 'Permanent' : 'Transient', subType: 'General', diagnosticCode: [reply] },
  }),
  sendgrid: (reason) => ({ reason, status: '5.0.0' }),
  sequenzy: (reason) => ({ reason }),
  ses: (diagnosticCode) => ({ bouncedRecipients: [{ emailAddress: 'jane@example.com', diagnosticCode }] }),
  postmark: (Details) => ({ Details }),
  mailgun: (message) => ({ 'delivery-status': { message } }),
}

test.for(NAMES)("%s: the server's status code outranks the provider's label", async (name) => {
  const { fake, provider } = await connect(name)
  const eventOf = async (type, reply) =>
    (
      await read(
        provider,
        fake.event(type, { id: 'a', to: ['jane@example.com'] }, WITH_REPLY[name](reply, type === 'bounced')),
      )
    )[0]
  for (const reply of ['553 5.1.7 Bad sender', '550 5.1.8 Bad sender', '550 5.7.1 Blocked', '552 5.2.2 Full'])
    expect(await eventOf('bounced', reply)).toMatchObject({ type: 'soft_bounced', final: true })
  expect(await eventOf('soft_bounced', '550 5.1.1 No such user')).toMatchObject({ type: 'bounced' })
  expect(await eventOf('bounced', '550 Go away')).toMatchObject({ type: 'bounced' })
})

test.for([
  ...['old', 'espblock', 'generic'].map((reason) => ['mailgun', { reason }]),
  ['mailgun', { reason: 'bounce', 'delivery-status': { 'enhanced-code': '5.1.7' } }],
  ...['blocked', 'expired'].map((type) => ['sendgrid', { type }]),
  ['ses', { bounceSubType: 'General' }],
  ['ses', { bounceType: 'Undetermined', bounceSubType: 'Undetermined' }],
  ...['EmailValidationSuppressed', 'OnTenantSuppressionList'].map((bounceSubType) => [
    'ses',
    { bounceType: 'Permanent', bounceSubType },
  ]),
  ['resend', { bounce: { type: 'Permanent', subType: 'OnAccountSuppressionList' } }],
  ...['Blocked', 'DMARCPolicy'].map((Type) => ['postmark', { Type }]),
  ['postmark', { Type: 'Transient', Details: 'smtp; 552 5.2.2 Mailbox full' }],
])('%s: a mail given up with %j fails, and its address is kept', async ([name, overrides]) => {
  const { sent, report, message, suppressed } = await start(name)
  const id = await sent()
  await report('soft_bounced', overrides)
  expect(await message(id)).toMatchObject({
    status: 'failed',
    error: { code: 'rejected' },
    recipients: [{ status: 'failed' }],
  })
  expect(await suppressed()).toEqual([])
})

test.for([
  ['General', 'delivered'],
  ['MailboxFull', 'failed'],
])('a transient bounce of the subtype %s after a delivery leaves the mail %s', async ([bounceSubType, status]) => {
  const { sent, report, message } = await start('ses')
  const id = await sent()
  await report('delivered', { at: Date.now() - 5000 })
  await report('soft_bounced', { bounceSubType })
  expect(await message(id)).toMatchObject({ status, recipients: [{ status }] })
})

test('a mail fails once those who were not refused at the start are given up, and a retry goes to them all', async () => {
  const { sent, report, message, post, until } = await start('postmark')
  const id = await sent(plain('Hi', { cc: 'inactive@example.com' }))
  await report('soft_bounced')
  expect((await message(id)).status).toBe('failed')
  await post(`/messages/${id}/retry`)
  await until(id, { status: 'sent', recipients: [{ status: 'sent' }, { status: 'failed' }] })
})

const JOB = { id: 'm', kind: 'mail', status: 'sent', to: ['a@x.y'], round: 0, version: 1, events: [] }
const apply = (job, event) => applyEvents(job, [{ provider: 'own', event: { id: 'e', at: 1, ...event } }], 0)

test("a soft bounce from an adapter of one's own ends the mail only if it is marked final", () => {
  expect(apply(JOB, { type: 'soft_bounced' }).after.status).toBe('sent')
  expect(apply(JOB, { type: 'soft_bounced', final: true }).after.status).toBe('failed')
})

test('a forgeable event about a stranger changes nothing', () => {
  expect(apply(JOB, { type: 'bounced', recipient: 'other@x.y', forgeable: true })).toEqual({ suppress: [] })
})

test('a bounce does not end a mail that still waits for a deferred recipient, and counts once that one has it', async () => {
  const { send, until, advance, fake, app, suppressed } = await start('smtp', { RETRY_BASE_MS: '600000' })
  fake.refuse((_, address) => address === 'later@example.com' && '450 4.2.0 Later')
  const id = await send(plain('Hi', { cc: 'later@example.com' }))
  await until(id, { recipients: [{ status: 'sent' }, { status: 'deferred' }] })
  await app.services.tracking.receive('smtp', [
    { id: 'e', type: 'bounced', at: 1, messageId: id, recipient: 'jane@example.com' },
  ])
  await until(id, { status: 'queued', recipients: [{ status: 'bounced' }, { status: 'deferred' }] })
  expect(await suppressed()).toEqual(['jane@example.com'])
  fake.refuse()
  advance(600_000)
  await until(id, { status: 'bounced', recipients: [{ status: 'bounced' }, { status: 'sent' }] })
})

test('an SMTP server that refuses a recipient as dead has it suppressed', async () => {
  const { sent, fake, suppressed } = await start('smtp')
  const replies = {
    'dead@example.com': '550 5.1.1 No',
    'gone@example.com': '550 5.1.6 No',
    'full@example.com': '552 5.2.2 Full',
  }
  fake.refuse((_, address) => replies[address])
  await sent(plain('Hi', { cc: ['dead@example.com', 'full@example.com'] }))
  await sent(plain('Hi', { to: 'gone@example.com' }))
  expect(await suppressed()).toEqual(['dead@example.com', 'gone@example.com'])
})

test('a late SendGrid bounce or complaint without ids suppresses its address, and a block does not', async () => {
  const { hook, fake, suppressed } = await start('sendgrid')
  const events = [
    { event: 'bounce', type: 'bounce', email: 'Late@example.com', status: '5.1.1' },
    { event: 'spamreport', email: 'spam@example.com' },
    { event: 'bounce', type: 'blocked', email: 'blocked@example.com' },
  ]
  expect((await hook(fake.sign(JSON.stringify(events)))).status).toBe(200)
  expect(await suppressed()).toEqual(['late@example.com', 'spam@example.com'])
})

test("SNS's raw message delivery is refused by name", async () => {
  const { hook, logs } = await start('ses')
  const { status, body } = await hook({ body: '{"eventType":"Bounce"}', headers: { 'x-amz-sns-rawdelivery': 'true' } })
  expect([status, body.detail]).toEqual([400, expect.stringContaining('raw message delivery')])
  expect(logs).toContainEqual(expect.objectContaining({ msg: 'webhook refused', reason: body.detail }))
})

test.for([undefined, 'application/octet-stream'])(
  'Postmark takes an attachment with no name and the type %s',
  async (content_type) => {
    const { post, until } = await start('postmark')
    const { body } = await post(
      '/emails',
      plain('Hi', { from: 'hello@acme.test', attachments: [{ content: 'AAEC', content_type }] }),
    )
    await until(body.id, 'sent')
  },
)
