import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../http/context.ts'
import { Problem, toProblem } from '../http/problem.ts'
import { assetRoutes } from './assets.ts'
import { basePathOf, underBasePath } from './base-path.ts'
import { auditRoutes } from './dashboard/audit.ts'
import { bulkCancelRoutes } from './dashboard/bulk/cancel.ts'
import { bulkRetryRoutes } from './dashboard/bulk/retry.ts'
import { contentRoutes } from './dashboard/mail/content.ts'
import { messageRoutes } from './dashboard/mail/message.ts'
import { searchRoutes } from './dashboard/mail/search.ts'
import { overviewRoutes } from './dashboard/overview.ts'
import { optOutRoutes } from './dashboard/people/opt-outs.ts'
import { personRoutes } from './dashboard/people/person.ts'
import { suppressionRoutes } from './dashboard/people/suppressions.ts'
import { rateRoutes } from './dashboard/rates.ts'
import { safeguardRoutes } from './dashboard/safeguards.ts'
import { signInRoutes } from './dashboard/sign-in.ts'
import { stripeRoutes } from './dashboard/stripe-events.ts'
import { docsRoutes } from './docs/routes.ts'
import { renderPage } from './layout.ts'
import { sameOriginActions, strictHeaders } from './protection.ts'
import type { PageContext, PageEnv } from './request.ts'
import { studioRoutes } from './studio/routes.ts'

/** Builds the app that serves every page, with the same security headers and with errors shown as HTML. */
export function createPages(services: Services): Hono<PageEnv> {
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
    return renderPage(c, { title, body })
  }

  const app = new Hono<PageEnv>({ strict: false })
  if (base) app.use(underBasePath(base))
  app
    .use(strictHeaders, sameOriginActions)
    .route('/ui', assetRoutes())
    .route('/docs', docsRoutes(services))
    // The sign-in routes end with the guard that protects every dashboard route after them.
    .route('/dashboard', signInRoutes(services))
    .route('/dashboard', overviewRoutes(services))
    .route('/dashboard', searchRoutes(services))
    .route('/dashboard', bulkRetryRoutes(services))
    .route('/dashboard', bulkCancelRoutes(services))
    .route('/dashboard', rateRoutes(services))
    .route('/dashboard', safeguardRoutes(services))
    .route('/dashboard', messageRoutes())
    .route('/dashboard', personRoutes(services))
    .route('/dashboard', optOutRoutes(services))
    .route('/dashboard', auditRoutes(services))
    .route('/dashboard', contentRoutes(services))
    .route('/dashboard', suppressionRoutes(services))
    .route('/dashboard', stripeRoutes(services))
  if (services.settings.previews) app.route('/preview', studioRoutes(services))

  return app
    .notFound((c) => errorPage(c, new Problem(404, 'not_found', 'There is no such page.')))
    .onError((error, c) => {
      const problem = toProblem(error)
      if (problem.status >= 500)
        services.logger.error({ requestId: c.env.requestId, stack: error.stack }, 'page failed')
      return errorPage(c, problem)
    })
}
