import { charge, chargeBefore } from './objects.ts'
import type { Rule } from './plan.ts'

/** Before this API version, what a partial capture lets go counts as refunded. */
const BASIL = '2025-03-31'

export const refunded: Rule = (event) => {
  const o = charge.parse(event.data.object)
  const previous = chargeBefore.parse(event.data.previous_attributes ?? {})
  if (!o.captured) return { reason: 'The charge was never captured, so no money moves back.' }
  const paid = o.amount_captured || o.amount
  const released = (o.amount ?? 0) - (paid ?? 0)
  // The version that counts is the capture's, which may not be the event's. So the figures decide wherever they can.
  const first = previous.amount_refunded || o.amount_refunded
  const couldHoldIt = previous.amount_refunded === 0 ? first === released : first >= released
  const holdsIt = o.amount_refunded > (paid ?? Infinity) || (couldHoldIt && (event.api_version ?? '') < BASIL)
  const total = o.amount_refunded - (holdsIt ? released : 0)
  if (previous.captured === false || (released > 0 && total === 0)) {
    return { reason: 'A part of the charge was captured, and the rest was never paid.' }
  }
  // amount_refunded is a running total. Without the one before, the mail can only say "so far".
  const step =
    previous.amount_refunded === undefined ? undefined : Math.min(o.amount_refunded - previous.amount_refunded, total)
  if ((step ?? total) <= 0) return { reason: 'The refunded total did not rise.' }

  let money = { amount: step, totalRefunded: total as number | undefined, originalAmount: paid, currency: o.currency }
  const shown = o.presentment_details
  if (shown && shown.presentment_currency.toLowerCase() !== o.currency.toLowerCase()) {
    // In the buyer's currency only the whole payment is known. A share of it would be our rounding, not Stripe's.
    const whole = released ? undefined : shown.presentment_amount
    const inFull = (part?: number) => (part === paid ? whole : undefined)
    money = {
      amount: inFull(step),
      totalRefunded: inFull(total),
      originalAmount: whole,
      currency: shown.presentment_currency,
    }
  }
  const data = { ...money, name: o.billing_details?.name, receiptUrl: o.receipt_url }
  const email = o.receipt_email ?? o.billing_details?.email
  return { mail: { kind: 'refund', key: `refund:${o.id}:${o.amount_refunded}`, email, customer: o.customer, data } }
}
