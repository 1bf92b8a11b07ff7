import { Hono } from 'hono'
import type { Draft } from '../../delivery/record/repository.ts'
import { newId } from '../../message/id.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { SUBSCRIBER_CALLS } from '../../providers/sequenzy/subscribers.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { budgetedJson, idempotencyKeyOf, sourceOf, valid } from '../input.ts'
import { answerAccepted } from './send.ts'

export function subscriberRoutes(services: Services, guards: Guards) {
  const app = new Hono<Env>()
  for (const [path, schema] of Object.entries(SUBSCRIBER_CALLS)) {
    app.post(path, guards.caller, budgetedJson(services), valid('json', schema), async (c) => {
      if (!services.settings.providers.http.sequenzy.apiKey) {
        const message = 'Subscriber calls go to Sequenzy, and SEQUENZY_API_KEY is not set.'
        throw new InvalidInput([{ path: '', message }], 'not_configured')
      }
      const body = c.req.valid('json')
      const { caller, requestId, trace } = sourceOf(c).origin
      const now = services.clock.now()
      const draft: Draft = {
        id: newId('subscriber', now),
        kind: 'subscriber',
        caller,
        requestId,
        trace,
        createdAt: now,
        priority: 'normal',
        to: body.email ? [body.email] : [],
        tags: { call: path },
        payload: { path, body },
      }
      const key = idempotencyKeyOf(c)
      const idempotency = key === undefined ? undefined : { key, identity: draft.payload }
      return answerAccepted(c, await services.intake.acceptDraft(caller, { draft, idempotency }))
    })
  }
  return app
}
