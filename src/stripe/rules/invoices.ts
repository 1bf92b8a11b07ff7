import type { BillingMail } from '../contract.ts'
import { type Invoice, openInvoice, paidInvoice, unpaidInvoice, upcomingInvoice } from './objects.ts'
import { DAY, type Rule } from './plan.ts'
import { invoiceRows, taxesOf } from './rows.ts'

/** A first invoice that fails sooner than this does so while its customer is at the payment form. */
const PAYMENT_FORM_SECONDS = 3 * 3600

const recipientOf = (o: Omit<Invoice, 'id'>) => ({ email: o.customer_email, customer: o.customer })
const invoiceFields = (o: Omit<Invoice, 'id'>) => ({ currency: o.currency, name: o.customer_name, number: o.number })

const customerTaxFields = (o: Invoice) => ({
  customerTaxIds: o.customer_tax_ids?.flatMap(({ value }) => value ?? []),
  reverseCharge: o.customer_tax_exempt === 'reverse' || undefined,
})

const wantedFor = (o: Invoice) => ({
  taxRates: [
    ...new Set(taxesOf(o).flatMap(({ rate, amount }) => (amount && rate && !rate.display_name ? rate.id : []))),
  ],
  pdf: o.invoice_pdf,
})

export const invoicePaid: Rule = (event, { taxRates, paidWith }) => {
  const o = paidInvoice.parse(event.data.object)
  // A part payment raises `invoice.payment_succeeded` too. It must not use up the receipt, or stop the reminders.
  if (o.status && o.status !== 'paid') return { reason: `The invoice is not paid in full: its status is ${o.status}.` }
  // `amount_paid` can leave out what was paid outside Stripe.
  const amount = o.status || o.paid_out_of_band ? Math.max(o.amount_paid, o.amount_due ?? 0) : o.amount_paid
  if (!amount) return { paid: o.id, reason: 'The amount paid is zero.' }
  const data = {
    amount,
    ...invoiceFields(o),
    date: o.status_transitions?.paid_at ?? event.created,
    ...invoiceRows(o, amount, taxRates),
    ...customerTaxFields(o),
    paidWith,
    invoiceUrl: o.hosted_invoice_url,
  }
  // The charge of an invoice that was paid outside Stripe is a failed or a part payment, so its card is not shown.
  const outOfBand = o.paid_out_of_band || o.amount_paid_off_stripe || amount > o.amount_paid
  const payment = outOfBand ? undefined : { charge: o.charge, intent: o.payment_intent, invoice: o.id }
  const wanted = { ...wantedFor(o), payment }
  return { paid: o.id, mail: { kind: 'receipt', key: `receipt:${o.id}`, ...recipientOf(o), data, wanted } }
}

/** One attempt can raise both failure events, so they share a key. */
export const invoiceUnpaid =
  (kind: BillingMail): Rule =>
  (event) => {
    const o = unpaidInvoice.parse(event.data.object)
    if (
      o.billing_reason === 'subscription_create' &&
      event.created - (o.created ?? event.created) < PAYMENT_FORM_SECONDS
    ) {
      return { reason: "It is a subscription's first invoice, and the customer is still at the payment form." }
    }
    const data = {
      amount: o.amount_remaining,
      ...invoiceFields(o),
      payUrl: o.hosted_invoice_url,
      retryDate: o.next_payment_attempt,
    }
    return { mail: { kind, key: `dunning:${o.id}:${o.attempt_count}`, unlessPaid: o.id, ...recipientOf(o), data } }
  }

export const invoiceToPay =
  (kind: 'invoice-due' | 'invoice-overdue'): Rule =>
  (event, { taxRates }) => {
    const o = openInvoice.parse(event.data.object)
    if (o.collection_method !== 'send_invoice') return { reason: 'The invoice is charged automatically.' }
    if (o.status !== 'open') return { reason: `The invoice's status is ${o.status}, not open.` }
    if (!o.amount_remaining) return { reason: 'Nothing is left to pay on the invoice.' }
    const data = { amount: o.amount_remaining, ...invoiceFields(o), dueDate: o.due_date, payUrl: o.hosted_invoice_url }
    const mail = { kind, unlessPaid: o.id, ...recipientOf(o) }
    // An account may remind several times, each on its day.
    if (kind === 'invoice-overdue')
      return { mail: { ...mail, key: `overdue:${o.id}:${Math.floor(event.created / DAY)}`, data } }
    const rows = { ...invoiceRows(o, o.amount_remaining, taxRates), ...customerTaxFields(o) }
    return { mail: { ...mail, key: `due:${o.id}`, data: { ...data, ...rows }, wanted: wantedFor(o) } }
  }

export const renewalUpcoming: Rule = (event, { renewalMinDays }) => {
  const o = upcomingInvoice.parse(event.data.object)
  const subscription = o.subscription ?? o.parent?.subscription_details?.subscription
  if (!subscription) return { reason: 'The invoice belongs to no subscription.' }
  if (!o.amount_due) return { reason: 'The amount is zero.' }
  // The invoice's own period is the one that ends. Prorations and usage look back too, so the last to end is the new one.
  const periods = (o.lines?.data ?? []).flatMap(({ period }) => period ?? [])
  const [period] = periods.sort((one, other) => other.end - one.end || one.start - other.start)
  const days = period ? Math.round((period.end - period.start) / DAY) : 0
  if (!period && renewalMinDays > 0) return { reason: 'No line of the invoice names its period.' }
  if (days < renewalMinDays)
    return { reason: `Its period has ${days} days, and STRIPE_RENEWAL_MIN_DAYS is ${renewalMinDays}.` }
  const renewalDate = Math.max(period?.start ?? 0, o.period_end ?? 0) || undefined
  const data = {
    amount: o.amount_due,
    ...invoiceFields(o),
    number: undefined,
    renewalDate,
    ...invoiceRows(o, o.amount_due),
  }
  return { mail: { kind: 'renewal-upcoming', key: `renewal:${subscription}:${renewalDate}`, ...recipientOf(o), data } }
}
