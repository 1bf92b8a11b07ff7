import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../http/context.ts'
import { Problem, toProblem } from '../http/problem.ts'
import { assetRoutes } from './assets.ts'
import { basePathOf, underBasePath } from './base-path.ts'
import { dashboardRoutes } from './dashboard/routes.ts'
import { docsRoutes } from './docs/routes.ts'
import { createLayout } from './layout.ts'
import { sameOriginActions, strictHeaders } from './protection.ts'
import type { PageContext, PageEnv } from './request.ts'
import { createSessions } from './session.ts'
import { studioRoutes } from './studio/routes.ts'

/** Every page, behind the same headers and with errors that a person can read. */
export function createPages(services: Services): Hono<PageEnv> {
  const sessions = createSessions(services)
  const layout = createLayout(services, sessions)
  const base = basePathOf(services.settings)

  function errorPage(c: PageContext, problem: Problem) {
    const { title, detail, status } = problem.body()
    const body = html`<div class="card narrow">
      <p class="muted">Error ${status}</p><h1>${title}</h1><p role="alert">${detail}</p>
      ${status >= 500 && html`<p class="muted">Request <code>${c.env.requestId}</code></p>`}
      <a class="button" href="${c.req.path.startsWith('/preview') ? '/preview' : '/dashboard'}">Back to the start</a>
    </div>`
    c.header('retry-after', problem.response().headers.get('retry-after') ?? undefined)
    c.status(problem.status)
    return layout(c, { title, body })
  }

  const app = new Hono<PageEnv>({ strict: false })
  if (base) app.use(underBasePath(base))
  app
    .use(strictHeaders, sameOriginActions)
    .route('/ui', assetRoutes())
    .route('/docs', docsRoutes(services, layout))
    .route('/dashboard', dashboardRoutes(services, sessions, layout))
  if (services.settings.previews) app.route('/preview', studioRoutes(services, sessions, layout))

  return app
    .notFound((c) => errorPage(c, new Problem(404, 'not_found', 'There is no such page.')))
    .onError((error, c) => {
      const problem = toProblem(error)
      if (problem.status >= 500)
        services.logger.error({ requestId: c.env.requestId, stack: error.stack }, 'page failed')
      return errorPage(c, problem)
    })
}
