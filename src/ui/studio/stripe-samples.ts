// Made-up events to pick from, cut down to the fields that billing mails read.

const NOW = 1_773_480_600
const DAY = 86_400
const customer = { customer: 'cus_sample', customer_email: 'sam@example.com', customer_name: 'Sam' }

const invoice = {
  id: 'in_sample',
  ...customer,
  created: NOW,
  currency: 'eur',
  number: 'A1B2C3-0042',
  hosted_invoice_url: 'https://example.com/invoices/0042',
  customer_tax_ids: [{ type: 'eu_vat', value: 'DE123456789' }],
  lines: {
    data: [
      {
        description: '5 × Seat (at €120.00 / year)',
        quantity: 5,
        amount: 60_000,
        period: { start: NOW + 7 * DAY, end: NOW + 372 * DAY },
      },
    ],
  },
  subtotal: 60_000,
  total_discount_amounts: [{ amount: 6000 }],
  default_tax_rates: [{ id: 'txr_sample', display_name: 'VAT', percentage: 19 }],
  total_taxes: [{ amount: 10_260, tax_behavior: 'exclusive', tax_rate_details: { tax_rate: 'txr_sample' } }],
  total: 64_260,
  starting_balance: -2000,
}
const open = { ...invoice, status: 'open', amount_remaining: 62_260, attempt_count: 1 }
const toPay = { ...open, collection_method: 'send_invoice', due_date: NOW + 30 * DAY }
const items = (nickname: string, amount: number) => ({
  data: [
    {
      quantity: 5,
      price: {
        id: `price_${amount}`,
        nickname,
        currency: 'eur',
        unit_amount: amount,
        recurring: { interval: 'month' },
      },
    },
  ],
})
const subscription = { id: 'sub_sample', customer: 'cus_sample', status: 'active', items: items('Team', 1500) }

const event = (type: string, object: object, previous_attributes?: object) =>
  JSON.stringify(
    { id: 'evt_sample', type, created: NOW, livemode: true, data: { object, previous_attributes } },
    null,
    2,
  )

export const STRIPE_SAMPLES: Record<string, string> = {
  'Invoice paid': event('invoice.paid', { ...invoice, amount_paid: 62_260 }),
  'Checkout paid': event('checkout.session.completed', {
    id: 'cs_sample',
    mode: 'payment',
    payment_status: 'paid',
    currency: 'usd',
    amount_subtotal: 3000,
    amount_total: 3500,
    total_details: { amount_shipping: 500 },
    customer_details: { email: 'sam@example.com', name: 'Sam' },
    locale: 'fr',
  }),
  'Payment failed': event('invoice.payment_failed', { ...open, next_payment_attempt: NOW + 3 * DAY }),
  'Action required': event('invoice.payment_action_required', open),
  Refund: event(
    'charge.refunded',
    {
      id: 'ch_sample',
      captured: true,
      amount: 62_260,
      amount_refunded: 12_000,
      currency: 'eur',
      receipt_email: 'sam@example.com',
    },
    { amount_refunded: 0 },
  ),
  'Invoice to pay': event('invoice.finalized', toPay),
  'Invoice overdue': event('invoice.overdue', { ...toPay, due_date: NOW - 7 * DAY }),
  'Renewal upcoming': event('invoice.upcoming', {
    ...invoice,
    id: undefined,
    subscription: 'sub_sample',
    amount_due: 62_260,
  }),
  'Trial ending': event('customer.subscription.trial_will_end', {
    ...subscription,
    status: 'trialing',
    trial_end: NOW + 3 * DAY,
  }),
  'Plan changed': event('customer.subscription.updated', subscription, { items: items('Starter', 900) }),
  'Cancellation scheduled': event(
    'customer.subscription.updated',
    { ...subscription, cancel_at: NOW + 20 * DAY },
    { cancel_at: null },
  ),
  'Subscription ended': event('customer.subscription.deleted', { ...subscription, status: 'canceled', ended_at: NOW }),
}
