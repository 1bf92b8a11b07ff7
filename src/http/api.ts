import { type Context, Hono, type MiddlewareHandler } from 'hono'
import { getPathNoStrict } from 'hono/utils/url'
import { createGuards, type Guards, onlyThisMachine } from './auth.ts'
import type { Env, Services } from './context.ts'
import { Problem } from './problem.ts'
import { auditRoutes } from './routes/audit.ts'
import { messageRoutes } from './routes/messages.ts'
import { metricsRoutes } from './routes/metrics.ts'
import { openApiRoutes } from './routes/openapi.ts'
import { pauseRoutes } from './routes/pauses.ts'
import { sendRoutes } from './routes/send.ts'
import { subscriberRoutes } from './routes/subscribers.ts'
import { suppressionRoutes } from './routes/suppressions.ts'
import { templateRoutes } from './routes/templates.ts'
import { unsubscribeRoutes } from './routes/unsubscribes.ts'
import { webhookRoutes } from './routes/webhooks.ts'
import { traced } from './traced.ts'

const REQUEST_ID = /^[\w.:=-]{1,128}$/

/** Gives each request an id, which may be the caller's own, and each response that id and the time that it took. */
const requestIdAndTiming: MiddlewareHandler<Env> = async (c, next) => {
  const began = performance.now()
  const given = c.req.header('x-request-id')
  c.set('requestId', given && REQUEST_ID.test(given) ? given : crypto.randomUUID())
  await next()
  c.res.headers.set('x-request-id', c.get('requestId'))
  c.res.headers.set('server-timing', `app;dur=${Math.round((performance.now() - began) * 10) / 10}`)
}

/** `/health` says that the process answers, and `/ready` that it can also store mail. */
const healthRoutes = ({ store }: Services) =>
  new Hono<Env>()
    .get('/health', (c) => c.json({ status: 'ok' }))
    .get('/ready', async (c) => {
      await store.ping()
      return c.json({ status: 'ready' })
    })

const ROUTES = [
  sendRoutes,
  messageRoutes,
  pauseRoutes,
  templateRoutes,
  suppressionRoutes,
  unsubscribeRoutes,
  auditRoutes,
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

/** The whole HTTP app: the API's routes, the `pages` for people, and the `gateways` for other services' clients. */
export function createApi(services: Services, pages: Hono<Env>, gateways?: Gateways): Hono<Env> {
  const app = new Hono<Env>({ getPath })
  const guards = createGuards(services)

  app.use(requestIdAndTiming)
  if (services.tracer) app.use(traced(services.tracer))
  app.use((c, next) => (services.settings.access.keyless ? onlyThisMachine(c, next) : next()))
  for (const routes of ROUTES) app.route('/', routes(services, guards))
  if (gateways) app.route('/', gateways.routes(services, guards))
  app.route('/', pages)

  function refuse(c: Context<Env>, error: Error) {
    const fields = {
      requestId: c.get('requestId'),
      traceId: c.get('trace')?.slice(3, 35),
      caller: c.get('caller')?.name,
    }
    const problem = services.refusals.report(error, fields)
    return gateways?.refusalAt(c.req.path, problem) ?? problem.response()
  }
  app.notFound((c) => refuse(c, noRoute(app, c)))
  app.onError((error, c) => refuse(c, error))
  return app
}
