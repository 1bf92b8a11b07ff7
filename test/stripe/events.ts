// Stripe's events, cut down to what a test is about.
export const CREATED = 1_800_000_000
export const DAY = 86_400
export const EMAIL = 'buyer@example.com'
export const LINK = 'https://invoice.stripe.com/i/x?s=ap&a=1'
let count = 0

export const event = (type, object, more = {}, data = {}) => ({
  id: `evt_${++count}`,
  object: 'event',
  type,
  created: CREATED,
  livemode: true,
  data: { object, ...data },
  ...more,
})
export const session = (more = {}, type = 'completed') =>
  event(`checkout.session.${type}`, {
    id: 'cs_1',
    mode: 'payment',
    payment_status: 'paid',
    amount_total: 3000,
    currency: 'usd',
    customer_details: { email: EMAIL, name: null },
    locale: 'auto',
    ...more,
  })
export const invoice = (type, more = {}, envelope = {}) =>
  event(
    `invoice.${type}`,
    {
      id: 'in_1',
      currency: 'usd',
      amount_paid: 1100,
      amount_remaining: 2000,
      attempt_count: 1,
      customer: 'cus_1',
      customer_email: EMAIL,
      hosted_invoice_url: LINK,
      ...more,
    },
    envelope,
  )
export const refund = (total, before, more = {}) =>
  event(
    'charge.refunded',
    {
      id: 'ch_1',
      captured: true,
      amount: 9900,
      amount_refunded: total,
      currency: 'usd',
      billing_details: { email: EMAIL },
      ...more,
    },
    {},
    before === undefined ? {} : { previous_attributes: { amount_refunded: before } },
  )
export const subscription = (type, more = {}, envelope = {}) =>
  event(
    `customer.subscription.${type}`,
    { id: 'sub_1', customer: 'cus_1', status: 'trialing', trial_end: CREATED + 3 * DAY, ...more },
    envelope,
  )
