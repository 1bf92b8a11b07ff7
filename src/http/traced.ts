import type { MiddlewareHandler } from 'hono'
import { routePath } from 'hono/route'
import type { Tracer } from '../base/tracer.ts'
import type { Env } from './context.ts'

const READ_ONLY = ['GET', 'HEAD', 'OPTIONS']

/** Makes a span for each request that can change something. It names the route and never the path, which may hold an address. */
export const traced =
  (tracer: Tracer): MiddlewareHandler<Env> =>
  async (c, next) => {
    const { method } = c.req
    if (READ_ONLY.includes(method)) return next()
    const attributes = { 'http.request.method': method }
    const span = tracer.start(method, { kind: 'server', parent: c.req.header('traceparent'), attributes })
    c.set('trace', span.traceparent)
    await next()
    const [route, { status }] = [routePath(c, -1), c.res]
    span.end({
      name: `${method} ${route}`,
      failed: status >= 500,
      attributes: { 'http.route': route, 'http.response.status_code': status, 'postern.caller': c.get('caller')?.name },
    })
  }
