import { type Context, Hono } from 'hono'
import { StoreUnavailable } from '../store/contract.ts'
import { createGuards, onlyThisMachine } from './auth.ts'
import type { Env, Services } from './context.ts'
import { Problem, toProblem } from './problem.ts'
import { SendFirstRouter } from './router.ts'
import { healthRoutes } from './routes/health.ts'
import { messageRoutes } from './routes/messages.ts'
import { metricsRoutes } from './routes/metrics.ts'
import { openApiRoutes } from './routes/openapi.ts'
import { sendRoutes } from './routes/send.ts'
import { subscriberRoutes } from './routes/subscribers.ts'
import { suppressionRoutes } from './routes/suppressions.ts'
import { templateRoutes } from './routes/templates.ts'
import { webhookRoutes } from './routes/webhooks.ts'
import { stamp } from './stamp.ts'

const ROUTES = [
  sendRoutes,
  messageRoutes,
  templateRoutes,
  suppressionRoutes,
  webhookRoutes,
  subscriberRoutes,
  healthRoutes,
  metricsRoutes,
  openApiRoutes,
]

function noRoute(app: Hono<Env>, c: Context<Env>): Problem {
  const allowed = ['GET', 'POST', 'DELETE'].filter((method) =>
    app.router.match(method, c.req.path)[0].some(([[, route]]) => route.method === method),
  )
  if (!allowed.length || allowed.includes(c.req.method) || c.req.method === 'HEAD') {
    return new Problem(404, 'not_found', 'There is nothing here. /docs describes the API.')
  }
  const allow = allowed.join(', ')
  return new Problem(405, 'method_not_allowed', `This path takes ${allow}.`, { headers: { allow } })
}

/** The API's routes, with `pages` for people beside them. */
export function createApi(services: Services, pages: Hono<Env>): Hono<Env> {
  const app = new Hono<Env>({ strict: false, router: new SendFirstRouter() })
  const guards = createGuards(services)

  app.use(stamp)
  if (services.settings.access.keyless) app.use(onlyThisMachine)
  for (const routes of ROUTES) app.route('/', routes(services, guards))
  app.route('/', pages)

  app.notFound((c) => noRoute(app, c).response())
  app.onError((error, c) => {
    const problem = toProblem(error)
    const fields = { requestId: c.get('requestId'), caller: c.get('caller')?.name, code: problem.code }
    if (error instanceof StoreUnavailable) services.logger.error({ ...fields, reason: error.message }, 'request failed')
    else if (problem.status === 500) services.logger.error({ ...fields, stack: error.stack }, 'request failed')
    else services.logger.debug({ ...fields, status: problem.status }, 'request refused')
    return problem.response()
  })
  return app
}
