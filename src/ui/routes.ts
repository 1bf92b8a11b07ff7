import { type Context, Hono } from 'hono'
import type { Env, Services } from '../http/context.ts'
import { isWithin, type Network, parseAddress } from '../settings/networks.ts'
import { basePathOf } from './base-path.ts'
import type { PageEnv } from './request.ts'
import type { UnsubscribeHandler } from './unsubscribe/routes.ts'

/**
 * The address under which sign-in attempts and wrong links are counted. Node gives the socket's address. Only on Workers, which have
 * no socket, is Cloudflare's header believed. `X-Forwarded-For` is followed through trusted proxies only, since the
 * entries further left may be forged. An IPv6 /64 counts as one visitor, who could otherwise change address at will.
 */
function countedAddress(c: Context, trusted: Network[]): string {
  const hops = c.req.header('x-forwarded-for')?.split(',') ?? []
  let address = parseAddress(c.env?.incoming?.socket?.remoteAddress ?? c.req.header('cf-connecting-ip') ?? '')
  while (address !== undefined && isWithin(trusted, address)) {
    const before = parseAddress(hops.pop() ?? '')
    if (before === undefined) break
    address = before
  }
  return String(address === undefined || address >> 32n === 0xffffn ? address : address >> 64n)
}

/** Mounts the dashboard, the studio, the API reference and the unsubscribe page. Their code is loaded when first needed. */
export function pageRoutes(services: Services) {
  const app = new Hono<Env>()
  let pages: Promise<Hono<PageEnv>> | undefined

  async function serve(c: Context) {
    pages ??= import('./pages.ts').then(({ createPages }) => createPages(services))
    return (await pages).fetch(c.req.raw, {
      requestId: c.get('requestId'),
      address: countedAddress(c, services.settings.access.trustedProxies),
      peer: parseAddress(c.env?.incoming?.socket?.remoteAddress ?? ''),
      services,
    })
  }

  let unsubscribe: Promise<UnsubscribeHandler> | undefined
  app.on(['GET', 'POST'], '/unsubscribe/:token', async (c) => {
    unsubscribe ??= import('./unsubscribe/routes.ts').then((page) => page.createUnsubscribeHandler(services))
    return (await unsubscribe)(c, countedAddress(c, services.settings.access.trustedProxies))
  })
  app.on('GET', ['/docs', '/ui/*'], serve)
  app.on(['GET', 'POST'], ['/dashboard/*', ...(services.settings.previews ? ['/preview/*'] : [])], serve)
  return app.get('/', (c) => c.redirect(`${basePathOf(services.settings)}/dashboard`))
}
