import type { z } from 'zod'
import { subscription, subscriptionTerms } from './objects.ts'
import type { Rule } from './plan.ts'

type Terms = z.infer<typeof subscriptionTerms>

export const trialEnding: Rule = (event) => {
  const {
    id,
    status,
    trial_end: trialEnd,
    cancel_at,
    cancel_at_period_end,
    customer,
  } = subscription.parse(event.data.object)
  if (!trialEnd) return { reason: 'The subscription has no trial.' }
  if (trialEnd <= event.created) return { reason: 'The trial is over already.' }
  if (status !== 'trialing') return { reason: `The subscription's status is ${status}, not trialing.` }
  if (cancel_at_period_end || (cancel_at && cancel_at <= trialEnd))
    return { reason: 'The subscription ends with the trial.' }
  return { mail: { kind: 'trial-ending', key: `trial:${id}:${trialEnd}`, customer, data: { trialEnd } } }
}

export const subscriptionEnded: Rule = (event) => {
  const o = subscription.parse(event.data.object)
  if (o.status !== 'canceled') return { reason: `The subscription's status is ${o.status}, not canceled.` }
  const data = { endedAt: o.ended_at, reason: o.cancellation_details?.reason }
  return { mail: { kind: 'subscription-cancelled', key: `cancelled:${o.id}`, customer: o.customer, data } }
}

function itemsOf({ items, plan, quantity }: Terms) {
  const all = items?.data.map((item) => ({ price: item.price ?? item.plan, quantity: item.quantity })) ?? [
    { price: plan, quantity },
  ]
  return all.flatMap(({ price, quantity }) => (price ? { price, quantity } : []))
}

const planSummary = (terms: Terms) =>
  itemsOf(terms)
    .map(({ price, quantity = 1 }) => `${price.id}*${quantity}`)
    .sort()
    .join()

/** Mails a scheduled cancellation or a changed plan. Most updates are neither: since basil, a renewal changes the items too. */
export const subscriptionUpdated: Rule = (event, { products }) => {
  const o = subscription.parse(event.data.object)
  const before = subscriptionTerms.parse(event.data.previous_attributes ?? {})
  const { id, customer } = o
  if (/^(canceled|incomplete)/.test(o.status)) return { reason: `The subscription's status is ${o.status}.` }

  const periodEnd = o.current_period_end ?? o.items?.data.find((item) => item.current_period_end)?.current_period_end
  const endsAt = o.cancel_at ?? (o.cancel_at_period_end ? periodEnd : undefined)
  const isNewEnd =
    before.cancel_at === undefined
      ? before.cancel_at_period_end === false && o.cancel_at_period_end
      : before.cancel_at !== o.cancel_at
  if (isNewEnd && (o.cancel_at_period_end || o.cancel_at) && (endsAt ?? Infinity) > event.created) {
    return {
      mail: {
        kind: 'cancellation-scheduled',
        key: `ending:${id}:${endsAt}:${o.canceled_at}`,
        customer,
        data: { endsAt },
      },
    }
  }

  const earlier = before.items
    ? planSummary({ items: before.items })
    : planSummary({ plan: before.plan ?? o.plan, quantity: before.quantity ?? o.quantity })
  const now = planSummary(before.items ? o : { plan: o.plan, quantity: o.quantity })
  if (!earlier || earlier === now) {
    const isEnding = Boolean(o.cancel_at_period_end || o.cancel_at)
    if (isNewEnd && isEnding) return { reason: "The subscription's new end has passed already." }
    if (!isEnding && (before.cancel_at || before.cancel_at_period_end))
      return { reason: 'A scheduled cancellation was withdrawn, and there is no mail for that.' }
    return { reason: 'Neither the plan nor the end of the subscription has changed.' }
  }
  const items = itemsOf(o)
  const currency = o.currency ?? items[0]?.price.currency
  const plan = items.map(({ price, quantity }) => {
    const { interval, interval_count: intervalCount, usage_type } = price.recurring ?? price
    const unit = price.unit_amount ?? price.amount
    // With tiers, packages or usage, or in another of the price's currencies, the event does not give the sum.
    const isPlain =
      usage_type !== 'metered' && !price.transform_quantity && !price.transform_usage && price.currency === currency
    const amount = isPlain && currency && unit !== undefined ? unit * (quantity ?? 1) : undefined
    return { description: products?.[price.product ?? ''] ?? price.nickname, quantity, amount, interval, intervalCount }
  })
  const wanted = { products: [...new Set(items.flatMap(({ price }) => price.product ?? []))] }
  const key = `plan:${id}:${event.created}:${now}`.slice(0, 500)
  return { mail: { kind: 'plan-changed', key, customer, data: { plan, currency }, wanted } }
}
