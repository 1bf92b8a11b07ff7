import { Hono } from 'hono'
import { auditOf } from '../../delivery/record/audit.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { iso } from '../../message/view.ts'
import type { Suppression } from '../../store/contract.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { budgetedJson, valid } from '../input.ts'
import { Problem } from '../problem.ts'
import { emailParam, importRequest, suppressionsQuery, suppressRequest } from '../queries.ts'
import { exportSuppressions, findSuppressions, suppress, unsuppress } from '../staff/suppressions.ts'

const view = (suppression: Suppression) => ({ ...suppression, createdAt: iso(suppression.createdAt) })

export function suppressionRoutes(services: Services, guards: Guards) {
  const { store, repository } = services
  return new Hono<Env>()
    .get('/suppressions', guards.admin, valid('query', suppressionsQuery), async (c) => {
      const { data, next } = await findSuppressions(services, c.get('caller'), c.req.valid('query'))
      return c.json({ data: data.map(view), next })
    })
    .post('/suppressions', guards.admin, budgetedJson(services), valid('json', suppressRequest), async (c) => {
      const { email, reason } = c.req.valid('json')
      return c.json(view(await suppress(services, email, reason, c.get('caller'))), 201)
    })
    .get('/suppressions/export', guards.admin, (c) => exportSuppressions(services, c.get('caller')))
    .post('/suppressions/import', guards.admin, budgetedJson(services), valid('json', importRequest), async (c) => {
      const given = c.req.valid('json').suppressions
      const known = new Set((await store.suppressed(given.map(({ email }) => email))).map(({ email }) => email))
      const fresh = given.filter(({ email }) => !known.has(email) && known.add(email))
      const now = services.clock.now()
      const records = fresh.map(({ detail = null, createdAt = now, ...rest }) => ({
        ...rest,
        detail,
        createdAt,
        messageId: null,
      }))
      const audit = fresh.length ? auditOf(c.get('caller'), 'import', { target: 'suppressions' }, now) : []
      await repository.save([{ suppress: records, audit }])
      return c.json({ added: fresh.length, known: given.length - fresh.length })
    })
    .delete('/suppressions/:email', guards.admin, async (c) => {
      const { email } = parseOrThrow(emailParam, c.req.param())
      if (await unsuppress(services, email, c.get('caller'))) return c.body(null, 204)
      throw new Problem(404, 'not_found', 'This address is not suppressed.')
    })
}
