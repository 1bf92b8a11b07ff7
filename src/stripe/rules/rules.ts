// Which event makes which mail. docs/stripe.md has the same as a table.
import { checkoutFailed, checkoutPaid } from './checkout.ts'
import { invoicePaid, invoiceToPay, invoiceUnpaid, renewalUpcoming } from './invoices.ts'
import type { Rule } from './plan.ts'
import { refunded } from './refunds.ts'
import { subscriptionEnded, subscriptionUpdated, trialEnding } from './subscriptions.ts'

export const RULES = new Map<string, Rule>([
  ['checkout.session.completed', checkoutPaid],
  ['checkout.session.async_payment_succeeded', checkoutPaid],
  ['checkout.session.async_payment_failed', checkoutFailed],
  ['invoice.paid', invoicePaid],
  ['invoice.payment_succeeded', invoicePaid],
  ['invoice.payment_failed', invoiceUnpaid('payment-failed')],
  ['invoice.payment_action_required', invoiceUnpaid('action-required')],
  ['invoice.finalized', invoiceToPay('invoice-due')],
  ['invoice.sent', invoiceToPay('invoice-due')],
  ['invoice.overdue', invoiceToPay('invoice-overdue')],
  ['invoice.upcoming', renewalUpcoming],
  ['charge.refunded', refunded],
  ['customer.subscription.trial_will_end', trialEnding],
  ['customer.subscription.updated', subscriptionUpdated],
  ['customer.subscription.deleted', subscriptionEnded],
])
