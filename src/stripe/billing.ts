import type { Logger } from '../base/environment.ts'
import { messageOf } from '../base/text.ts'
import type { Compose } from '../delivery/intake/compose.ts'
import { type Draft, logFields, type Repository } from '../delivery/record/repository.ts'
import type { Route } from '../delivery/sending/route.ts'
import { newId } from '../message/id.ts'
import type { Job } from '../message/job.ts'
import type { Mail } from '../message/mail.ts'
import type { Outcome } from '../message/outcome.ts'
import { providerWords } from '../providers/http/untrusted.ts'
import type { Change, Store, StripeEventRecord } from '../store/contract.ts'
import type { Templates } from '../templates/contract.ts'
import type { StripeOutcome } from './contract.ts'
import { type LookupOptions, lookupRoutes } from './lookup-routes.ts'
import { createDrafter, type Found, type Order } from './order.ts'
import { type NoMail, type Reading, readEvent } from './read-event.ts'
import { signedByStripe } from './signature.ts'

const DAY_MS = 24 * 60 * 60_000
/** Stripe can resend an event for 30 days, and a late refund or failure refers to a far older payment. */
const KEY_LIFE_MS = 400 * DAY_MS
const PLACEHOLDER_ADDRESS = 'customer@example.com'
const ALREADY_PAID = 'The payment has been made since.'

export interface Billing {
  /** Resolves once the event and its mail are stored. Resolves to `undefined` when the signature is invalid. */
  receive(body: Uint8Array<ArrayBuffer>, signature: string, requestId: string): Promise<StripeEventRecord | undefined>
  /** Shows what an event would make, as far as that is known without asking Stripe. Nothing is stored. */
  preview(body: Uint8Array<ArrayBuffer>): Promise<{ outcome: string; detail: string; mail?: Mail; data?: unknown }>
  routes: Route[]
}

export interface BillingOptions extends LookupOptions {
  store: Store
  repository: Repository
  compose: Compose
  templates: Templates
  logger: Logger
  /** How long message records are kept. Duplicate keys outlive them. */
  recordMs: number
}

const record = ({ event }: Pick<Order, 'event'>, outcome: StripeOutcome, detail: string, jobId?: string | null) => ({
  ...event,
  outcome,
  detail: providerWords(detail),
  jobId: jobId ?? null,
})

const refused = (what: string, reason: string) =>
  `Stripe refused the look-up of ${what}, so check STRIPE_API_KEY. ${reason}`

const recordOf = (order: Order, { kind, id }: Draft, refusal?: string) =>
  kind === 'mail'
    ? record(
        order,
        'mailed',
        `Made a mail from the template "${order.template}".${refusal ? ` ${refused('its details', refusal)}` : ''}`,
        id,
      )
    : record(
        order,
        'looking_up',
        `Asking Stripe for ${kind === 'lookup' ? "the customer's address" : 'the language and other details'}.`,
        id,
      )

export function createBilling(options: BillingOptions): Billing {
  const { settings, store, repository, clock, logger, throttledLogger, recordMs } = options
  const { apiKey, webhookSecrets } = settings
  const draftMail = createDrafter(settings, options.templates, options.compose)

  /** Metadata is often typed by hand, and a resent event still has it as it was. So `Birch Ltd.` finds `birch-ltd`. */
  function brandNamed(name: string): string {
    const plain = (text: string) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')
    const [only, second] = (options.templates.brands?.() ?? []).filter(({ id }) => plain(id) === plain(name))
    return only && !second ? only.id : name
  }

  function orderOf(reading: Reading, mail: Exclude<Reading['result'], NoMail>): Order {
    const { id, type, account, scope } = reading
    const brand = reading.brand && brandNamed(reading.brand)
    const { kind, template, data, locale, email, customer, unlessPaid } = mail
    const { pdf, ...fromApi } = mail.wanted ?? {}
    const asks = apiKey !== undefined && mail.wanted !== undefined
    const wanted = { ...(asks && fromApi), pdf: settings.attachPdf ? pdf : undefined }
    const unless = unlessPaid && `${scope}paid:${unlessPaid}`
    const source = asks ? mail.source : undefined
    const event = { id, type, receivedAt: clock.now() }
    return { event, kind, template, data, locale, email, customer, account, brand, unless, wanted, source }
  }

  /** Returns the mail, or the look-up job that will make it. */
  function draftOf(order: Order, requestId: string): Draft | NoMail {
    const { email, customer, locale, source, wanted } = order
    if (!email && !customer) return { outcome: 'no_address', detail: 'The event has no address and no customer.' }
    if (!email && !apiKey) {
      return { outcome: 'no_address', detail: 'The event has no address. Set STRIPE_API_KEY to have it looked up.' }
    }
    // A mail that cannot be made must not use up its duplicate key, so it is tried out before a look-up too.
    const mail = draftMail(order, email ?? PLACEHOLDER_ADDRESS, requestId)
    if ('outcome' in mail || (email && !source && !wanted?.pdf && !(apiKey && customer && !locale))) return mail
    const kind = email ? 'details' : 'lookup'
    const createdAt = clock.now()
    const summary = { to: email ? mail.to : [], template: order.template, tags: mail.tags }
    return {
      id: newId(kind, createdAt),
      kind,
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
    const found = outcome as Found
    const email = order.email ?? found.customer?.email
    if (!email) return without('no_address', 'The customer has no address, or has been deleted.')
    const draft = draftMail(order, email, job.requestId, found)
    if ('outcome' in draft) return without(draft.outcome, draft.detail)
    return { insert: [await repository.seal(draft)], stripeEvent: recordOf(order, draft, found.refusal) }
  }

  /** A look-up of an address waits until the key is fixed. Meanwhile the event's record says why no mail has come. */
  async function noteRefusal(order: Order, reason: string): Promise<void> {
    try {
      const [known] = await store.stripeEvents({ limit: 1 }, { id: order.event.id })
      const stripeEvent = record(order, 'looking_up', refused("the customer's address", reason), known?.jobId)
      if (known && known.outcome !== 'mailed' && known.detail !== stripeEvent.detail)
        await repository.save([{ stripeEvent }])
    } catch (error) {
      throttledLogger.warn({ event: order.event.id, reason: messageOf(error) }, 'cannot record a refused look-up')
    }
  }

  async function act(reading: Reading, requestId: string): Promise<StripeEventRecord> {
    const { id, type, scope, paid, result } = reading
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
      await repository.save([...marks, { stripeEvent }])
      return stripeEvent
    }
    if ('outcome' in result) return note(result)

    const order = orderOf(reading, result)
    const draft = draftOf(order, requestId)
    if ('outcome' in draft) {
      if (draft.outcome === 'invalid')
        logger.warn(
          { requestId, event: id, template: order.template, brand: order.brand?.slice(0, 64) },
          'billing mail could not be made',
        )
      return note(draft)
    }

    const sealed = await repository.seal(draft)
    const stripeEvent = recordOf(order, draft)
    const [saved] = await repository.save([
      { claim: claim(result.key, draft.id), unless: order.unless, insert: [sealed], stripeEvent },
      ...marks,
    ])
    if (saved?.ok) {
      logger.info({ ...logFields(sealed.job), template: order.template }, `${draft.kind} accepted`)
      return stripeEvent
    }
    if (saved?.reason !== 'claimed') return note({ outcome: 'already_paid', detail: ALREADY_PAID })
    const first = saved.claim
    // A redelivery leaves the event's record as it is.
    if (first.fingerprint === id) return record(order, 'duplicate', 'This event was received before.', first.jobId)
    return note({ outcome: 'duplicate', detail: `Event ${first.fingerprint} came first for this mail.` }, first.jobId)
  }

  return {
    routes: lookupRoutes(options, conclude, noteRefusal),
    async preview(body) {
      const reading = await readEvent(body, settings)
      if ('outcome' in reading.result) return reading.result
      const order = orderOf(reading, reading.result)
      const draft = draftOf(order, 'preview')
      if ('outcome' in draft && (draft.outcome !== 'no_address' || !order.customer)) return draft
      const mail = draftMail(order, order.email ?? PLACEHOLDER_ADDRESS, 'preview')
      if ('outcome' in mail) return mail
      return { ...('outcome' in draft ? draft : recordOf(order, draft)), mail: mail.payload as Mail, data: order.data }
    },
    async receive(body, signature, requestId) {
      if (!(await signedByStripe(body, signature, webhookSecrets, clock.now()))) {
        const reason = webhookSecrets.length ? 'its signature does not hold' : 'STRIPE_WEBHOOK_SECRET is not set'
        throttledLogger.warn({ requestId, provider: 'stripe', reason }, 'webhook refused')
        return undefined
      }
      const done = await act(await readEvent(body, settings), requestId)
      logger.info({ requestId, event: done.id, type: done.type, outcome: done.outcome }, 'stripe event')
      return done
    },
  }
}
