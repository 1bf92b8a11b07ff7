import type { z } from 'zod'
import type { Compose } from '../delivery/intake/compose.ts'
import type { Draft } from '../delivery/record/repository.ts'
import type { Success } from '../message/outcome.ts'
import { parseOrThrow } from '../message/request/fields.ts'
import { InvalidInput } from '../message/request/invalid-input.ts'
import { sendRequest } from '../message/request/send-request.ts'
import type { StripeEventRecord } from '../store/contract.ts'
import type { Templates } from '../templates/contract.ts'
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
}

const COPIED_TO_BCC: unknown[] = ['receipt', 'refund', 'invoice-due']
const WITH_MANAGE_LINK: unknown[] = ['trial-ending', 'renewal-upcoming', 'plan-changed', 'cancellation-scheduled']
/** A user's own receipt may have a schema that allows no more than these. */
const BASIC_RECEIPT = 'amount currency name number date items moreItems discount tax taxIncluded invoiceUrl'.split(' ')

/** Returns a function that makes an order's mail. If the looked-up details make it invalid, it is made without them. */
export function createDrafter(settings: StripeSettings, templates: Templates, compose: Compose) {
  /** Picks the first of the customer's languages that the template is written in. */
  function localeFor({ locale, template }: Order, preferred: string[] = []) {
    const language = (tag: string) => canonicalLocale(tag)?.split('-')[0]
    const offered = templates.get(template)?.locales.map(language) ?? []
    return locale ?? preferred.find((tag) => offered.includes(language(tag))) ?? preferred[0]
  }

  return (order: Order, email: string, requestId: string, found: Omit<Found, 'ok'> = {}): Draft | NoMail => {
    const { template, event, source, kind } = order
    const verdict = source && found.details && RULES.get(source.type)?.(source, { ...settings, ...found.details })
    const full = verdict && 'mail' in verdict ? verdict.mail.data : order.data
    const filename = `${String(order.data.number ?? 'invoice').replace(/[^\w.-]/g, '-')}.pdf`
    const basic = Object.fromEntries(Object.entries(order.data).filter(([field]) => BASIC_RECEIPT.includes(field)))
    const forms = [
      ...(found.pdf ? [{ data: full, attachments: [{ filename, content: found.pdf }] }] : []),
      ...[...new Set([full, order.data, ...(kind === 'receipt' ? [basic] : [])])].map((data) => ({ data })),
    ]
    const manageUrl = WITH_MANAGE_LINK.includes(kind) ? settings.manageUrl : undefined
    let refusal: InvalidInput | undefined
    for (const form of forms) {
      // Through JSON, as a caller's data would come, so that an absent field is absent and not `undefined`.
      const given = JSON.stringify({
        ...form,
        data: { ...form.data, name: form.data.name ?? found.customer?.name, manageUrl },
        to: { email },
        bcc: COPIED_TO_BCC.includes(kind) ? settings.bcc : undefined,
        replyTo: settings.replyTo,
        template,
        locale: localeFor(order, found.customer?.preferred_locales),
        tags: { stripe_event: event.id },
      })
      try {
        return compose(parseOrThrow(sendRequest, JSON.parse(given)), { caller: 'stripe', requestId })
      } catch (error) {
        if (!(error instanceof InvalidInput)) throw error
        refusal = error
      }
    }
    const paths = refusal?.errors.map(({ path, message }) =>
      path.startsWith('to') ? "the customer's address" : `${path} (${message})`,
    )
    return { outcome: 'invalid', detail: `No ${template} mail could be made, because of ${paths?.join('; ')}.` }
  }
}
