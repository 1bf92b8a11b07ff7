// The rows of a receipt. Either they add up to its amount, or there are none.
import type { Invoice, Session, SessionItems, TaxRate } from './objects.ts'

interface Tax {
  name?: string
  percentage?: number
  amount: number
  included: boolean
}

const sum = (rows: { amount: number }[] = []) => rows.reduce((total, { amount }) => total + amount, 0)
const positive = (value = 0) => (value > 0 ? value : undefined)
const known = (values: (number | undefined)[]) => values.filter((value) => value !== undefined)

const taxAt = (rate: TaxRate | undefined, amount: number, included: boolean): Tax => ({
  name: rate?.display_name,
  percentage: rate?.effective_percentage ?? rate?.percentage,
  amount,
  included,
})

/** One row for each name and rate, beside the one total that a simpler template shows. */
function taxFields(all: Tax[]) {
  const rows = new Map<string, Tax>()
  for (const tax of all) {
    const key = JSON.stringify([tax.name, tax.percentage, tax.included])
    rows.set(key, { ...tax, amount: tax.amount + (rows.get(key)?.amount ?? 0) })
  }
  const taxes = [...rows.values()].filter(({ amount }) => amount)
  const added = taxes.filter(({ included }) => !included)
  const shown = added.length ? added : taxes
  return taxes.length ? { taxes, tax: positive(sum(shown)), taxIncluded: !added.length } : {}
}

/** Each tax of an invoice with its rate, which has only an id unless the invoice or `rates` say more. */
export function taxesOf(o: Omit<Invoice, 'id'>, rates: TaxRate[] = []) {
  const all = [
    ...rates,
    ...(o.default_tax_rates ?? []),
    ...(o.lines?.data ?? []).flatMap((line) => line.tax_rates ?? []),
  ]
  const listed = (o.total_taxes?.length ? o.total_taxes : o.total_tax_amounts) ?? []
  return listed.map(({ amount, inclusive, tax_behavior, tax_rate, tax_rate_details }) => {
    const given = tax_rate ?? tax_rate_details?.tax_rate
    const rate = all.find(({ id }) => id === given?.id) ?? given
    return { rate, amount, included: inclusive === true || tax_behavior === 'inclusive' }
  })
}

/** `amount` is what was paid, or is to be paid. */
export function invoiceRows(o: Omit<Invoice, 'id'>, amount: number, rates?: TaxRate[]): Record<string, unknown> {
  const listed = taxesOf(o, rates).map((tax) => taxAt(tax.rate, tax.amount, tax.included))
  const taxes = listed.length || !o.tax ? listed : [taxAt(undefined, o.tax, false)]
  const discount = sum(o.total_discount_amounts)
  const grants = sum(o.total_pretax_credit_amounts?.filter(({ type }) => type !== 'discount'))
  const {
    starting_balance: start = 0,
    pre_payment_credit_notes_amount: creditNotes = 0,
    amount_overpaid: overpaid = 0,
  } = o
  const lines = o.lines?.data ?? []
  const isPartial = o.lines?.has_more === true || !lines.length

  // The types do not say how the balance moves with an overpayment, or which shipping figure holds an included tax.
  // So each reading is tried, and one is taken only if it gives Stripe's own totals.
  const balances = known([
    o.ending_balance === undefined ? undefined : start - o.ending_balance,
    Math.max(start, -(o.total ?? Infinity)),
    start,
  ])
  const shippings = known([o.shipping_cost?.amount_subtotal, o.amount_shipping, o.shipping_cost?.amount_total])
  for (const balance of balances) {
    for (const shipping of shippings.length ? shippings : [0]) {
      const total = amount - overpaid + creditNotes - balance
      const gross = total - shipping - sum(taxes.filter(({ included }) => !included)) + discount + grants
      const rest = gross - sum(lines)
      // The subtotal is after the items' own discounts, and before the invoice's.
      const { subtotal = isPartial && rest ? Number.NaN : gross } = o
      const fits = isPartial ? subtotal <= gross && subtotal >= gross - discount - grants : rest === 0
      if (!fits || total !== (o.total ?? total) || discount < 0) continue
      return {
        items: lines.map((line) => ({
          description: line.description,
          quantity: line.quantity_decimal ?? line.quantity,
          amount: line.amount,
        })),
        moreItems: o.lines?.has_more,
        [lines.length ? 'otherItems' : 'subtotal']: (lines.length ? rest : gross !== amount && gross) || undefined,
        discount: positive(discount),
        credit: positive(grants + Math.max(-balance, 0)),
        shipping: positive(shipping),
        ...taxFields(taxes),
        balanceOwed: positive(balance),
        creditNotes: positive(creditNotes),
        overpaid: positive(overpaid),
      }
    }
  }
  return {}
}

/** The rows of a Checkout session that was paid in the merchant's currency. */
export function sessionRows(o: Session, found?: SessionItems): Record<string, unknown> {
  const { amount_discount: discount = 0, amount_tax: tax = 0, amount_shipping: shipping = 0 } = o.total_details ?? {}
  const total = o.amount_total ?? 0
  const items =
    found?.data.map(({ description, quantity, amount_subtotal: amount }) => ({ description, quantity, amount })) ?? []
  const subtotal =
    o.amount_subtotal ?? (found && !found.has_more ? sum(items) : tax ? undefined : total + discount - shipping)
  if (subtotal === undefined) return {}
  // A session does not say how much of its tax is in the prices; its total shows it.
  const added = total - subtotal + discount - shipping
  if (added < 0 || added > tax) return {}
  const named = (found?.data ?? []).flatMap(({ taxes = [] }) =>
    taxes.map(({ rate, amount }) => taxAt(rate, amount, rate.inclusive === true)),
  )
  const unnamed = [added, tax - added].map((amount, at) =>
    taxAt(undefined, amount - sum(named.filter(({ included }) => included === Boolean(at))), Boolean(at)),
  )
  const taxes = unnamed.every(({ amount }) => amount >= 0)
    ? [...named, ...unnamed]
    : [taxAt(undefined, added, false), taxAt(undefined, tax - added, true)]
  const rest = subtotal - sum(items)
  const start =
    items.length && (rest === 0 || found?.has_more)
      ? { items, moreItems: found?.has_more, otherItems: rest || undefined }
      : { subtotal: discount || added || shipping ? subtotal : undefined }
  return { ...start, discount: positive(discount), shipping: positive(shipping), ...taxFields(taxes) }
}
