import { describe, expect, test } from 'vitest'
import { startService } from '../support/service.ts'
import { SECRET, startBilling, startCustomers } from './billing-service.ts'
import { CREATED, DAY, EMAIL, event, invoice, LINK, refund, session, subscription } from './events.ts'

describe('signatures', () => {
  test('any of the secrets will do; a missing, wrong or stale signature gets 400 and no hint', async () => {
    const { hook, anonymous, records } = await startBilling()
    const refusals = [
      await hook(session(), { secret: 'whsec_wrong' }),
      await hook(session(), { age: 310 }),
      await anonymous.post('/webhooks/stripe', session()),
      await anonymous.post('/webhooks/stripe', session(), {
        'stripe-signature': `t=${Math.floor(Date.now() / 1000)},v1=,secret=abcd`,
      }),
    ]
    expect(new Set(refusals.map(({ body }) => JSON.stringify(body))).size).toBe(1)
    expect(refusals[0].body).toMatchObject({ status: 400, code: 'bad_signature' })
    expect(await records()).toEqual([])
    for (const secret of [SECRET, 'whsec_next']) expect((await hook(session(), { secret, age: 200 })).status).toBe(200)
    expect((await hook(' '.repeat(2 * 1024 * 1024 + 1))).status).toBe(413)
  })

  test('with no secret set, no event is accepted', async () => {
    const { hook } = await startBilling({ STRIPE_WEBHOOK_SECRET: '' })
    expect((await hook(session())).status).toBe(400)
  })

  test('with the store down it answers 503, so that Stripe tries again', async () => {
    const { hook, app } = await startBilling()
    await app.services.store.close()
    expect((await hook(session())).status).toBe(503)
  })
})

test('events that call for no mail are recorded with the reason', async () => {
  const { hook, records, mails } = await startBilling()
  const cases = [
    [session({ mode: 'subscription' }), 'not_needed', 'mode is subscription'],
    [
      session({ mode: 'setup', amount_total: null, currency: null, customer_details: null }),
      'not_needed',
      'mode is setup',
    ],
    [session({ payment_status: 'unpaid' }), 'not_needed', 'not paid yet'],
    [session({ amount_total: 0 }), 'not_needed', 'zero'],
    [session({ invoice: 'in_9' }), 'not_needed', 'invoice sends'],
    [session({ invoice_creation: { enabled: true } }), 'not_needed', 'invoice sends'],
    [invoice('paid', { id: 'in_0', amount_paid: 0 }), 'not_needed', 'zero'],
    [invoice('payment_failed', { billing_reason: 'subscription_create' }), 'not_needed', 'first invoice'],
    [invoice('payment_action_required', { billing_reason: 'subscription_create' }), 'not_needed', 'first invoice'],
    [refund(100, 0, { captured: false }), 'not_needed', 'never captured'],
    [subscription('trial_will_end', { status: 'active' }), 'not_needed', 'active, not trialing'],
    [subscription('trial_will_end', { trial_end: null }), 'not_needed', 'has no trial'],
    [session({ payment_status: 'no_payment_required' }), 'not_needed', 'needs no payment'],
    [invoice('sent', { collection_method: 'send_invoice', status: 'void' }), 'not_needed', 'void, not open'],
    [invoice('upcoming', { subscription: 'sub_1', amount_due: 100 }), 'not_needed', 'names its period'],
    [
      event(
        'customer.subscription.updated',
        { id: 'sub_1', status: 'active' },
        {},
        { previous_attributes: { cancel_at_period_end: true } },
      ),
      'not_needed',
      'withdrawn',
    ],
    [subscription('trial_will_end', { trial_end: CREATED }), 'not_needed', 'over'],
    [subscription('trial_will_end', { cancel_at_period_end: true }), 'not_needed', 'ends with the trial'],
    [subscription('trial_will_end', { cancel_at: CREATED + DAY }), 'not_needed', 'ends with the trial'],
    [subscription('deleted', { status: 'incomplete_expired' }), 'not_needed', 'not canceled'],
    [subscription('deleted', { status: 'canceled' }), 'no_address', 'STRIPE_API_KEY'],
    [refund(100, 0, { billing_details: { email: null } }), 'no_address', 'no customer'],
    [event('charge.succeeded', {}), 'unhandled_type', ''],
    [event('constructor', {}), 'unhandled_type', ''],
    [{ id: 'evt_thin', object: 'v2.core.event', type: 'v1.invoice.paid' }, 'thin_event', 'snapshot'],
    [invoice('paid', { amount_paid: '11.00' }), 'invalid', 'amount_paid'],
    [session({ currency: null }), 'invalid', 'currency'],
    [session({ customer_details: { email: 'a@example.com, b@example.com' } }), 'invalid', "customer's address"],
    [{ ...session(), data: null }, 'invalid', 'data'],
  ]
  for (const [given, outcome, words] of cases) {
    expect((await hook(given)).status).toBe(200)
    expect(await records(`id=${given.id}`)).toMatchObject([
      { type: given.type, outcome, detail: expect.stringContaining(words), messageId: null },
    ])
  }
  for (const body of ['null', '[]', 'not json']) expect((await hook(body)).body.outcome).toBe('invalid')
  expect(await mails()).toEqual([])
})

test.for([
  ['before basil', { tax: 200, total_tax_amounts: [{ amount: 200, inclusive: false }] }],
  ['basil and later', { total_taxes: [{ amount: 150, tax_behavior: 'exclusive' }, { amount: 50 }] }],
])('a receipt shows items, tax, discount, number and link (%s)', async ([, taxes]) => {
  const { hook, mails } = await startBilling()
  const lines = {
    has_more: true,
    data: [
      { description: 'Pro <plan>', quantity: 1, amount: 1250 },
      { description: null, amount: -50 },
    ],
  }
  await hook(
    invoice('paid', {
      ...taxes,
      lines,
      number: 'A-0042',
      customer_name: 'Zoë',
      total_discount_amounts: [{ amount: 300 }],
    }),
  )
  const [{ text, html, to }] = await mails()
  for (const part of ['$11.00', '$12.50', '-$0.50', '$2.00', '-$3.00', 'A-0042', 'Zoë']) {
    expect([text, html]).toEqual([expect.stringContaining(part), expect.stringContaining(part)])
  }
  expect([to, text]).toEqual([
    [EMAIL],
    expect.stringMatching(/Pro <plan>.*https:\/\/invoice.stripe.com\/i\/x\?s=ap&a=1/s),
  ])
  expect(html).toContain('Pro &lt;plan&gt;')
})

test.for([
  [{ amount_total: 500, currency: 'jpy' }, '¥500'],
  [{ amount_total: 500, currency: 'isk' }, 'ISK\u00a05'],
  [{ amount_total: 1045, currency: 'huf' }, 'HUF\u00a010.45'],
  [{ amount_total: 1500, currency: 'kwd' }, 'KWD\u00a01.500'],
  [{ presentment_details: { presentment_amount: 2750, presentment_currency: 'eur' }, locale: 'de' }, '27,50\u00a0€'],
])('a session with %j says %s', async ([more, money]) => {
  const { hook, mails } = await startBilling()
  await hook(session(more))
  expect((await mails())[0].text).toMatch(new RegExp(`${money}(?![\\d,.]\\d)(?!\\d)`))
})

test('one payment makes one receipt, however its events race; modes and accounts keep apart', async () => {
  const { outcome, mails, records } = await startBilling()
  const [paid, succeeded] = [invoice('paid'), invoice('payment_succeeded')]
  await Promise.all([paid, paid, succeeded, succeeded].map(outcome))
  expect(await mails()).toHaveLength(1)
  const both = await records()
  expect(both.map((each) => each.outcome).sort()).toEqual(['duplicate', 'mailed'])
  expect(both[0].messageId).toBe(both[1].messageId)
  for (const other of [{ livemode: false }, { account: 'acct_1' }])
    expect(await outcome(invoice('paid', {}, other))).toBe('mailed')
})

test('a delayed payment gets its receipt when it clears, or a notice when it fails', async () => {
  const { outcome, mails } = await startBilling()
  expect(await outcome(session({ payment_status: 'unpaid' }))).toBe('not_needed')
  expect(await outcome(session({}, 'async_payment_succeeded'))).toBe('mailed')
  expect(
    await outcome(session({ id: 'cs_2', payment_status: 'unpaid', amount_total: 4200 }, 'async_payment_failed')),
  ).toBe('mailed')
  expect((await mails()).map(({ text }) => /\$[\d.]+\d/.exec(text)[0]).sort()).toEqual(['$30.00', '$42.00'])
})

test('each partial refund makes its own mail', async () => {
  const { outcome, mails } = await startBilling()
  const outcomes = []
  for (const each of [refund(5000, 0), refund(7500, 5000), refund(7500, 5000), refund(8000)]) {
    outcomes.push(await outcome(each))
    await mails()
  }
  expect(outcomes).toEqual(['mailed', 'mailed', 'duplicate', 'mailed'])
  expect((await mails()).map(({ text }) => text)).toEqual(
    [/\$50\.00/, /\$25\.00.*\$75\.00/s, /so far.*\$80\.00|\$80\.00.*so far/is].map((each) =>
      expect.stringMatching(each),
    ),
  )
})

test('each failed attempt makes one notice, and none comes after the payment, even with receipts off', async () => {
  const { outcome, mails, advance, app } = await startBilling({ STRIPE_MAILS: 'payment-failed,action-required' })
  expect(await outcome(invoice('payment_failed', { next_payment_attempt: CREATED + 3 * DAY }))).toBe('mailed')
  expect(await outcome(invoice('payment_action_required'))).toBe('duplicate')
  expect((await mails())[0].text).toMatch(/\$20\.00/)
  expect((await mails())[0].text).toContain(LINK)
  expect((await mails())[0].text).toContain('January 18, 2027')
  expect(await outcome(invoice('payment_action_required', { attempt_count: 2 }))).toBe('mailed')
  expect(await outcome(invoice('paid'))).toBe('switched_off')
  expect(await outcome(invoice('payment_failed', { attempt_count: 3 }))).toBe('already_paid')

  await mails()
  advance(60 * DAY * 1000)
  await app.maintain()
  expect(await outcome(invoice('payment_failed'))).toBe('duplicate')
})

test('settings choose the template, and can turn away test-mode and Connect events', async () => {
  const { outcome, admin } = await startBilling({
    STRIPE_TEMPLATES: 'receipt:refund',
    STRIPE_TEST_EVENTS: 'false',
    STRIPE_CONNECT_EVENTS: 'no',
  })
  for (const other of [{ livemode: false }, { account: 'acct_1' }])
    expect(await outcome(invoice('paid', {}, other))).toBe('switched_off')
  await outcome(invoice('paid'))
  expect((await admin.get('/messages')).body.data).toMatchObject([{ template: 'refund', caller: 'stripe' }])
  await expect(startService({ STRIPE_WEBHOOK_SECRET: SECRET, STRIPE_TEMPLATES: 'receipt:recipt' })).rejects.toThrow(
    'Did you mean "receipt"?',
  )
})

describe('look-ups', () => {
  const ended = (customer, envelope?) =>
    subscription('deleted', { id: `sub_${customer}`, status: 'canceled', customer }, envelope)

  test('one that fails is tried again and loses no mail', async () => {
    const troubles = [[500], [429], [401], [200, 'odd']]
    const customers = await startCustomers(
      () => troubles.shift() ?? { email: EMAIL, name: 'Zoë', preferred_locales: ['fr-CA'] },
    )
    const { outcome, records, mails } = await startBilling(customers.env)
    const trial = subscription('trial_will_end', {}, { account: 'acct_1' })
    expect([await outcome(trial), await outcome(trial)]).toEqual(['looking_up', 'duplicate'])
    await expect.poll(() => records()).toMatchObject([{ outcome: 'mailed', messageId: expect.stringMatching(/^msg_/) }])
    expect(await mails()).toMatchObject([{ to: [EMAIL], text: expect.stringMatching(/Zoë.*18 janvier 2027/s) }])
    expect(customers.requests.map(({ headers }) => headers['stripe-account'])).toEqual(Array(5).fill('acct_1'))
  })

  test('a deleted customer gets nothing, and an unknown one can be asked for again', async () => {
    const known = { cus_gone: { deleted: true } }
    const customers = await startCustomers((id) => known[id])
    const { hook, records, mails, admin } = await startBilling(customers.env)
    await hook(ended('cus_gone'))
    const { messageId } = (await hook(ended('cus_late'))).body
    await expect
      .poll(async () => (await records()).map(({ outcome }) => outcome).sort())
      .toEqual(['lookup_failed', 'no_address'])

    known.cus_late = { email: EMAIL }
    await admin.post(`/messages/${messageId}/retry`)
    await expect.poll(() => records('outcome=mailed')).toHaveLength(1)
    expect(await mails()).toHaveLength(1)
  })

  test('a failure notice is dropped if the payment comes while its address is looked up', async () => {
    let resolve
    const promise = new Promise((done) => {
      resolve = done
    })
    const customers = await startCustomers(() => promise)
    const { hook, records, mails } = await startBilling(customers.env)
    await hook(invoice('payment_failed', { customer_email: null }))
    await hook(invoice('paid'))
    resolve({ email: EMAIL })
    await expect.poll(() => records('outcome=already_paid')).toHaveLength(1)
    expect(await mails()).toHaveLength(1)
  })
})

test('an invoice gets its receipt once it is paid in full, also outside Stripe', async () => {
  const { hook, mails } = await startBilling()
  const outcome = async (type, more) => (await hook(invoice(type, { amount_due: 5000, ...more }))).body.outcome
  expect(await outcome('payment_succeeded', { status: 'open', amount_paid: 1100 })).toBe('not_needed')
  expect(await outcome('payment_failed', { status: 'open' })).toBe('mailed')
  expect(await outcome('paid', { status: 'paid', amount_paid: 5000 })).toBe('mailed')
  expect(await outcome('paid', { id: 'in_2', status: 'paid', amount_paid: 0, paid_out_of_band: true })).toBe('mailed')
  expect(await outcome('paid', { id: 'in_3', status: 'paid', amount_paid: 1100 })).toBe('mailed')
  expect(await outcome('paid', { id: 'in_4', status: 'paid', amount_paid: 0, amount_due: 0 })).toBe('not_needed')
  expect((await mails()).filter(({ text }) => text.includes('$50.00'))).toHaveLength(3)
})
