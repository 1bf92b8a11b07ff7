import { Hono } from 'hono'
import { LIMITS } from '../../base/limits.ts'
import { iso } from '../../message/view.ts'
import { WebhookMisconfigured, WebhookUndecided } from '../../providers/contract.ts'
import type { Guards } from '../auth.ts'
import { withBody } from '../body/read.ts'
import type { Env, Services } from '../context.ts'
import { valid } from '../input.ts'
import { Problem } from '../problem.ts'
import { pageOf, stripeEventsQuery } from '../queries.ts'

/** The same answer whatever was wrong, a secret that is not set included, so that it tells nothing of the secret. */
const badSignature = () =>
  new Problem(400, 'bad_signature', 'The signature is missing, wrong or stale, or no webhook secret is set.')

export function webhookRoutes(
  { billing, providers, tracking, store, clock, throttledLogger, budget, cryptography }: Services,
  guards: Guards,
) {
  const reading = { budget, owner: 'webhook senders', limit: LIMITS.webhookBytes }

  return new Hono<Env>()
    .post('/webhooks/stripe', async (c) => {
      const record = await withBody(c, reading, (body) =>
        billing.receive(body, c.req.header('stripe-signature') ?? '', c.get('requestId')),
      )
      if (!record) throw badSignature()
      return c.json({ received: true, outcome: record.outcome, detail: record.detail, messageId: record.jobId })
    })

    .post('/webhooks/:provider', async (c) => {
      const provider = providers.find(({ name }) => name === c.req.param('provider'))
      const warn = (words: string, reason: string) =>
        throttledLogger.warn({ requestId: c.get('requestId'), provider: provider?.name, reason }, words)
      const refusal = (reason: string) => {
        warn('webhook refused', reason)
        return badSignature()
      }
      const limit = provider?.webhookBytes?.(c.req.raw.headers) ?? reading.limit
      const events = await withBody(c, { ...reading, limit }, async (body) => {
        if (!provider?.readWebhook) throw refusal('no webhook secret is set for it')
        const request = { body, headers: c.req.raw.headers, now: clock.now(), cryptography }
        const found = await provider.readWebhook(request)
        if (!found) throw refusal('its signature does not hold')
        const token = provider.webhookToken && { ...provider.webhookToken(request), body }
        if (!(await tracking.receive(provider.name, found, token)))
          throw refusal('its token came before, with another event')
        return found
      }).catch((error) => {
        if (error instanceof WebhookMisconfigured) {
          warn('webhook refused', error.message)
          throw new Problem(400, 'webhook_misconfigured', error.message)
        }
        if (!(error instanceof WebhookUndecided)) throw error
        warn('webhook deferred', error.message)
        throw new Problem(503, 'cannot_verify', error.message, { retryAfterMs: 20_000 })
      })
      return c.json({ received: true, events: events.length })
    })

    .get('/stripe/events', guards.admin, valid('query', stripeEventsQuery), async (c) => {
      const { limit, cursor, ...filter } = c.req.valid('query')
      const rows = await store.stripeEvents({ limit: limit + 1, cursor }, filter)
      const views = rows.map(({ jobId, receivedAt, ...row }) => ({
        ...row,
        receivedAt: iso(receivedAt),
        messageId: jobId,
      }))
      return c.json(pageOf(views, limit, ({ id }) => id))
    })
}
