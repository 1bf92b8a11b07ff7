import type { BillingMail, StripeSettings } from '../contract.ts'
import type { SessionItems, StripeEvent, TaxRate } from './objects.ts'

/** What Stripe's API has added to an event. A mail goes without any of it. */
export interface Details {
  items?: SessionItems
  taxRates?: TaxRate[]
  /** Names by id. */
  products?: Record<string, string>
  paidWith?: { brand: string; last4?: string }
}

/** The ids by which `Details` can be fetched. */
export interface Wanted {
  items?: string
  taxRates?: string[]
  products?: string[]
  payment?: { charge?: string; intent?: string; invoice?: string }
  /** The address of the invoice's PDF. */
  pdf?: string
}

export interface BillingPlan {
  kind: BillingMail
  /** Events with the same key make one mail between them. */
  key: string
  /** The invoice or session whose payment makes this mail pointless. */
  unlessPaid?: string
  email?: string
  /** The customer's id, for looking up an address or a language. */
  customer?: string
  locale?: string
  data: Record<string, unknown>
  wanted?: Wanted
}

/** `paid` names an invoice or session that is now paid, whether or not that calls for a mail. */
export type Verdict = ({ mail: BillingPlan } | { reason: string }) & { paid?: string }

/** A rule throws a `ZodError` when the event's object has an odd shape. */
export type Rule = (event: StripeEvent, known: Details & Pick<StripeSettings, 'renewalMinDays'>) => Verdict

export const DAY = 86_400
