import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { templateFolder } from '../ui/template-folder.ts'
import { startBilling } from './billing-service.ts'
import { CREATED, DAY, invoice, LINK, refund, session } from './events.ts'

const paid = (more) => invoice('paid', more)
const lines = (...data) => ({ data })
/** From the first row to the last line of the total's paragraph. */
const rowsOf = ({ mail }) =>
  mail.text
    .split('\n\n')
    .find((part) => part.includes('Amount paid'))
    .split('\n')

test.for([
  ['5 × Seat (at $10.00 / month)', 5, '5 × Seat (at $10.00 / month)'],
  ['Remaining time on 5 × Seat after 03 Mar 2026', 5, 'Remaining time on 5 × Seat after 03 Mar 2026'],
  ['1,200 API calls × Usage (at $0.01 / month)', 1200, '1,200 API calls × Usage (at $0.01 / month)'],
  ['Seat', 5, 'Seat × 5'],
  ['Pack of 5', 5, 'Pack of 5 × 5'],
  ['15 × 20 cm print', 5, '15 × 20 cm print × 5'],
])('the line %j with quantity %i', async ([description, quantity, label]) => {
  const { preview } = await startBilling()
  const made = await preview(paid({ amount_paid: 5000, lines: lines({ description, quantity, amount: 5000 }) }))
  expect(rowsOf(made)).toEqual([`${label}: $50.00`, 'Amount paid: $50.00'])
})

test('credit, a balance owed and each tax have their rows', async () => {
  const { preview } = await startBilling()
  const plan = lines({
    description: 'Plan',
    amount: 5000,
    tax_rates: [{ id: 'txr_1', display_name: 'VAT', percentage: 19 }],
  })
  const rows = async (more) => rowsOf(await preview(paid({ lines: plan, total: 5000, ...more })))
  expect(await rows({ amount_paid: 3000, starting_balance: -2000 })).toEqual([
    'Plan: $50.00',
    'Credit applied: -$20.00',
    'Amount paid: $30.00',
  ])
  expect(await rows({ amount_paid: 5040, starting_balance: 40, ending_balance: 0 })).toContain('Earlier balance: $0.40')
  const total_tax_amounts = [
    { amount: 798, inclusive: true, tax_rate: 'txr_1' },
    { amount: 250, inclusive: false, tax_rate: { id: 'txr_2', display_name: 'City tax', percentage: 5.95 } },
  ]
  expect(await rows({ amount_paid: 5250, total: 5250, total_tax_amounts })).toEqual([
    'Plan: $50.00',
    'City tax (5.95%): $2.50',
    'Amount paid: $52.50',
    'Included VAT (19%): $7.98',
  ])
})

test('rows that cannot add up give way to the total and the link', async () => {
  const { preview } = await startBilling()
  const made = await preview(
    paid({ amount_paid: 4000, total: 4000, tax: 300, lines: lines({ description: 'Plan', amount: 5000 }) }),
  )
  expect(rowsOf(made)).toEqual(['Amount paid: $40.00'])
  expect(made.mail.text).toContain(LINK)
})

test('the rows that a receipt prints add up to the amount paid', async () => {
  const { preview } = await startBilling()
  const part = (max) => fc.oneof(fc.constant(0), fc.integer({ min: 1, max }))
  const facts = fc.record({
    currency: fc.constantFrom('usd', 'jpy', 'kwd', 'eur', 'gbp'),
    amounts: fc.array(fc.integer({ min: -900, max: 900_000 }), { minLength: 1, maxLength: 14 }),
    taxes: fc.array(fc.tuple(fc.integer({ min: -50, max: 9000 }), fc.boolean()), { maxLength: 3 }),
    ...Object.fromEntries(
      ['itemDiscount', 'discount', 'grant', 'shipping', 'notes', 'overpaid'].map((name) => [name, part(3000)]),
    ),
    balance: fc.oneof(fc.constant(0), fc.integer({ min: -3000, max: 3000 })),
    isBasil: fc.boolean(),
    /** What Stripe knows and the event does not say. */
    unexplained: fc.constantFrom(0, 0, 0, 0, 17),
  })
  const check = async ({
    currency,
    amounts,
    taxes,
    itemDiscount,
    discount,
    grant,
    shipping,
    notes,
    overpaid,
    balance,
    isBasil,
    unexplained,
  }) => {
    const sum = (list) => list.reduce((total, each) => total + each, 0)
    const subtotal = sum(amounts) - itemDiscount
    const total =
      subtotal - discount - grant + shipping + sum(taxes.map(([amount, inclusive]) => (inclusive ? 0 : amount)))
    const amount = total + balance - notes + overpaid + unexplained
    fc.pre(amount > 0 && total + balance - notes > 0)
    const made = await preview(
      paid({
        currency,
        subtotal,
        total,
        amount_paid: amount,
        lines: {
          has_more: amounts.length > 10,
          data: amounts
            .slice(0, 10)
            .map((each) => ({ description: '2 × Seat (at $1.00 / month)', quantity: 2, amount: each })),
        },
        total_discount_amounts: [{ amount: itemDiscount }, { amount: discount }],
        total_pretax_credit_amounts: [
          { amount: itemDiscount + discount, type: 'discount' },
          { amount: grant, type: 'credit_balance_transaction' },
        ],
        [isBasil ? 'total_taxes' : 'total_tax_amounts']: taxes.map(([each, inclusive]) =>
          isBasil ? { amount: each, tax_behavior: inclusive ? 'inclusive' : 'exclusive' } : { amount: each, inclusive },
        ),
        shipping_cost: shipping ? { amount_subtotal: shipping } : null,
        starting_balance: balance,
        ending_balance: 0,
        pre_payment_credit_notes_amount: notes,
        amount_overpaid: overpaid,
      }),
    )
    const rows = rowsOf(made)
    const at = rows.findIndex((row) => row.startsWith('Amount paid'))
    const figures = rows.map((row) =>
      Number(
        row
          .split(': ')
          .at(-1)
          .replace(/[^\d-]/g, '') || 0,
      ),
    )
    expect(figures[at]).toBe(amount)
    if (unexplained) expect(rows).toHaveLength(1)
    else expect(sum(figures.slice(0, at))).toBe(amount)
  }
  await fc.assert(fc.asyncProperty(facts, check), { seed: 1, numRuns: 400 })
})

test.for([
  [
    {
      amount_subtotal: 3000,
      amount_total: 3400,
      total_details: { amount_discount: 300, amount_shipping: 500, amount_tax: 200 },
    },
    ['Subtotal: $30.00', 'Discount: -$3.00', 'Shipping: $5.00', 'Tax: $2.00', 'Amount paid: $34.00'],
  ],
  [{ amount_subtotal: 3000, total_details: { amount_tax: 479 } }, ['Amount paid: $30.00', 'Included Tax: $4.79']],
  [{ amount_subtotal: 2000, total_details: { amount_tax: 200 } }, ['Amount paid: $30.00']],
])("a session's rows add up too: %j", async ([more, rows]) => {
  expect(rowsOf(await (await startBilling()).preview(session(more)))).toEqual(rows)
})

test('a refund is told in the currency that the buyer paid in, as far as it is known', async () => {
  const { preview } = await startBilling()
  const inYen = { amount: 10_000, presentment_details: { presentment_amount: 15_300, presentment_currency: 'jpy' } }
  const text = async (...totals) => (await preview(refund(...totals, inYen))).mail.text
  expect(await text(10_000, 0)).toContain('We have refunded ¥15,300 to you.')
  expect(await text(10_000, 4000)).toContain('So far, ¥15,300 of your payment')
  expect(await text(4000, 0)).toMatch(/We have issued you a refund\.\n\nOriginal payment: ¥15,300\n\nThe money/)
  for (const totals of [
    [10_000, 0],
    [4000, 0],
  ])
    expect(await text(...totals)).not.toContain('$')
})

test('what a partial capture lets go is no refund', async () => {
  const { preview } = await startBilling()
  const of = (api_version, total, before) =>
    preview({ ...refund(total, before, { amount: 10_000, amount_captured: 6000 }), api_version })
  const [OLD, BASIL] = ['2024-06-20', '2025-03-31.basil']
  for (const before of [0, undefined]) expect(await of(OLD, 4000, before)).toMatchObject({ outcome: 'not_needed' })
  const text = async (...given) => (await of(...given)).mail.text
  expect(await text(OLD, 5000, 4000)).toContain('Original payment: $60.00\nThis refund: $10.00\n\n')
  expect(await text(OLD, 7000, 5000)).toContain('This refund: $20.00\nRefunded so far: $30.00')
  expect(await text(OLD, 5000, undefined)).toContain('So far, $10.00 of')
  expect(await text(BASIL, 4000, 0)).toContain('We have refunded $40.00')
  // The capture was made with another version than the endpoint has.
  expect(await text(OLD, 1000, 0)).toContain('We have refunded $10.00')
  expect(await text(BASIL, 10_000, 4000)).toContain('Original payment: $60.00\nThis refund: $60.00\n\n')
})

test("a subscription's first invoice that fails days later gets its notice", async () => {
  const { preview } = await startBilling()
  const after = (seconds) =>
    preview(invoice('payment_failed', { billing_reason: 'subscription_create', created: CREATED - seconds }))
  expect((await after(3700)).outcome).toBe('not_needed')
  expect((await after(4 * DAY)).mail.subject).toContain('did not go through')
})

test('APP_TIME_ZONE and APP_LOCALE hold for every template, unless the send or the template says otherwise', async () => {
  const { save, env } = templateFolder()
  save('plain.html', '{{ at | date }} {{ at | datetime("short") }}')
  save('own.html', '{{ at | date }}')
  save('own.template.json', '{ "locale": "en" }')
  const { preview, post } = await startBilling({ ...env, APP_TIME_ZONE: 'America/Los_Angeles', APP_LOCALE: 'es_MX' })
  const at = Date.parse('2026-02-12T18:00:00-08:00') / 1000
  expect((await preview(paid({ status_transitions: { paid_at: at } }))).mail.text).toContain('12 de febrero de 2026')
  const render = async (template, data, locale) => (await post('/render', { template, data, locale })).body.text
  expect(await render('plain', { at })).toMatch(/^12 de febrero de 2026 .*6:00.*GMT-8/)
  expect(await render('own', { at })).toBe('February 12, 2026')
  const receipt = { amount: 5, currency: 'usd', date: at }
  expect(await render('receipt', { ...receipt, timeZone: 'UTC' }, 'en')).toContain('February 13, 2026')
  expect(await render('receipt', receipt, 'ja')).toContain('12 de febrero')
  await expect(startBilling({ APP_TIME_ZONE: 'Pacific', APP_LOCALE: 'Spanish' })).rejects.toThrow(
    /APP_TIME_ZONE is "Pacific".*APP_LOCALE is/s,
  )
})

test('a receipt is a business document, and the accounts team gets every copy', async () => {
  const { mailOf } = await startBilling({
    APP_LEGAL_NAME: 'Acme & Sons Ltd',
    APP_POSTAL_ADDRESS: '1 High Street\\nLondon',
    APP_TAX_ID: 'GB123',
    APP_SUPPORT_EMAIL: 'Help <help@acme.test>',
    STRIPE_BCC: 'accounts@acme.test',
    RECIPIENT_LIMIT_PER_HOUR: '1',
  })
  for (const id of ['in_1', 'in_2']) {
    const customer = {
      customer_email: `${id}@example.com`,
      customer_tax_ids: [{ type: 'eu_vat', value: 'DE9' }],
      customer_tax_exempt: 'reverse',
    }
    const mail = await mailOf(paid({ id, ...customer }))
    expect(mail).toMatchObject({ bcc: ['accounts@acme.test'], reply_to: [expect.stringContaining('help@acme.test')] })
    expect(mail.text).toMatch(
      /Your tax ID: DE9\nReverse charge.*Acme & Sons Ltd\n1 High Street, London\nTax ID: GB123\nhelp@acme.test/s,
    )
    expect(mail.html).toMatch(/DE9.*Acme &amp; Sons Ltd.*GB123/s)
  }
  expect((await mailOf(invoice('payment_failed', { id: 'in_3' }))).bcc).toEqual([])
})

test('a receipt of your own whose schema allows no further field still goes', async () => {
  const { save, env } = templateFolder()
  const properties = Object.fromEntries(['amount', 'currency', 'date', 'items', 'invoiceUrl'].map((name) => [name, {}]))
  save('receipt/body.html', '{{ amount }}')
  save('receipt/schema.json', JSON.stringify({ properties, additionalProperties: false }))
  save('receipt/samples.json', '{ "default": { "amount": 1 } }')
  const { mailOf } = await startBilling(env)
  const event = paid({ amount_paid: 3000, total: 5000, starting_balance: -2000, lines: lines({ amount: 5000 }) })
  expect((await mailOf(event)).html).toBe('3000')
})
