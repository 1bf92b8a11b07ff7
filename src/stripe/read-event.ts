import { z } from 'zod'
import { sha256Hex } from '../base/text.ts'
import { asFields, asId, asText, parseJson } from '../providers/http/untrusted.ts'
import type { StripeOutcome, StripeSettings } from './contract.ts'
import { envelope, type StripeEvent } from './rules/objects.ts'
import type { BillingPlan } from './rules/plan.ts'
import { RULES } from './rules/rules.ts'

export interface NoMail {
  outcome: StripeOutcome
  detail: string
}

export interface Reading {
  id: string
  type: string
  account?: string
  brand?: string
  /** This prefix starts every duplicate key, so that modes and connected accounts never share one. */
  scope?: string
  paid?: string
  result: NoMail | (BillingPlan & { template: string; source: StripeEvent })
}

const THIN =
  "This is a thin event, which holds no data. In the endpoint's settings at Stripe, choose the snapshot payload style."
const none = (outcome: StripeOutcome, detail: string) => ({ result: { outcome, detail } })

/** The object's own metadata comes first. An invoice also holds its subscription's, under `parent` since basil. */
function brandOf({ account, data: { object } }: StripeEvent, { brands }: StripeSettings): string | undefined {
  const holders = [object, asFields(object.parent).subscription_details, object.subscription_details]
  const named = holders.map((holder) => asText(asFields(asFields(holder).metadata).postern_brand).trim()).find(Boolean)
  return named ?? brands?.get(account ?? '')
}

function applyRule(raw: Record<string, unknown>, type: string, settings: StripeSettings): Omit<Reading, 'id' | 'type'> {
  if (raw.object === 'v2.core.event') return none('thin_event', THIN)
  const rule = RULES.get(type)
  if (!asId(raw.type)) return none('invalid', 'The body is not a Stripe event: it has no "type".')
  if (!rule) return none('unhandled_type', 'No mail is made from this type of event.')

  const event = envelope.parse(raw)
  if (!event.livemode && !settings.testEvents)
    return none('switched_off', 'It is a test-mode event, and STRIPE_TEST_EVENTS is false.')
  if (event.account && !settings.connectEvents) {
    return none('switched_off', "It is a connected account's event, and STRIPE_CONNECT_EVENTS is false.")
  }
  const verdict = rule(event, settings)
  const account = event.account ?? undefined
  const known = { account, scope: `stripe:${event.livemode ? 'live' : 'test'}:${account ?? ''}:`, paid: verdict.paid }
  if ('reason' in verdict) return { ...known, ...none('not_needed', verdict.reason) }
  const template = settings.templates[verdict.mail.kind]
  if (!template) return { ...known, ...none('switched_off', `STRIPE_MAILS leaves out ${verdict.mail.kind}.`) }
  return { ...known, brand: brandOf(event, settings), result: { ...verdict.mail, template, source: event } }
}

/** Decides which mail a verified event calls for. A malformed body gives the outcome `invalid`, and never throws. */
export async function readEvent(body: Uint8Array<ArrayBuffer>, settings: StripeSettings): Promise<Reading> {
  const raw = asFields(parseJson(body))
  const id = asId(raw.id) ?? `unnamed_${(await sha256Hex(body)).slice(0, 24)}`
  const type = asId(raw.type) ?? 'unknown'
  try {
    return { id, type, ...applyRule(raw, type, settings) }
  } catch (error) {
    if (!(error instanceof z.ZodError)) throw error
    const paths = error.issues.map(({ path }) => path.join('.')).slice(0, 10)
    return { id, type, ...none('invalid', `The event has an odd shape at: ${paths.join(', ')}.`) }
  }
}
