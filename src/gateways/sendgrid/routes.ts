import { Hono } from 'hono'
import type { Guards } from '../../http/auth.ts'
import type { Env, Services } from '../../http/context.ts'
import { budgetedJson, idempotencyKeyOf, sourceOf } from '../../http/input.ts'
import { idempotencyAt, toSend } from '../translation.ts'
import { translateRequest } from './mail.ts'

export const sendgridRoutes = (services: Services, guards: Guards) =>
  new Hono<Env>().post('/v3/mail/send', guards.caller, budgetedJson(services), async (c) => {
    const request = await c.req.json<unknown>()
    const { personalizations, translate, isSandbox } = translateRequest(request, services.templates)
    const key = idempotencyKeyOf(c)
    const parse = (personalization: unknown, index: number) =>
      toSend(() => translate(personalization), idempotencyAt(key, index, index || request))
    // The answer has one id, so a tag with that id finds every mail of the request.
    const options = { errorPath: 'personalizations.#', dryRun: isSandbox, firstIdTag: 'x_message_id' }
    const [first] = await services.intake.acceptAll(
      { items: personalizations, parse },
      sourceOf(c, 'sendgrid'),
      options,
    )
    return c.body(null, first ? 202 : 200, { 'content-length': '0', ...(first && { 'x-message-id': first.id }) })
  })
