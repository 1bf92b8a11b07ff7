import type { z } from 'zod'
import type { Compose } from '../delivery/intake/compose.ts'
import type { Draft } from '../delivery/record/repository.ts'
import type { Success } from '../message/outcome.ts'
import { Forbidden } from '../message/refusals.ts'
import { parseOrThrow } from '../message/request/fields.ts'
import { InvalidInput } from '../message/request/invalid-input.ts'
import { sendRequest } from '../message/request/send-request.ts'
import type { StripeEventRecord } from '../store/contract.ts'
import type { NamedBrand, Templates } from '../templates/contract.ts'
import { canonicalLocale } from '../templates/locale.ts'
import type { BillingMail, StripeSettings } from './contract.ts'
import type { NoMail } from './read-event.ts'
import type { customer, StripeEvent } from './rules/objects.ts'
import type { Details, Wanted } from './rules/plan.ts'
import { RULES } from './rules/rules.ts'

/** A billing mail before it is made. It is the stored payload of a look-up, so a new field must be optional. */
export interface Order {
  event: Pick<StripeEventRecord, 'id' | 'type' | 'receivedAt'>
  kind?: BillingMail
  template: string
  data: Record<string, unknown>
  locale?: string
  email?: string
  customer?: string
  /** The connected account, on Stripe Connect. */
  account?: string
  /** The brand that the event's metadata or its account chose. It may be one that does not exist. */
  brand?: string
  /** The mail is dropped if this duplicate key has been taken, as it is once the invoice is paid. */
  unless?: string
  wanted?: Wanted
  /** The event, to which its rule is applied again once the `wanted` details are known. */
  source?: StripeEvent
}

/** The result of a look-up. */
export interface Found extends Success {
  customer?: z.infer<typeof customer>
  details?: Details
  /** The invoice's PDF, in base64. */
  pdf?: string
  /** What Stripe said, if it refused the key for one of the details. */
  refusal?: string
}

const COPIED_TO_BCC: unknown[] = ['receipt', 'refund', 'invoice-due']
const WITH_MANAGE_LINK: unknown[] = ['trial-ending', 'renewal-upcoming', 'plan-changed', 'cancellation-scheduled']
/** A user's own receipt may have a schema that allows no more than these. */
const BASIC_RECEIPT = 'amount currency name number date items moreItems discount tax taxIncluded invoiceUrl'.split(' ')

/** No other brand stands in for one that cannot be used, since the customer would get another company's tax id. */
const noMailIn = (brand: string, cause: string): NoMail => ({
  outcome: 'invalid',
  detail: `No mail was made in the brand "${brand.slice(0, 64)}". Fix the cause, and resend the event from Stripe: ${cause}`,
})

/** Returns a function that makes an order's mail. If the looked-up details make it invalid, it is made without them. */
export function createDrafter(settings: StripeSettings, templates: Templates, compose: Compose) {
  /** Picks the first of the customer's languages that the template is written in. */
  function localeFor({ locale, template }: Order, brand?: NamedBrand, preferred: string[] = []) {
    const language = (tag: string) => canonicalLocale(tag)?.split('-')[0]
    const offered = templates.get(template, brand?.id)?.locales.map(language) ?? []
    return locale ?? preferred.find((tag) => offered.includes(language(tag))) ?? preferred[0]
  }

  return function draftMail(
    order: Order,
    email: string,
    requestId: string,
    found: Omit<Found, 'ok'> = {},
  ): Draft | NoMail {
    const { template, event, source, kind } = order
    const verdict = source && found.details && RULES.get(source.type)?.(source, { ...settings, ...found.details })
    const full = verdict && 'mail' in verdict ? verdict.mail.data : order.data
    const filename = `${String(order.data.number ?? 'invoice').replace(/[^\w.-]/g, '-')}.pdf`
    const basic = Object.fromEntries(Object.entries(order.data).filter(([field]) => BASIC_RECEIPT.includes(field)))
    const forms = [
      ...(found.pdf ? [{ data: full, attachments: [{ filename, content: found.pdf }] }] : []),
      ...[...new Set([full, order.data, ...(kind === 'receipt' ? [basic] : [])])].map((data) => ({ data })),
    ]
    // The link and the support address in the settings are the default brand's, so a named brand has its own or none.
    const brand = templates.brands?.().find(({ id }) => id === order.brand)
    const manageUrl = WITH_MANAGE_LINK.includes(kind) ? (brand ?? settings).manageUrl : undefined
    const support = brand ? brand.supportEmail : settings.replyTo
    let refusal: InvalidInput | undefined
    for (const form of forms) {
      // Through JSON, as a caller's data would come, so that an absent field is absent and not `undefined`.
      const given = JSON.stringify({
        ...form,
        data: { ...form.data, name: form.data.name ?? found.customer?.name, manageUrl },
        to: { email },
        bcc: COPIED_TO_BCC.includes(kind) ? settings.bcc : undefined,
        replyTo: templates.get(template)?.replyTo ? undefined : support,
        brand: order.brand,
        template,
        locale: localeFor(order, brand, found.customer?.preferred_locales),
        tags: { stripe_event: event.id },
      })
      try {
        const draft = compose(parseOrThrow(sendRequest, JSON.parse(given)), { caller: 'stripe', requestId })
        // CALLER_BRANDS may choose a brand where the event did not. The mail is then made again, with that brand's details.
        return draft.brand && !order.brand
          ? draftMail({ ...order, brand: draft.brand }, email, requestId, found)
          : draft
      } catch (error) {
        if (order.brand && error instanceof Forbidden) return noMailIn(order.brand, error.message)
        if (!(error instanceof InvalidInput)) throw error
        refusal = error
      }
    }
    const [first] = refusal?.errors ?? []
    if (order.brand && first?.path === 'brand') return noMailIn(order.brand, first.message)
    const paths = refusal?.errors.map(({ path, message }) =>
      path.startsWith('to') ? "the customer's address" : `${path} (${message})`,
    )
    return { outcome: 'invalid', detail: `No ${template} mail could be made, because of ${paths?.join('; ')}.` }
  }
}
