import { Webhook } from 'standardwebhooks'
import { describe, expect, test } from 'vitest'
import { EVENT_TYPES } from '../../src/message/event.ts'
import { signStandardWebhook } from '../../src/providers/http/standard-webhooks.ts'
import { connect, mail, NAMES, read, secretSetting } from './connect.ts'

const SECRET = `whsec_${btoa('example-secret-for-tests')}`
// From the tests of sendgrid/sendgrid-nodejs (MIT), like the signature and body below.
const SENDGRID_KEY =
  'MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE83T4O/n84iotIvIW4mdBgQ/7dAfSmpqIM8kF9mN1flpVKS3GRqe62gw+2fNNRaINXvVpiglSI8eNEc6wEA3F+g=='
const OTHER_SECRET = {
  resend: SECRET,
  sendgrid: SENDGRID_KEY,
  sequenzy: SECRET,
  ses: 'arn:aws:sns:eu-west-1:123456789012:other',
  postmark: 'user:other',
  mailgun: SECRET,
}
const NOT_REPORTED = {
  resend: 'unsubscribed',
  sendgrid: 'failed',
  sequenzy: 'dropped',
  ses: 'unsubscribed',
  postmark: 'sent unsubscribed',
  mailgun: 'failed',
}

const withSecrets = async (name, ...secrets) =>
  (await connect(name, { env: { [secretSetting(name)]: secrets.join() } })).provider

async function sent(name) {
  const connected = await connect(name)
  const outcome = await connected.provider.send(mail(), 'k')
  const event = (type, overrides?) => connected.fake.event(type, connected.fake.delivered[0], overrides)
  return { ...connected, outcome, event }
}

describe.each(NAMES)('%s', (name) => {
  test('events come in one vocabulary and name the mail as its send did', async () => {
    const { provider, outcome, event } = await sent(name)
    for (const type of EVENT_TYPES.filter((one) => !NOT_REPORTED[name].includes(one))) {
      const events = await read(provider, event(type, { eventId: 'e1', at: 1_700_000_000_000 }))
      const { providerMessageId } = outcome
      const id = { postmark: expect.stringContaining(type), mailgun: 'e1:1700000000' }[name] ?? 'e1'
      const recipient = name === 'ses' && /opened|clicked/.test(type) ? undefined : 'jane@example.com'
      expect(events).toMatchObject([{ id, type, at: 1.7e12, providerMessageId, recipient }])
      expect(events[0].messageId).toBe(provider.idempotencyWindowMs ? undefined : 'mail-1')
      expect(JSON.stringify(events)).not.toContain('token=')
    }
  })

  test('any of several secrets will do, and no other', async () => {
    const { account, event } = await sent(name)
    const rolling = await withSecrets(name, OTHER_SECRET[name], ...account.webhookSecrets)
    expect(await read(rolling, event('delivered'))).toHaveLength(1)
    expect(await read(await withSecrets(name, OTHER_SECRET[name]), event('delivered'))).toBeNull()
    expect((await withSecrets(name)).readWebhook).toBeUndefined()
  })

  test('a verified body of an odd shape or unknown type gives no events', async () => {
    const { fake, provider, event } = await sent(name)
    const odd = ['', 'not json', 'null', '5', '[null,1,[],{"event":"open"}]', '{"type":"email.sent","data":null}']
    for (const body of odd) expect(await read(provider, fake.sign(body))).toEqual([])
    expect(await read(provider, event('teleported'))).toEqual([])
  })

  test('the start-up check passes a good secret and names the mend for a bad one', async () => {
    const faultsOf = async (secret) => (await connect(name, { env: { [secretSetting(name)]: secret } })).faults
    expect(await faultsOf(OTHER_SECRET[name])).toEqual([])
    expect(await faultsOf('SG.not a-secret')).toEqual([expect.stringMatching(/copy/i)])
  })
})

describe.each(['resend', 'sendgrid', 'sequenzy'])('%s signs in headers', (name) => {
  test('a changed body, or a missing or garbled header, does not verify', async () => {
    const { provider, event } = await sent(name)
    const { body, headers } = event('delivered')
    expect(await read(provider, { body: `${body} `, headers })).toBeNull()
    for (const header of Object.keys(headers).filter((one) => one !== 'content-type')) {
      const { [header]: value, ...others } = headers
      expect(await read(provider, { body, headers: others })).toBeNull()
      for (const garbled of ['', '%%%', 'MAA=', value.slice(0, -4), `1${value}`]) {
        expect(await read(provider, { body, headers: { ...others, [header]: garbled } })).toBeNull()
      }
    }
  })

  test('a signature is good for five minutes either way, except at SendGrid', async () => {
    const { provider, event } = await sent(name)
    const signed = event('delivered', { signedAt: 1.7e12 })
    const verified = async (skew) => (await read(provider, signed, 1.7e12 + skew)) !== null
    const stale = name === 'sendgrid'
    expect(await Promise.all([-301_000, -300_000, 300_000, 301_000].map(verified))).toEqual([stale, true, true, stale])
  })
})

describe('test vectors', () => {
  const body = '{"type":"email.delivered"}'

  test('Resend, among space-separated signatures', async () => {
    const signatures = 'v1,AAAA v1,uQbbmCX8QqjCarpA5xPU9nNjKGzzD+c40akjlkCA3Pg='
    const headers = { 'svix-id': 'msg_1', 'svix-timestamp': '1700000000', 'svix-signature': signatures }
    expect(await read(await withSecrets('resend', SECRET), { body, headers }, 1.7e12)).toEqual([])
  })

  test('Sequenzy, among comma-separated signatures', async () => {
    const signatures = 'v1=00, v1=ae2de977df7736e7b918cda37dee15cfe17b78ee7fa57d81d1dbff95b8250f8b'
    const headers = { 'x-sequenzy-timestamp': '1700000000', 'x-sequenzy-signature': signatures }
    expect(await read(await withSecrets('sequenzy', SECRET), { body, headers }, 1.7e12)).toEqual([])
  })

  test('SendGrid, only with its trailing CRLF', async () => {
    const id = 'ZHJvcC0xMDk5NDkxOS1MUnpYbF9OSFN0T0doUTRrb2ZTbV9BLTA'
    const body = `[{"email":"hello@world.com","event":"dropped","reason":"Bounced Address","sg_event_id":"${id}","sg_message_id":"LRzXl_NHStOGhQ4kofSm_A.filterdrecv-p3mdw1-756b745b58-kmzbl-18-5F5FC76C-9.0","smtp-id":"<LRzXl_NHStOGhQ4kofSm_A@ismtpd0039p1iad1.sendgrid.net>","timestamp":1600112492}]`
    const headers = {
      'x-twilio-email-event-webhook-timestamp': '1600112502',
      'x-twilio-email-event-webhook-signature':
        'MEUCIGHQVtGj+Y3LkG9fLcxf3qfI10QysgDWmMOVmxG0u6ZUAiEAyBiXDWzM+uOe5W0JuG+luQAbPIqHh89M15TluLtEZtM=',
    }
    const provider = await withSecrets('sendgrid', SENDGRID_KEY)
    const about = { providerMessageId: 'LRzXl_NHStOGhQ4kofSm_A', recipient: 'hello@world.com' }
    expect(await read(provider, { body: `${body}\r\n`, headers })).toEqual([
      { id, type: 'dropped', at: 1_600_112_492_000, detail: 'Bounced Address', ...about },
    ])
    expect(await read(provider, { body, headers })).toBeNull()
  })
})

test('SendGrid signatures verify whatever the length of their integers', async () => {
  const { fake, provider } = await connect('sendgrid')
  // About one signature in 256 has an integer of under 32 bytes.
  let short = false
  for (let i = 0; !short; i++) {
    const signed = fake.sign(`[${i}]`)
    expect(await read(provider, signed)).toEqual([])
    const der = Buffer.from(signed.headers['x-twilio-email-event-webhook-signature'], 'base64')
    short = der[3] < 32 || der[5 + der[3]] < 32
  }
})

test("SendGrid's good items are kept, and a late bounce is matched by our own id", async () => {
  const { fake, provider } = await connect('sendgrid')
  const late = { event: 'bounce', type: 'expired', postern_id: 'mail-1', email: 'a@example.com', timestamp: 'never' }
  expect(await read(provider, fake.sign(JSON.stringify([null, late, { event: 'open' }])), 5)).toEqual([
    {
      id: 'mail-1:soft_bounced:a@example.com:',
      type: 'soft_bounced',
      final: true,
      at: 5,
      messageId: 'mail-1',
      recipient: late.email,
    },
  ])
})

test('Resend names a recipient only when the event has just one', async () => {
  const { provider, event } = await sent('resend')
  const recipient = async (to) => (await read(provider, event('bounced', { to })))[0].recipient
  expect(await recipient(['"Doe, Jane" <jane@example.com>'])).toBe('jane@example.com')
  expect(await recipient(['a@example.com', 'b@example.com'])).toBeUndefined()
})

test('a bounce is soft when Resend cannot tell, and hard when Sequenzy gives no label', async () => {
  const [resend, sequenzy] = [await sent('resend'), await sent('sequenzy')]
  const undetermined = resend.event('bounced', { bounce: { type: 'Undetermined' } })
  expect(await read(resend.provider, undetermined)).toMatchObject([{ type: 'soft_bounced' }])
  const unlabelled = sequenzy.event('bounced', { bounce_type: undefined })
  expect(await read(sequenzy.provider, unlabelled)).toMatchObject([{ type: 'bounced' }])
})

test('the standardwebhooks package verifies what we sign', async () => {
  const [id, timestamp, body] = ['e1', Math.floor(Date.now() / 1000), '{"name":"Zoë"}']
  const signature = await signStandardWebhook({ secret: SECRET, id, timestamp, body })
  const headers = { 'webhook-id': id, 'webhook-timestamp': String(timestamp), 'webhook-signature': signature }
  expect(new Webhook(SECRET).verify(body, headers)).toEqual({ name: 'Zoë' })
})
