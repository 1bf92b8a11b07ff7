import { type Context, Hono } from 'hono'
import { isId } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { fromUuid } from '../../message/uuid.ts'
import type { JobFilter, Paging } from '../../store/contract.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { optionalJson, queryAndJson, valid } from '../input.ts'
import { Problem } from '../problem.ts'
import {
  callsQuery,
  cancelAllRequest,
  emailParam,
  listQuery,
  pageOf,
  rescheduleRequest,
  retryAllRequest,
  retryRequest,
} from '../queries.ts'

/** The job that the path names. Another caller's message is no different from one that does not exist. */
export async function ownJob({ store }: Services, c: Context<Env>, kind?: Job['kind']): Promise<Job> {
  const id = fromUuid(c.req.param('id') ?? '')
  const { name, admin } = c.get('caller')
  const [job] = isId(id) ? await store.jobs([id]) : []
  if (job && (admin || job.caller === name) && job.kind === (kind ?? job.kind)) return job
  throw new Problem(404, 'not_found', 'There is no such message.')
}

export function messageRoutes(services: Services, guards: Guards) {
  const { store, repository, control } = services

  function scoped<Filter extends JobFilter>(c: Context<Env>, filter: Filter): Filter {
    const { name, admin } = c.get('caller')
    if (admin) return filter
    if ((filter.caller ?? name) === name) return { ...filter, caller: name }
    throw new Problem(403, 'admin_only', "Only ADMIN_KEY can name another caller's messages.")
  }

  async function list(c: Context<Env>, { limit, cursor, ...filter }: JobFilter & Paging) {
    const jobs = await store.list(scoped(c, filter), { limit: limit + 1, cursor })
    const { data, next } = pageOf(jobs, limit, ({ id }) => id)
    return c.json({ data: await Promise.all(data.map(repository.view)), next })
  }

  return new Hono<Env>()
    .get('/messages', guards.caller, valid('query', listQuery), (c) =>
      list(c, { ...c.req.valid('query'), kind: 'mail' }),
    )
    .get('/calls', guards.caller, valid('query', callsQuery), (c) => list(c, c.req.valid('query')))
    .on('GET', ['/messages/:id', '/calls/:id'], guards.caller, async (c) =>
      c.json(await repository.view(await ownJob(services, c))),
    )

    .get('/messages/:id/content', guards.admin, async (c) => {
      const [content] = await repository.open<object>([await ownJob(services, c)])
      if (content?.ok) return c.json(content.payload, 200, { 'cache-control': 'no-store' })
      throw new Problem(404, 'content_gone', `It cannot be shown: ${content?.reason}.`)
    })

    .post('/messages/:id/cancel', guards.caller, async (c) =>
      c.json(await repository.view(await control.cancel(await ownJob(services, c)))),
    )

    .post('/messages/:id/reschedule', guards.caller, async (c) => {
      const { sendAt } = parseOrThrow(rescheduleRequest, await optionalJson(services, c))
      return c.json(await repository.view(await control.reschedule(await ownJob(services, c, 'mail'), sendAt)))
    })

    .post('/messages/:id/retry', guards.caller, async (c) => {
      const options = parseOrThrow(retryRequest, await optionalJson(services, c))
      const { name, admin } = c.get('caller')
      const job = await control.retry(await ownJob(services, c), { ...options, caller: admin ? undefined : name })
      return c.json(await repository.view(job))
    })

    .post('/messages/retry', guards.caller, async (c) => {
      const { allowDuplicate, ...filter } = parseOrThrow(retryAllRequest, await queryAndJson(services, c))
      return c.json(await control.retryAll(scoped(c, filter), { allowDuplicate }))
    })

    .post('/messages/cancel', guards.caller, async (c) =>
      c.json(await control.cancelAll(scoped(c, parseOrThrow(cancelAllRequest, await queryAndJson(services, c))))),
    )

    .delete('/recipients/:email', guards.admin, async (c) =>
      c.json(await control.erase(parseOrThrow(emailParam, c.req.param()).email)),
    )
}
