import { Hono } from 'hono'
import { optOutView } from '../../delivery/record/callbacks.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { budgetedJson, valid } from '../input.ts'
import { Problem } from '../problem.ts'
import { emailParam, optInQuery, optOutImportRequest, optOutRequest, optOutsQuery } from '../queries.ts'
import { addOptOut, exportOptOuts, findOptOuts, importOptOuts, removeOptOut } from '../staff/opt-outs.ts'

export const unsubscribeRoutes = (services: Services, guards: Guards) =>
  new Hono<Env>()
    .get('/unsubscribes', guards.caller, valid('query', optOutsQuery), async (c) => {
      const { data, next } = await findOptOuts(services, c.get('caller'), c.req.valid('query'))
      return c.json({ data: data.map(optOutView), next })
    })
    .post('/unsubscribes', guards.caller, budgetedJson(services), valid('json', optOutRequest), async (c) =>
      c.json(optOutView(await addOptOut(services, c.get('caller'), c.req.valid('json'))), 201),
    )
    .delete('/unsubscribes/:email', guards.caller, valid('query', optInQuery), async (c) => {
      const key = { ...parseOrThrow(emailParam, c.req.param()), ...c.req.valid('query') }
      if (await removeOptOut(services, c.get('caller'), key)) return c.body(null, 204)
      throw new Problem(404, 'not_found', 'This address has no such opt-out in this brand.')
    })
    .get('/unsubscribes/export', guards.admin, (c) => exportOptOuts(services, c.get('caller')))
    .post('/unsubscribes/import', guards.admin, budgetedJson(services), valid('json', optOutImportRequest), async (c) =>
      c.json(await importOptOuts(services, c.get('caller'), c.req.valid('json').unsubscribes)),
    )
