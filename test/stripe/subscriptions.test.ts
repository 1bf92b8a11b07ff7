import { expect, test } from 'vitest'
import { STRIPE_SAMPLES } from '../../src/ui/studio/stripe-samples.ts'
import { startService } from '../support/service.ts'
import { KEYLESS } from '../ui/forms.ts'
import { startBilling, startStripe } from './billing-service.ts'
import { CREATED, DAY, EMAIL, event, invoice, LINK } from './events.ts'

const ALL = { STRIPE_MAILS: 'all', STRIPE_MANAGE_URL: 'https://acme.test/billing' }
const upcoming = (days, more = {}) =>
  invoice('upcoming', {
    id: undefined,
    amount_due: 9900,
    parent: { subscription_details: { subscription: 'sub_1' } },
    lines: {
      data: [
        { amount: 900, description: 'Usage', period: { start: CREATED - 300 * DAY, end: CREATED + 7 * DAY } },
        { amount: 9000, description: 'Plan', period: { start: CREATED + 7 * DAY, end: CREATED + (7 + days) * DAY } },
      ],
    },
    ...more,
  })
const toPay = (type, more = {}, envelope = {}) =>
  invoice(
    type,
    { collection_method: 'send_invoice', status: 'open', number: 'A-7', due_date: CREATED + 30 * DAY, ...more },
    envelope,
  )
const items = (id, quantity, end = CREATED + 20 * DAY) => ({
  data: [
    {
      quantity,
      current_period_end: end,
      price: {
        id,
        product: 'prod_1',
        currency: 'usd',
        unit_amount: 1500,
        recurring: { interval: 'month', interval_count: 1 },
      },
    },
  ],
})
const updated = (previous_attributes, more = {}) =>
  event(
    'customer.subscription.updated',
    { id: 'sub_1', customer: 'cus_1', status: 'active', items: items('price_2', 5), ...more },
    {},
    { previous_attributes },
  )
const stripe = async () =>
  (await startStripe({ 'customers/cus_1': { id: 'cus_1', email: EMAIL }, 'products/prod_1': { name: 'Team' } })).env

test('the further kinds are off until they are named', async () => {
  const events = [
    upcoming(365),
    toPay('finalized'),
    toPay('overdue'),
    updated({ items: items('price_1', 5) }),
    updated({ cancel_at: null }, { cancel_at: CREATED + DAY }),
  ]
  const usual = await startBilling()
  for (const each of events) expect(await usual.outcome(each)).toBe('switched_off')
  const { outcome } = await startBilling({ STRIPE_MAILS: 'default, invoice-due' })
  expect([await outcome(events[0]), await outcome(events[1]), await outcome(invoice('paid'))]).toEqual([
    'switched_off',
    'mailed',
    'mailed',
  ])
})

test('a renewal is announced once, for a long period', async () => {
  const { outcome, mailOf } = await startBilling(ALL)
  expect([await outcome(upcoming(31)), await outcome(upcoming(365, { amount_due: 0 }))]).toEqual([
    'not_needed',
    'not_needed',
  ])
  expect((await mailOf(upcoming(365))).text).toContain(
    'renews on January 22, 2027, for $99.00.\n\nUsage: $9.00\nPlan: $90.00\nExpected amount: $99.00',
  )
  expect(await outcome(upcoming(365, { parent: null, subscription: 'sub_1' }))).toBe('duplicate')
  expect(await (await startBilling({ ...ALL, STRIPE_RENEWAL_MIN_DAYS: '28' })).outcome(upcoming(31))).toBe('mailed')
})

test('an invoice to pay comes once, and its reminders until it is paid', async () => {
  const { outcome, mailOf } = await startBilling(ALL)
  expect(await outcome(toPay('finalized', { collection_method: 'charge_automatically' }))).toBe('not_needed')
  const due = await mailOf(toPay('finalized'))
  expect([due.subject, due.text]).toEqual([
    expect.stringContaining('(A-7)'),
    expect.stringContaining('Please pay $20.00 by February 14, 2027.'),
  ])
  expect(due.text).toContain(LINK)
  expect(await outcome(toPay('sent'))).toBe('duplicate')
  const late = (days) => toPay('overdue', {}, { created: CREATED + days * DAY })
  for (const days of [31, 38])
    expect((await mailOf(late(days))).text).toContain('$20.00, which was due on February 14, 2027')
  expect([await outcome(late(38)), await outcome(invoice('paid')), await outcome(late(45))]).toEqual([
    'duplicate',
    'mailed',
    'already_paid',
  ])
})

test('a change of plan or quantity is confirmed, and a renewal is neither', async () => {
  const { outcome, mailOf } = await startBilling({ ...ALL, ...(await stripe()) })
  for (const before of [{ items: items('price_2', 5, CREATED) }, { metadata: {} }, undefined])
    expect(await outcome(updated(before))).toBe('not_needed')
  expect((await mailOf(updated({ items: items('price_1', 5) }))).text).toContain('Team × 5: $75.00 a month')
  const plan = { id: 'gold', nickname: 'Gold', amount: 900, currency: 'usd', interval: 'month', interval_count: 3 }
  expect((await mailOf(updated({ quantity: 1 }, { items: undefined, plan, quantity: 2 }))).text).toContain(
    'Gold × 2: $18.00 every 3 months',
  )
})

test('a cancellation that takes effect later is confirmed, and taking it back is not one', async () => {
  const { outcome, mailOf } = await startBilling({ ...ALL, ...(await stripe()) })
  const atEnd = { cancel_at_period_end: true, canceled_at: CREATED }
  expect((await mailOf(updated({ cancel_at_period_end: false }, atEnd))).text).toContain('ends on February 4, 2027')
  expect(await outcome(updated({ cancellation_details: {} }, atEnd))).toBe('not_needed')
  expect(await outcome(updated({ cancel_at: CREATED + DAY, cancel_at_period_end: true }, { cancel_at: null }))).toBe(
    'not_needed',
  )
  expect((await mailOf(updated({ cancel_at: null }, { cancel_at: CREATED + DAY }))).text).toContain(
    'ends on January 16, 2027',
  )
})

test('the studio shows the mail of a picked or pasted event, or why there is none, and stores nothing', async () => {
  const { get, url } = await startService({ ...KEYLESS, ...ALL })
  for (const sample of Object.keys(STRIPE_SAMPLES)) {
    expect((await get(`/preview/-/stripe?${new URLSearchParams({ sample })}`)).body, sample).toContain(
      'srcdoc="&lt;!doctype',
    )
  }
  const paste = async (event) =>
    (
      await fetch(`${url}/preview/-/stripe`, {
        method: 'POST',
        headers: { origin: url },
        body: new URLSearchParams({ event }),
      })
    ).text()
  expect(await paste(JSON.stringify(invoice('paid', { customer_name: '</textarea><b>' })))).toMatch(
    /&lt;\/textarea&gt;&lt;b&gt;.*Made a mail from the template &quot;receipt&quot;.*\$11\.00/s,
  )
  expect(await paste(JSON.stringify(invoice('paid', { amount_paid: 0 })))).toContain('The amount paid is zero.')
  expect(await paste('{ oops')).toContain('This is not JSON.')
  expect([(await get('/messages')).body.data, (await get('/stripe/events')).body.data]).toEqual([[], []])
})
