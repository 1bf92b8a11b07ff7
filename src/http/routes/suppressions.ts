import { Hono } from 'hono'
import { parseOrThrow } from '../../message/request/fields.ts'
import { iso } from '../../message/view.ts'
import type { Suppression } from '../../store/contract.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { budgetedJson, valid } from '../input.ts'
import { Problem } from '../problem.ts'
import { emailParam, importRequest, pageOf, suppressionsQuery, suppressRequest } from '../queries.ts'
import { suppressionsCsv } from '../suppressions-csv.ts'

const view = (suppression: Suppression) => ({ ...suppression, createdAt: iso(suppression.createdAt) })

/** Suppresses an address key by hand, and returns its record. An address that was suppressed already keeps its first. */
export async function suppress({ store, clock }: Services, email: string, detail?: string): Promise<Suppression> {
  const record: Suppression = {
    email,
    reason: 'manual',
    detail: detail ?? null,
    messageId: null,
    createdAt: clock.now(),
  }
  await store.commit([{ suppress: [record] }])
  return (await store.suppressed([email]))[0] ?? record
}

export function suppressionRoutes(services: Services, guards: Guards) {
  const { store } = services
  return new Hono<Env>()
    .get('/suppressions', guards.admin, valid('query', suppressionsQuery), async (c) => {
      const { limit, cursor, prefix } = c.req.valid('query')
      const rows = await store.suppressions({ limit: limit + 1, cursor }, prefix)
      return c.json(pageOf(rows.map(view), limit, ({ email }) => email))
    })
    .post('/suppressions', guards.admin, budgetedJson(services), valid('json', suppressRequest), async (c) => {
      const { email, reason } = c.req.valid('json')
      return c.json(view(await suppress(services, email, reason)), 201)
    })
    .get('/suppressions/export', guards.admin, () => suppressionsCsv(store))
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
      await store.commit([{ suppress: records }])
      return c.json({ added: fresh.length, known: given.length - fresh.length })
    })
    .delete('/suppressions/:email', guards.admin, async (c) => {
      if (await store.unsuppress(parseOrThrow(emailParam, c.req.param()).email)) return c.body(null, 204)
      throw new Problem(404, 'not_found', 'This address is not suppressed.')
    })
}
