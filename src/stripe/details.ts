// Fetches details that improve a billing mail but are not worth delaying it for: its language, items, card and PDF.
import type { z } from 'zod'
import { asFields, asId, asList, asText } from '../providers/http/untrusted.ts'
import { type Api, REQUESTS_A_SECOND } from './lookup.ts'
import type { Found, Order } from './order.ts'
import { customer, sessionItems, taxRate } from './rules/objects.ts'
import type { Details, Wanted } from './rules/plan.ts'

const API_MS = 4000
const PDF_MS = 15_000
/** At most this many tax rates, and as many products, are looked up for one mail. */
const MAX_NAMES = 10

const BRANDS = new Map(
  Object.entries({
    amex: 'American Express',
    diners: 'Diners Club',
    jcb: 'JCB',
    unionpay: 'UnionPay',
    paypal: 'PayPal',
    ideal: 'iDEAL',
    sepa_debit: 'SEPA',
    us_bank_account: 'ACH',
    bacs_debit: 'Bacs',
    au_becs_debit: 'BECS',
    cashapp: 'Cash App',
  }),
)

function paidWith(charge: unknown): Details['paidWith'] {
  const details = asFields(asFields(charge).payment_method_details)
  const type = asText(details.type) || (details.card ? 'card' : '')
  const method = asFields(details[type])
  const name = [asText(method.brand), asText(method.bank_name), type].find((each) => each && each !== 'unknown')
  if (!name) return undefined
  const brand = BRANDS.get(name) ?? name.replaceAll('_', ' ').replace(/(^| )[a-z]/g, (letter) => letter.toUpperCase())
  return { brand, last4: asText(method.last4) || undefined }
}

async function within<Result>(ms: number, work: Promise<Result>): Promise<Result | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), Math.max(ms, 0))
  })
  return Promise.race([work, late]).finally(() => clearTimeout(timer))
}

export interface DetailSources {
  api?: Api
  download?(address: string): Promise<string>
  /** Called for each detail that could not be fetched. */
  onMissing(order: Order, what: string, reason: string): void
}

/** Returns a function that fetches an order's details. That never fails, and ends within `PDF_MS`. */
export function createDetails({ api, download, onMissing }: DetailSources): (order: Order) => Promise<Found> {
  let nextTurn = 0

  return async (order) => {
    const { wanted = {} } = order
    const endsAt = performance.now() + API_MS
    let refusal: string | undefined

    /** A request that fails is made once more, if there is time. */
    async function get(path: string, isLast = false): Promise<unknown> {
      const turn = Math.max(nextTurn, performance.now())
      if (!api || turn > endsAt) return undefined
      nextTurn = turn + 1000 / REQUESTS_A_SECOND
      await new Promise((resolve) => setTimeout(resolve, Math.max(turn - performance.now(), 0)))
      const reply = await within(endsAt - performance.now(), api(path, order))
      if (reply?.ok) return reply.body
      if (reply?.isRefused) refusal ??= reply.message
      else if (reply && reply.code !== 'rejected' && !isLast) return get(path, true)
      onMissing(order, path.split(/[/?]/)[0] ?? '', reply?.message ?? 'No answer in time.')
      return undefined
    }
    const one = async (kind: string, id?: unknown, rest = '') =>
      asId(id) && get(`${kind}/${encodeURIComponent(String(id))}${rest}`)
    const read = async <Schema extends z.ZodType>(schema: Schema, reply: Promise<unknown>) =>
      schema.safeParse(await reply).data

    // An invoice names its charge before basil, and since then only its list of payments does.
    async function chargeOf({ charge, intent, invoice }: NonNullable<Wanted['payment']>): Promise<unknown> {
      if (charge) return one('charges', charge)
      if (intent) {
        const { latest_charge: latest, charges } = asFields(
          await one('payment_intents', intent, '?expand[]=latest_charge'),
        )
        return asId(latest) ? one('charges', latest) : (latest ?? asList(asFields(charges).data)[0])
      }
      if (!invoice) return undefined
      const payments = asList(
        asFields(await get(`invoice_payments?invoice=${encodeURIComponent(invoice)}&status=paid`)).data,
      )
      // Of several payments, one card would be only a part of the truth.
      const payment = asFields(asFields(payments.length === 1 && payments[0]).payment)
      return chargeOf({ charge: asId(payment.charge), intent: asId(payment.payment_intent) })
    }

    async function pdfAt(address?: string) {
      if (!address || !download) return undefined
      const result = await within(
        PDF_MS,
        download(address).catch((error: Error) => error),
      )
      if (typeof result === 'string') return result
      onMissing(order, 'pdf', result?.message ?? 'No answer in time.')
      return undefined
    }

    const [found, items, charge, taxRates, products, pdf] = await Promise.all([
      read(customer, one('customers', order.locale ? undefined : order.customer)),
      read(sessionItems, one('checkout/sessions', wanted.items, '/line_items?limit=50&expand[]=data.taxes')),
      chargeOf(wanted.payment ?? {}),
      Promise.all((wanted.taxRates ?? []).slice(0, MAX_NAMES).map((id) => read(taxRate, one('tax_rates', id)))),
      Promise.all(
        (wanted.products ?? []).slice(0, MAX_NAMES).map(async (id) => [id, asFields(await one('products', id)).name]),
      ),
      pdfAt(wanted.pdf),
    ])
    const names = Object.fromEntries(products.filter(([, name]) => asText(name)))
    const details = {
      items,
      paidWith: paidWith(charge),
      taxRates: taxRates.flatMap((rate) => rate ?? []),
      products: names,
    }
    return { ok: true, customer: found, details, pdf, refusal }
  }
}
