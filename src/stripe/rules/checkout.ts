import { type Session, session } from './objects.ts'
import type { Rule } from './plan.ts'
import { sessionRows } from './rows.ts'

/** With Adaptive Pricing, the session's own amounts are in the merchant's currency, not in what the buyer paid. */
function buyerOf(o: Session) {
  const shown = o.presentment_details
  const money = shown
    ? { amount: shown.presentment_amount, currency: shown.presentment_currency }
    : { amount: o.amount_total ?? undefined, currency: o.currency ?? undefined }
  const to = {
    email: o.customer_details?.email ?? o.customer_email,
    customer: o.customer,
    locale: o.locale === 'auto' ? undefined : o.locale,
  }
  return { to, data: { ...money, name: o.customer_details?.name } }
}

export const checkoutPaid: Rule = (event, { items, paidWith }) => {
  const o = session.parse(event.data.object)
  const paid = o.payment_status === 'paid' ? o.id : undefined
  if (o.mode !== 'payment')
    return { paid, reason: `The session's mode is ${o.mode}; only a one-off payment gets its receipt here.` }
  if (o.payment_status === 'no_payment_required') return { reason: 'The session needs no payment.' }
  if (!paid) return { reason: 'The session is not paid yet.' }
  if (!o.amount_total) return { paid, reason: 'The amount is zero.' }
  if (o.invoice || o.invoice_creation?.enabled) return { paid, reason: 'Its invoice sends the receipt.' }

  const { to, data } = buyerOf(o)
  // The items' prices are in the merchant's currency, so a buyer who paid in another sees only their names.
  const bought = items?.data.flatMap(({ description, quantity }) => (description ? { description, quantity } : []))
  const rows = data.currency === o.currency && data.amount === o.amount_total ? sessionRows(o, items) : { bought }
  const customerTaxIds = o.customer_details?.tax_ids?.flatMap(({ value }) => value ?? [])
  const wanted = { items: o.id, payment: { intent: o.payment_intent } }
  const receipt = { ...data, date: event.created, ...rows, paidWith, customerTaxIds }
  return { paid, mail: { kind: 'receipt', key: `receipt:${o.id}`, ...to, data: receipt, wanted } }
}

export const checkoutFailed: Rule = (event) => {
  const o = session.parse(event.data.object)
  const { to, data } = buyerOf(o)
  return { mail: { kind: 'payment-failed', key: `failed:${o.id}`, unlessPaid: o.id, ...to, data } }
}
