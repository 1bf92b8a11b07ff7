import { type Context, Hono } from 'hono'
import { isId } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { fromUuid } from '../../message/uuid.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { findMessages, keptToCaller, type MessageQuery } from '../find.ts'
import { idempotencyKeyOf, optionalJson, queryAndJson, valid } from '../input.ts'
import { Problem } from '../problem.ts'
import {
  callsQuery,
  cancelAllRequest,
  emailParam,
  listQuery,
  rescheduleRequest,
  resendRequest,
  retryAllRequest,
  retryRequest,
} from '../queries.ts'
import { contentFor, mayReach, viewFor } from '../staff/disclosure.ts'
import { resend } from '../staff/resend.ts'
import { answerAccepted } from './send.ts'

/** The job that the path names. One that this key may not reach is no different from one that does not exist. */
export async function ownJob({ store }: Services, c: Context<Env>, kind?: Job['kind']): Promise<Job> {
  const id = fromUuid(c.req.param('id') ?? '')
  const [job] = isId(id) ? await store.jobs([id]) : []
  if (job && mayReach(c.get('caller'), job) && job.kind === (kind ?? job.kind)) return job
  throw new Problem(404, 'not_found', 'There is no such message.')
}

export function messageRoutes(services: Services, guards: Guards) {
  const { control } = services

  const show = async (c: Context<Env>, job: Job) => c.json(await viewFor(services, c.get('caller'), job))

  async function list(c: Context<Env>, query: MessageQuery) {
    const caller = c.get('caller')
    const { jobs, next, cutShort } = await findMessages(services, caller, query)
    const data = await Promise.all(jobs.map((job) => viewFor(services, caller, job)))
    return c.json({ data, next, cutShort: query.q ? cutShort : undefined })
  }

  return new Hono<Env>()
    .get('/messages', guards.caller, valid('query', listQuery), (c) => list(c, c.req.valid('query')))
    .get('/calls', guards.caller, valid('query', callsQuery), (c) => list(c, c.req.valid('query')))
    .on('GET', ['/messages/:id', '/calls/:id'], guards.caller, async (c) => show(c, await ownJob(services, c)))

    .get('/messages/:id/content', guards.admin, async (c) => {
      const content = await contentFor(services, c.get('caller'), await ownJob(services, c))
      if (content.ok) return c.json<object>(content.payload, 200, { 'cache-control': 'no-store' })
      throw new Problem(404, 'content_gone', `It cannot be shown: ${content.reason}.`)
    })

    .post('/messages/:id/cancel', guards.caller, async (c) =>
      show(c, await control.cancel(await ownJob(services, c), c.get('caller'))),
    )

    .post('/messages/:id/reschedule', guards.caller, async (c) => {
      const { sendAt } = parseOrThrow(rescheduleRequest, await optionalJson(services, c))
      return show(c, await control.reschedule(await ownJob(services, c, 'mail'), sendAt, c.get('caller')))
    })

    .post('/messages/:id/retry', guards.caller, async (c) => {
      const { allowDuplicate } = parseOrThrow(retryRequest, await optionalJson(services, c))
      const actor = c.get('caller')
      const caller = actor.role ? undefined : actor.name
      return show(c, await control.retry(await ownJob(services, c), { allowDuplicate, caller, actor }))
    })

    .post('/messages/:id/resend', guards.caller, async (c) => {
      const { to } = parseOrThrow(resendRequest, await queryAndJson(services, c))
      const request = { to, idempotencyKey: idempotencyKeyOf(c), requestId: c.get('requestId'), trace: c.get('trace') }
      return answerAccepted(c, await resend(services, c.get('caller'), await ownJob(services, c, 'mail'), request))
    })

    .post('/messages/retry', guards.caller, async (c) => {
      const { allowDuplicate, ...filter } = parseOrThrow(retryAllRequest, await queryAndJson(services, c))
      const actor = c.get('caller')
      return c.json(await control.retryAll(keptToCaller(actor, filter), { allowDuplicate, actor }))
    })

    .post('/messages/cancel', guards.caller, async (c) => {
      const filter = parseOrThrow(cancelAllRequest, await queryAndJson(services, c))
      const actor = c.get('caller')
      return c.json(await control.cancelAll(keptToCaller(actor, filter), { actor }))
    })

    .delete('/recipients/:email', guards.admin, async (c) =>
      c.json(await control.erase(parseOrThrow(emailParam, c.req.param()).email, c.get('caller'))),
    )
}
