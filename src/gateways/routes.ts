import { Hono } from 'hono'
import type { Gateways } from '../http/api.ts'
import type { Env } from '../http/context.ts'
import type { Problem } from '../http/problem.ts'
import { resendError } from './resend/errors.ts'
import { resendRoutes } from './resend/routes.ts'
import { sendgridError } from './sendgrid/errors.ts'
import { sendgridRoutes } from './sendgrid/routes.ts'

/** The refusal in the form that the client at `path` can read. */
export function refusalAt(path: string, problem: Problem): Response {
  const gateway = /^\/+(emails|v3)(?:\/|$)/.exec(path)?.[1]
  return gateway
    ? problem.responseAs(gateway === 'emails' ? resendError(problem) : sendgridError(problem))
    : problem.response()
}

/** Other services' APIs, as ways in. */
export const gateways: Gateways = {
  routes: (services, guards) =>
    new Hono<Env>().route('/', resendRoutes(services, guards)).route('/', sendgridRoutes(services, guards)),
  refusalAt,
}
