// The parts of Stripe's objects that billing mails use, in the shapes of old and new API versions alike.
// What decides a mail or its amount must be right; what only decorates it is dropped when it is odd.
import { z } from 'zod'

const decoration = <Schema extends z.ZodType>(schema: Schema) => schema.optional().catch(undefined)

export const stripeId = z.string().regex(/^[!-~]{1,255}$/)
const amount = z.int().nonnegative()
const currency = z.string().regex(/^[a-z]{3}$/i)
const text = decoration(z.string().trim().min(1))
const time = decoration(z.int().positive())
const link = decoration(z.string().regex(/^https?:\/\/\S+$/))
/** An id, or the object itself where it was expanded. */
const reference = decoration(z.union([stripeId, z.object({ id: stripeId }).transform(({ id }) => id)]))

export const envelope = z.object({
  id: stripeId,
  type: stripeId,
  created: z.number(),
  livemode: z.boolean(),
  api_version: decoration(z.string().regex(/^\d{4}-\d\d-\d\d[\w.]*$/)),
  account: stripeId.nullish(),
  data: z.object({
    object: z.record(z.string(), z.unknown()),
    previous_attributes: decoration(z.record(z.string(), z.unknown())),
  }),
})
export type StripeEvent = z.infer<typeof envelope>

const signed = decoration(z.int())
const list = <Item extends z.ZodType>(item: Item) =>
  z.object({ has_more: decoration(z.boolean()), data: z.array(item) })
const presentment = z.object({ presentment_amount: amount, presentment_currency: currency }).nullish()
const taxIds = decoration(z.array(z.object({ value: text })))

export const taxRate = z.object({
  id: stripeId,
  display_name: text,
  percentage: decoration(z.number()),
  effective_percentage: decoration(z.number()),
  inclusive: decoration(z.boolean()),
})
export type TaxRate = z.infer<typeof taxRate>
const taxRates = decoration(z.array(taxRate))
const rateOrId = decoration(z.union([taxRate, stripeId.transform((id): TaxRate => ({ id }))]))

export const session = z.object({
  id: stripeId,
  mode: z.string(),
  payment_status: text,
  amount_subtotal: decoration(amount),
  amount_total: amount.nullish(),
  currency: currency.nullish(),
  presentment_details: presentment,
  total_details: decoration(
    z.object({
      amount_discount: decoration(amount),
      amount_tax: decoration(amount),
      amount_shipping: decoration(amount),
    }),
  ),
  invoice: z.unknown().optional(),
  invoice_creation: decoration(z.object({ enabled: z.boolean() })),
  payment_intent: reference,
  customer: reference,
  customer_email: text,
  customer_details: decoration(z.object({ email: text, name: text, tax_ids: taxIds })),
  locale: text,
})
export type Session = z.infer<typeof session>

export const sessionItems = list(
  z.object({
    description: text,
    quantity: decoration(amount),
    amount_subtotal: z.int(),
    taxes: decoration(z.array(z.object({ amount: z.int(), rate: taxRate }))),
  }),
)
export type SessionItems = z.infer<typeof sessionItems>

const taxes = decoration(
  z.array(
    z.object({
      amount: z.int(),
      inclusive: z.unknown().optional(),
      tax_behavior: text,
      tax_rate: rateOrId,
      tax_rate_details: decoration(z.object({ tax_rate: rateOrId })),
    }),
  ),
)

export const invoice = z.object({
  id: stripeId,
  created: time,
  currency,
  number: text,
  status: text,
  billing_reason: text,
  collection_method: text,
  customer: reference,
  customer_email: text,
  customer_name: text,
  customer_tax_ids: taxIds,
  customer_tax_exempt: text,
  hosted_invoice_url: link,
  invoice_pdf: link,
  lines: decoration(
    list(
      z.object({
        description: text,
        quantity: decoration(amount),
        quantity_decimal: decoration(
          z
            .string()
            .regex(/^\d+(\.\d+)?$/)
            .transform(Number),
        ),
        amount: z.int(),
        period: decoration(z.object({ start: z.int(), end: z.int() })),
        tax_rates: taxRates,
      }),
    ),
  ),
  subtotal: signed,
  total: signed,
  total_discount_amounts: decoration(z.array(z.object({ amount: z.int() }))),
  total_pretax_credit_amounts: decoration(z.array(z.object({ amount: z.int(), type: text }))),
  default_tax_rates: taxRates,
  total_taxes: taxes,
  total_tax_amounts: taxes,
  tax: signed,
  amount_shipping: signed,
  shipping_cost: decoration(z.object({ amount_subtotal: signed, amount_total: signed })),
  starting_balance: signed,
  ending_balance: signed,
  pre_payment_credit_notes_amount: signed,
  amount_overpaid: signed,
})
export type Invoice = z.infer<typeof invoice>

export const paidInvoice = invoice.extend({
  amount_paid: amount,
  amount_due: decoration(amount),
  amount_paid_off_stripe: decoration(amount),
  paid_out_of_band: decoration(z.boolean()),
  status_transitions: decoration(z.object({ paid_at: time })),
  charge: reference,
  payment_intent: reference,
})

export const unpaidInvoice = invoice.extend({
  amount_remaining: amount,
  attempt_count: amount,
  next_payment_attempt: time,
})

export const openInvoice = invoice.extend({ amount_remaining: amount, due_date: time })

/** It has no id, since it does not exist yet. */
export const upcomingInvoice = invoice.omit({ id: true }).extend({
  amount_due: amount,
  period_end: time,
  subscription: reference,
  parent: decoration(z.object({ subscription_details: decoration(z.object({ subscription: reference })) })),
})

export const charge = z.object({
  id: stripeId,
  captured: z.boolean(),
  amount: decoration(amount),
  amount_captured: decoration(amount),
  amount_refunded: amount,
  currency,
  presentment_details: presentment,
  customer: reference,
  receipt_email: text,
  receipt_url: link,
  billing_details: decoration(z.object({ email: text, name: text })),
})

export const chargeBefore = z.object({ amount_refunded: decoration(amount), captured: decoration(z.boolean()) })

/** A price, or the plan that it was before 2020. */
const price = z.object({
  id: stripeId,
  nickname: text,
  product: reference,
  currency: decoration(currency),
  unit_amount: decoration(amount),
  amount: decoration(amount),
  transform_quantity: z.unknown().optional(),
  transform_usage: z.unknown().optional(),
  interval: text,
  interval_count: decoration(amount),
  usage_type: text,
  recurring: decoration(z.object({ interval: text, interval_count: decoration(amount), usage_type: text })),
})

/** What an update can change. */
export const subscriptionTerms = z.object({
  cancel_at: z.int().nullish(),
  cancel_at_period_end: z.boolean().nullish(),
  plan: decoration(price),
  quantity: decoration(amount),
  items: decoration(
    z.object({
      data: z.array(
        z.object({
          price: decoration(price),
          plan: decoration(price),
          quantity: decoration(amount),
          current_period_end: time,
        }),
      ),
    }),
  ),
})

export const subscription = subscriptionTerms.extend({
  id: stripeId,
  status: z.string(),
  customer: reference,
  currency: decoration(currency),
  trial_end: z.int().nullish(),
  canceled_at: time,
  current_period_end: time,
  ended_at: time,
  cancellation_details: decoration(z.object({ reason: text })),
})

export const customer = z.object({
  id: stripeId,
  email: text,
  name: text,
  preferred_locales: decoration(z.array(z.string())),
})
