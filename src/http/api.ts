import { type Context, Hono } from 'hono'
import { getPathNoStrict } from 'hono/utils/url'
import { StoreUnavailable } from '../store/contract.ts'
import { createGuards, type Guards, onlyThisMachine } from './auth.ts'
import type { Env, Services } from './context.ts'
import { Problem, toProblem } from './problem.ts'
import { SendFirstRouter } from './router.ts'
import { healthRoutes } from './routes/health.ts'
import { messageRoutes } from './routes/messages.ts'
import { metricsRoutes } from './routes/metrics.ts'
import { openApiRoutes } from './routes/openapi.ts'
import { pauseRoutes } from './routes/pauses.ts'
import { sendRoutes } from './routes/send.ts'
import { subscriberRoutes } from './routes/subscribers.ts'
import { suppressionRoutes } from './routes/suppressions.ts'
import { templateRoutes } from './routes/templates.ts'
import { webhookRoutes } from './routes/webhooks.ts'
import { stamp } from './stamp.ts'
import { traced } from './traced.ts'

const ROUTES = [
  sendRoutes,
  messageRoutes,
  pauseRoutes,
  templateRoutes,
  suppressionRoutes,
  webhookRoutes,
  subscriberRoutes,
  healthRoutes,
  metricsRoutes,
  openApiRoutes,
]

function noRoute(app: Hono<Env>, c: Context<Env>): Problem {
  const allowed = ['GET', 'POST', 'PATCH', 'DELETE'].filter((method) =>
    app.router.match(method, c.req.path)[0].some(([[, route]]) => route.method === method),
  )
  if (!allowed.length || allowed.includes(c.req.method) || c.req.method === 'HEAD') {
    return new Problem(404, 'not_found', 'There is nothing here. /docs describes the API.')
  }
  const allow = allowed.join(', ')
  return new Problem(405, 'method_not_allowed', `This path takes ${allow}.`, { headers: { allow } })
}

/** Other services' APIs, whose clients read a refusal only in their own form. */
export interface Gateways {
  routes(services: Services, guards: Guards): Hono<Env>
  refusalAt(path: string, problem: Problem): Response
}

/** An SDK whose base URL ends in a slash asks for `//emails`. */
function getPath(request: Request): string {
  const path = getPathNoStrict(request)
  return path.includes('//') && /^\/+(emails|v3)\b/.test(path) ? path.replace(/\/+/g, '/') : path
}

/** The API's routes, with `pages` for people and `gateways` for other clients beside them. */
export function createApi(services: Services, pages: Hono<Env>, gateways?: Gateways): Hono<Env> {
  const app = new Hono<Env>({ getPath, router: new SendFirstRouter() })
  const guards = createGuards(services)

  app.use(stamp)
  if (services.tracer) app.use(traced(services.tracer))
  if (services.settings.access.keyless) app.use(onlyThisMachine)
  for (const routes of ROUTES) app.route('/', routes(services, guards))
  if (gateways) app.route('/', gateways.routes(services, guards))
  app.route('/', pages)

  function refuse(c: Context<Env>, problem: Problem, error?: Error) {
    const { status, code } = problem
    const fields = {
      requestId: c.get('requestId'),
      traceId: c.get('trace')?.slice(3, 35),
      caller: c.get('caller')?.name,
      status,
      code,
    }
    services.refusals.count(status, fields.caller)
    if (error instanceof StoreUnavailable)
      services.throttledLogger.error({ ...fields, reason: error.message }, 'request failed')
    else if (status === 500) services.logger.error({ ...fields, stack: error?.stack }, 'request failed')
    else services.throttledLogger.warn(fields, 'request refused')
    return gateways?.refusalAt(c.req.path, problem) ?? problem.response()
  }
  app.notFound((c) => refuse(c, noRoute(app, c)))
  app.onError((error, c) => refuse(c, toProblem(error), error))
  return app
}
