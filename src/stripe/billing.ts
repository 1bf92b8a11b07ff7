import type { Compose } from '../delivery/intake/compose.ts'
import { type Draft, type Ledger, logFields } from '../delivery/record/ledger.ts'
import type { Route } from '../delivery/sending/route.ts'
import type { Clock, Logger } from '../message/environment.ts'
import { parseOrThrow } from '../message/fields.ts'
import { newId } from '../message/id.ts'
import { InvalidInput } from '../message/invalid-input.ts'
import type { Job } from '../message/job.ts'
import type { Outcome } from '../message/outcome.ts'
import { sendRequest } from '../message/send-request.ts'
import type { Transport } from '../providers/transport.ts'
import { providerWords } from '../providers/untrusted.ts'
import type { Change, Store, StripeEventRecord } from '../store/contract.ts'
import type { StripeOutcome, StripeSettings } from './contract.ts'
import { type CustomerQuery, createCustomerLookup, type Found } from './lookup.ts'
import { type NoMail, type Reading, readEvent } from './read-event.ts'
import { signedByStripe } from './signature.ts'

const DAY_MS = 24 * 60 * 60_000
/** Stripe can resend an event for 30 days, and a late refund or failure refers to a far older payment. */
const KEY_LIFE_MS = 400 * DAY_MS
const LOOKUP_WINDOW_MS = 30 * DAY_MS
const ALREADY_PAID = 'The payment has been made since.'

export interface Billing {
  /** Resolves once the event and its mail are stored; to `undefined` when the signature does not hold. */
  receive(body: Uint8Array<ArrayBuffer>, signature: string, requestId: string): Promise<StripeEventRecord | undefined>
  /** Present with `STRIPE_API_KEY`. */
  lookups?: Route
}

export interface BillingOptions {
  settings: StripeSettings
  store: Store
  ledger: Ledger
  compose: Compose
  clock: Clock
  logger: Logger
  /** For lines that a stranger can cause. */
  sparingly: Logger
  connect(baseUrl: string): Transport
  /** How long message records are kept. Duplicate keys outlive them. */
  recordMs: number
}

/** A billing mail that lacks only its address. It is the stored payload of a look-up. */
interface Order extends Partial<CustomerQuery> {
  event: Pick<StripeEventRecord, 'id' | 'type' | 'receivedAt'>
  template: string
  data: Record<string, unknown>
  locale?: string
  /** The key whose claim makes the mail pointless. */
  unless?: string
}

const record = ({ event }: Pick<Order, 'event'>, outcome: StripeOutcome, detail: string, jobId?: string | null) => ({
  ...event,
  outcome,
  detail: providerWords(detail),
  jobId: jobId ?? null,
})

const recordOf = (order: Order, { kind, id }: Draft) =>
  kind === 'mail'
    ? record(order, 'mailed', `Made a ${order.template} mail.`, id)
    : record(order, 'looking_up', "Asking Stripe for the customer's address.", id)

export function createBilling({
  settings,
  store,
  ledger,
  compose,
  clock,
  logger,
  sparingly,
  connect,
  recordMs,
}: BillingOptions): Billing {
  function draftMail({ template, data, locale, event }: Order, email: string, requestId: string): Draft | NoMail {
    try {
      // Through JSON, as a caller's data would come, so that an absent field is absent and not `undefined`.
      const given = JSON.parse(
        JSON.stringify({ to: { email }, template, data, locale, tags: { stripe_event: event.id } }),
      )
      return compose(parseOrThrow(sendRequest, given), { caller: 'stripe', requestId })
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error
      const paths = error.errors.map(({ path, message }) =>
        path.startsWith('to') ? "the customer's address" : `${path} (${message})`,
      )
      return { outcome: 'invalid', detail: `No ${template} mail could be made, because of ${paths.join('; ')}.` }
    }
  }

  function draftLookup(order: Order, requestId: string): Draft | NoMail {
    if (!order.customer) return { outcome: 'no_address', detail: 'The event has no address and no customer.' }
    if (!settings.apiKey)
      return { outcome: 'no_address', detail: 'The event has no address. Set STRIPE_API_KEY to have it looked up.' }
    // A mail that cannot be made must not use up its duplicate key, so it is tried out first.
    const trial = draftMail(order, 'customer@example.com', requestId)
    if ('outcome' in trial) return trial
    const createdAt = clock.now()
    const summary = { to: [], template: order.template, tags: trial.tags }
    return {
      id: newId('lookup', createdAt),
      kind: 'lookup',
      caller: 'stripe',
      requestId,
      createdAt,
      priority: 'normal',
      payload: order,
      ...summary,
    }
  }

  async function conclude(job: Job, order: Order, outcome: Outcome): Promise<Pick<Change, 'insert' | 'stripeEvent'>> {
    const without = (result: StripeOutcome, detail: string) => ({ stripeEvent: record(order, result, detail, job.id) })
    if (!outcome.ok) return without('lookup_failed', outcome.message)
    if (order.unless && (await store.claims([order.unless])).length) return without('already_paid', ALREADY_PAID)
    const { email, name, preferred_locales: locales } = (outcome as Found).customer
    if (!email) return without('no_address', 'The customer has no address, or has been deleted.')
    const known = {
      ...order,
      data: { ...order.data, name: order.data.name ?? name },
      locale: order.locale ?? locales?.[0],
    }
    const draft = draftMail(known, email, job.requestId)
    if ('outcome' in draft) return without(draft.outcome, draft.detail)
    return { insert: [await ledger.seal(draft)], stripeEvent: recordOf(order, draft) }
  }

  async function act(
    { id, type, account, scope, paid, result }: Reading,
    requestId: string,
  ): Promise<StripeEventRecord> {
    const event = { id, type, receivedAt: clock.now() }
    const claim = (key: string, jobId: string | null) => ({
      key: scope + key,
      fingerprint: id,
      jobId,
      keepUntil: event.receivedAt + recordMs + KEY_LIFE_MS,
    })
    const marks: Change[] = paid ? [{ claim: claim(`paid:${paid}`, null) }] : []
    async function note({ outcome, detail }: NoMail, jobId?: string | null) {
      const stripeEvent = record({ event }, outcome, detail, jobId)
      await ledger.save([...marks, { stripeEvent }])
      return stripeEvent
    }
    if ('outcome' in result) return note(result)

    const { template, data, locale, customer, email, unlessPaid } = result
    const order: Order = {
      event,
      template,
      data,
      locale,
      customer,
      account,
      unless: unlessPaid && `${scope}paid:${unlessPaid}`,
    }
    const draft = email ? draftMail(order, email, requestId) : draftLookup(order, requestId)
    if ('outcome' in draft) return note(draft)

    const sealed = await ledger.seal(draft)
    const stripeEvent = recordOf(order, draft)
    const [saved] = await ledger.save([
      { claim: claim(result.key, draft.id), unless: order.unless, insert: [sealed], stripeEvent },
      ...marks,
    ])
    if (saved?.ok) {
      logger.info({ ...logFields(sealed.job), template }, `${draft.kind} accepted`)
      return stripeEvent
    }
    if (saved?.reason !== 'claimed') return note({ outcome: 'already_paid', detail: ALREADY_PAID })
    const first = saved.claim
    // A redelivery leaves the event's record as it is.
    if (first.fingerprint === id) return record(order, 'duplicate', 'This event was received before.', first.jobId)
    return note({ outcome: 'duplicate', detail: `Event ${first.fingerprint} has made this mail.` }, first.jobId)
  }

  const { apiKey, baseUrl, webhookSecrets } = settings
  const lookups = (key: string): Route<Order & CustomerQuery> => ({
    kind: 'lookup',
    destinations: [createCustomerLookup({ apiKey: key, transport: connect(baseUrl) })],
    policy: { windowMs: LOOKUP_WINDOW_MS },
    conclude,
  })

  return {
    lookups: apiKey ? lookups(apiKey) : undefined,
    async receive(body, signature, requestId) {
      if (!(await signedByStripe(body, signature, webhookSecrets, clock.now()))) {
        const reason = webhookSecrets.length ? 'its signature does not hold' : 'STRIPE_WEBHOOK_SECRET is not set'
        sparingly.warn({ requestId, provider: 'stripe', reason }, 'webhook refused')
        return undefined
      }
      const done = await act(await readEvent(body, settings), requestId)
      logger.info({ requestId, event: done.id, type: done.type, outcome: done.outcome }, 'stripe event')
      return done
    },
  }
}
