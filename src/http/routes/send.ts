import { type Context, Hono, type MiddlewareHandler } from 'hono'
import { BacklogFull } from '../../delivery/intake/backlog.ts'
import type { Send } from '../../delivery/intake/intake.ts'
import type { Accepted } from '../../delivery/intake/store-drafts.ts'
import { isWaiting } from '../../message/job.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { batchEntry, identityOf, type SendRequest, sendRequest } from '../../message/request/send-request.ts'
import type { Guards } from '../auth.ts'
import { type BatchMessage, readBatch, valueOfMessage } from '../body/batch.ts'
import type { Env, Services } from '../context.ts'
import { budgetedJson, idempotencyKeyOf, sourceOf, valid } from '../input.ts'
import { toProblem } from '../problem.ts'
import { sendQuery } from '../queries.ts'

const toSend = (request: SendRequest, key?: string): Send => ({
  request,
  idempotency: key === undefined ? undefined : { key, identity: identityOf(request) },
})

/** The request's own key stands in for entries that have none, so that a repeated request repeats no mail. */
function parseEntry(message: BatchMessage, index: number, requestKey?: string): Send {
  const { idempotencyKey, ...request } = parseOrThrow(batchEntry, valueOfMessage(message))
  return toSend(request, idempotencyKey ?? (requestKey && `${requestKey}\t${index}`))
}

/** The 202 for a job that is stored. */
export function answerAccepted(c: Context<Env>, accepted: Accepted): Response {
  const { id, status, warnings, replayed } = accepted
  c.set('accepted', accepted)
  return c.json({ id, status, warnings }, 202, replayed && { 'idempotent-replayed': 'true' })
}

/** With `?wait`, holds the 202 back, and answers 200 with the message if it stops waiting within that time. */
const waitForOutcome =
  ({ store, repository, watch }: Services): MiddlewareHandler<Env> =>
  async (c, next) => {
    const { wait } = parseOrThrow(sendQuery, c.req.query())
    await next()
    const accepted = c.get('accepted')
    if (!wait || !accepted) return
    const { id, status } = accepted
    const [job] = isWaiting(status) ? [await watch.until(id, wait * 1000)] : await store.jobs([id])
    c.res =
      job && !isWaiting(job.status)
        ? c.json(await repository.view(job), 200)
        : answerAccepted(c, { ...accepted, status: job?.status ?? status })
  }

export function sendRoutes(services: Services, guards: Guards) {
  const { intake } = services

  return new Hono<Env>()
    .post(
      '/send',
      guards.caller,
      waitForOutcome(services),
      budgetedJson(services),
      valid('json', sendRequest),
      async (c) => {
        const send = toSend(c.req.valid('json'), idempotencyKeyOf(c))
        return answerAccepted(c, await intake.acceptOne(send, sourceOf(c)))
      },
    )

    .post('/send/batch', guards.caller, budgetedJson(services, readBatch), async (c) => {
      const items = await c.req.json<BatchMessage[]>()
      const key = idempotencyKeyOf(c)
      const answers = await intake.acceptEach(
        { items, parse: (item, index) => parseEntry(item, index, key) },
        sourceOf(c),
      )
      const wellFormed = answers.filter((answer) => !(answer instanceof InvalidInput))
      if (wellFormed.length && wellFormed.every((answer) => answer instanceof BacklogFull)) throw wellFormed[0]
      const results = answers.map((answer) => (answer instanceof Error ? { error: toProblem(answer).body() } : answer))
      return c.json({ results }, 202)
    })
}
