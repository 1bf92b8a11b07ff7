/** The kinds that are on unless `STRIPE_MAILS` says otherwise. */
export const DEFAULT_MAILS = [
  'receipt',
  'payment-failed',
  'action-required',
  'refund',
  'trial-ending',
  'subscription-cancelled',
] as const
/** The kinds of billing mail. Each has a built-in template of the same name. */
export const BILLING_MAILS = [
  ...DEFAULT_MAILS,
  'renewal-upcoming',
  'invoice-due',
  'invoice-overdue',
  'plan-changed',
  'cancellation-scheduled',
] as const
export type BillingMail = (typeof BILLING_MAILS)[number]

export interface StripeSettings {
  /** The template of each kind that is switched on. */
  templates: Partial<Record<BillingMail, string>>
  webhookSecrets: string[]
  apiKey?: string
  baseUrl: string
  testEvents: boolean
  connectEvents: boolean
  /** A renewal is announced when its period has at least this many days. */
  renewalMinDays: number
  attachPdf: boolean
  /** The brand of each connected account's mail, by the account's id. */
  brands?: Map<string, string>
  /** Where a customer manages a subscription. This and `replyTo` are the default brand's. */
  manageUrl?: string
  replyTo?: string
  /** Who gets a blind copy of receipts, refunds and invoices. */
  bcc: string[]
}

/** What came of an event. */
export const STRIPE_OUTCOMES = [
  'mailed',
  'looking_up',
  'duplicate',
  'already_paid',
  'not_needed',
  'no_address',
  'switched_off',
  'unhandled_type',
  'thin_event',
  'invalid',
  'lookup_failed',
] as const
export type StripeOutcome = (typeof STRIPE_OUTCOMES)[number]
