import { Hono } from 'hono'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { valid } from '../input.ts'
import { auditQuery } from '../queries.ts'
import { listAudit } from '../staff/audit.ts'

export const auditRoutes = (services: Services, guards: Guards) =>
  new Hono<Env>().get('/audit', guards.admin, valid('query', auditQuery), async (c) =>
    c.json(await listAudit(services, c.req.valid('query'))),
  )
