import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { applyEvents } from '../../../src/delivery/follow-up/apply-events.ts'
import { NAMES, secretSetting } from '../../providers/connect.ts'
import { plain } from '../../support/api.ts'
import { startWith } from '../../support/service.ts'

const HOUR = 3_600_000

async function start(name, env = {}) {
  const service = await startWith([name], env)
  const hook = ({ body, headers }) => service.anonymous.post(`/webhooks/${name}`, body, headers)
  return {
    ...service,
    hook,
    report: (type, overrides?) => hook(service.fake.event(type, service.fake.delivered.at(-1), overrides)),
    sent: async (mail) => (await service.post('/send?wait=20', mail)).body.id,
    suppressed: async () => (await service.admin.get('/suppressions')).body.data.map(({ email }) => email),
  }
}

describe.for(NAMES)('%s', (name) => {
  test('one mail goes from send to bounce to suppression', async () => {
    const { sent, report, message, post, admin, fake } = await start(name)
    const id = await sent(plain('Hi', { to: 'Jane@example.com' }))
    const at = Date.now()
    for (let n = 0; n < 2; n++) expect((await report('bounced', { eventId: 'e1', at })).status).toBe(200)
    await report('deferred', { at: Date.now() - 5000 })
    expect(await message(id)).toMatchObject({
      status: 'bounced',
      events: [{ type: 'deferred' }, { type: 'bounced', recipient: 'jane@example.com' }],
    })
    expect((await admin.get('/suppressions')).body.data).toMatchObject([
      { email: 'jane@example.com', reason: 'bounced', messageId: id },
    ])

    expect((await post('/send?wait=20', plain('Hi', { to: 'JANE@example.com' }))).body.status).toBe('suppressed')
    expect(fake.requestCount).toBe(1)
    expect((await admin.request('DELETE', '/suppressions/Jane@example.com')).status).toBe(204)
    await report('bounced', { eventId: 'e1', at })
    expect((await post('/send?wait=20', plain())).body.status).toBe('sent')
  })

  test('an event that comes before our own record of the send is matched', async () => {
    const { send, report, until, fake } = await start(name)
    const release = fake.hold()
    const id = await send(plain())
    await expect.poll(() => fake.delivered.length).toBe(1)
    expect((await report('delivered')).status).toBe(200)
    release()
    await until(id, { status: 'delivered', events: [{ type: 'delivered' }] })
  })

  test('a soft bounce fails the mail but does not suppress; a complaint does', async () => {
    const { sent, report, message, suppressed } = await start(name)
    const id = await sent(plain())
    await report('soft_bounced')
    expect(await message(id)).toMatchObject({
      status: 'failed',
      error: { message: expect.stringContaining('soft bounced') },
    })
    expect(await suppressed()).toEqual([])
    await report('complained')
    await report('delivered')
    expect(await message(id)).toMatchObject({ status: 'complained', error: null })
    expect(await suppressed()).toEqual(['jane@example.com'])
  })

  test('a failure after acceptance fails the mail, and a retry really sends it again', async () => {
    const { sent, report, message, post, until, suppressed, fake } = await start(name)
    const id = await sent(plain())
    await report(['sendgrid', 'mailgun'].includes(name) ? 'dropped' : 'failed')
    expect(await message(id)).toMatchObject({ status: 'failed', error: { code: 'rejected' } })
    await post(`/messages/${id}/retry`)
    await until(id, 'sent')
    await report('deferred')
    expect([(await message(id)).status, fake.delivered.length, await suppressed()]).toEqual(['sent', 2, []])
  })

  test("another sender's events and odd bodies get 200; a bad signature, no secret and a huge body do not", async () => {
    const { hook, fake, suppressed } = await start(name)
    const foreign = fake.event('bounced', { id: 'not-ours', to: ['other@example.com'], subject: 'x' })
    expect((await hook(foreign)).status).toBe(200)
    for (const body of ['null', '[1, {}]', '{"type":"email.bounced","data":7}', 'not json'])
      expect((await hook(fake.sign(body))).status).toBe(200)
    expect(await suppressed()).toEqual([])
    const forged = {
      body: foreign.body.replace('other@', 'jane@'),
      headers: { ...foreign.headers, authorization: 'Basic YTpi' },
    }
    expect((await hook(forged)).body).toMatchObject({
      status: 400,
      code: 'bad_signature',
    })
    expect((await hook(fake.sign(' '.repeat(2 * 1024 * 1024 + 1)))).status).toBe(413)

    const deaf = await start(name, { [secretSetting(name)]: '' })
    expect((await deaf.hook(foreign)).status).toBe(400)
  })
})

test.for(['sendgrid', 'ses', 'postmark', 'mailgun'])(
  '%s: an event for a call whose reply was lost spares the repeat',
  async (name) => {
    const { send, until, report, advance, settle, message, fake } = await start(name, { RETRY_BASE_MS: '600000' })
    fake.fail('accept-then-drop')
    const id = await send(plain())
    await until(id, { status: 'queued', outcomeUnknown: true })
    await report('deferred')
    advance(HOUR)
    await settle()
    expect(await message(id)).toMatchObject({
      status: 'sent',
      possibleDuplicate: false,
      providerMessageId: fake.delivered[0].id,
    })
    expect(fake.requestCount).toBe(1)
  },
)

test("one odd item in SendGrid's array spoils no other", async () => {
  const { sent, hook, message, fake } = await start('sendgrid')
  const id = await sent(plain())
  const [good] = JSON.parse(fake.event('delivered', fake.delivered[0]).body)
  await hook(
    fake.sign(JSON.stringify([null, { ...good, sg_event_id: 'x', event: 'open', timestamp: 1e30, email: 5 }, good])),
  )
  expect((await message(id)).status).toBe('delivered')
})

test('a shared mail has events for each recipient, and only the one who bounced is left out next time', async () => {
  const { sent, report, message, fake } = await start('resend')
  const shared = plain('Hi', { to: ['a@example.com', 'b@example.com'] })
  const id = await sent(shared)
  await report('failed', { recipient: 'a@example.com' })
  expect((await message(id)).status).toBe('sent')
  await report('bounced', { recipient: 'b@example.com' })

  const next = await message(await sent(shared))
  expect(next).toMatchObject({ status: 'sent', events: [{ type: 'suppressed', recipient: 'b@example.com' }] })
  expect(fake.delivered[1].to).toEqual(['a@example.com'])
})

test.for([
  [
    { cc: 'c@example.com', bcc: 'd@example.com' },
    { to: ['c@example.com'], bcc: ['d@example.com'] },
  ],
  [{ bcc: 'd@example.com' }, { to: ['d@example.com'] }],
  [
    { bcc: ['d@example.com', 'e@example.com'] },
    { to: ['Acme <hello@acme.test>'], bcc: ['d@example.com', 'e@example.com'] },
  ],
])('with its only "to" suppressed, %j still get the mail, and blind copies stay blind', async ([copies, expected]) => {
  const { admin, sent, fake } = await start('resend')
  await admin.post('/suppressions', { email: 'jane@example.com' })
  await sent(plain('Hi', copies))
  const { to, cc, bcc } = fake.requests[0].body
  expect({ to, cc, bcc }).toEqual(expected)
})

test('mail that was already waiting ends as suppressed', async () => {
  const { send, admin, advance, until, fake } = await start('resend', { RETRY_BASE_MS: '600000' })
  fake.fail({ status: 500 })
  const ids = [await send(plain()), await send(plain('Hi', { sendAt: new Date(Date.now() + HOUR).toISOString() }))]
  await until(ids[0], { error: { code: 'provider_error' } })
  const { status, body } = await admin.post('/suppressions', { email: ' JANE@example.com', reason: 'Asked us to stop' })
  expect([status, body]).toMatchObject([
    201,
    { email: 'jane@example.com', reason: 'manual', detail: 'Asked us to stop' },
  ])
  advance(HOUR)
  for (const id of ids) await until(id, 'suppressed')
  expect(fake.requestCount).toBe(1)
  expect((await admin.request('DELETE', '/suppressions/nobody@example.com')).status).toBe(404)
})

test('the order in which events arrive, and their repeats, never change the result', async () => {
  const job = {
    id: 'm',
    status: 'sent',
    to: ['a@x.y', 'b@x.y'],
    round: 0,
    version: 1,
    events: [],
    providerMessageId: 'p',
  }
  const event = fc.record({
    type: fc.constantFrom(
      'sent',
      'deferred',
      'delivered',
      'soft_bounced',
      'bounced',
      'complained',
      'dropped',
      'failed',
    ),
    recipient: fc.constantFrom('a@x.y', 'B@x.y', undefined),
    final: fc.constantFrom(true, 'unless_delivered', undefined),
    at: fc.nat(3),
  })
  const runs = fc.array(event, { minLength: 1, maxLength: 6 }).chain((given) => {
    const events = given.map((each, n) => ({ ...each, id: `${n}` }))
    return fc.tuple(fc.constant(events), fc.shuffledSubarray([...events, ...events], { minLength: 2 * events.length }))
  })
  const resultOf = (events) => {
    const end = events.reduce((now, each) => applyEvents(now, [{ provider: 'p', event: each }], 0).after ?? now, job)
    return [end.status, end.error, end.events.length]
  }
  await fc.assert(
    fc.property(runs, ([events, shuffled]) => void expect(resultOf(shuffled)).toEqual(resultOf(events))),
    { seed: 3, numRuns: 500 },
  )
})
