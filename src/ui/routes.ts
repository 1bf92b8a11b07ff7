import { type Context, Hono } from 'hono'
import type { Env, Services } from '../http/context.ts'
import { basePathOf } from './base-path.ts'
import type { PageEnv } from './request.ts'
import { visitorOf } from './visitor.ts'

/** The pages for people. Their code is loaded when the first is asked for. */
export function pageRoutes(services: Services) {
  const app = new Hono<Env>()
  let pages: Promise<Hono<PageEnv>> | undefined

  async function serve(c: Context<Env>) {
    pages ??= import('./pages.ts').then(({ createPages }) => createPages(services))
    return (await pages).fetch(c.req.raw, {
      requestId: c.get('requestId'),
      address: visitorOf(c, services.settings.access.trustedProxies),
      bodies: services.bodies,
    })
  }

  app.on('GET', ['/docs', '/ui/*'], serve)
  app.on(['GET', 'POST'], ['/dashboard/*', ...(services.settings.previews ? ['/preview/*'] : [])], serve)
  return app.get('/', (c) => c.redirect(`${basePathOf(services.settings)}/dashboard`))
}
