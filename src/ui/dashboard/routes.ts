import { Hono } from 'hono'
import type { Services } from '../../http/context.ts'
import type { Layout } from '../layout.ts'
import type { PageEnv } from '../request.ts'
import type { Sessions } from '../session.ts'
import { bulkCancelRoutes } from './bulk/cancel.ts'
import { bulkRetryRoutes } from './bulk/retry.ts'
import { contentRoutes } from './content.ts'
import { messageRoutes } from './message.ts'
import { overviewRoutes } from './overview.ts'
import { rateRoutes } from './rates.ts'
import { safeguardRoutes } from './safeguards.ts'
import { searchRoutes } from './search.ts'
import { signInRoutes } from './sign-in.ts'
import { stripeRoutes } from './stripe-events.ts'
import { suppressionRoutes } from './suppressions.ts'

const PAGES = [
  overviewRoutes,
  searchRoutes,
  bulkRetryRoutes,
  bulkCancelRoutes,
  rateRoutes,
  safeguardRoutes,
  messageRoutes,
  contentRoutes,
  suppressionRoutes,
  stripeRoutes,
]

export function dashboardRoutes(services: Services, sessions: Sessions, layout: Layout) {
  // The sign-in routes end in the guard for all that follow.
  const app = new Hono<PageEnv>().route('/', signInRoutes(services, sessions, layout))
  for (const routes of PAGES) app.route('/', routes(services, layout))
  return app
}
