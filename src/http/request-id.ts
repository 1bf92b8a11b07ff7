import type { Context, MiddlewareHandler } from 'hono'
import type { Env } from './context.ts'

const REQUEST_ID = /^[\w.:=-]{1,128}$/

const serverTiming = (c: Context<Env>) => `app;dur=${Math.round((performance.now() - c.get('began')) * 10) / 10}`

/** Gives each request an id, and each response that id and its timing. */
export const stamp: MiddlewareHandler<Env> = async (c, next) => {
  const given = c.req.header('x-request-id')
  c.set('began', performance.now())
  c.set('requestId', given && REQUEST_ID.test(given) ? given : crypto.randomUUID())
  await next()
  if (c.get('stamped')) return
  c.res.headers.set('x-request-id', c.get('requestId'))
  c.res.headers.set('server-timing', serverTiming(c))
}

/** A JSON response that is stamped already. The busiest route uses it, since a `Headers` object is slow to make. */
export function stampedJson(c: Context<Env>, body: unknown, status: number, more?: Record<string, string>): Response {
  c.set('stamped', true)
  const headers = {
    'content-type': 'application/json',
    'x-request-id': c.get('requestId'),
    'server-timing': serverTiming(c),
  }
  return new Response(JSON.stringify(body), { status, headers: more ? { ...headers, ...more } : headers })
}

export function stampedEmpty(c: Context<Env>, status: number, more?: Record<string, string>): Response {
  c.set('stamped', true)
  return new Response(null, {
    status,
    headers: { 'content-length': '0', 'x-request-id': c.get('requestId'), 'server-timing': serverTiming(c), ...more },
  })
}
