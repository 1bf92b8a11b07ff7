import { Hono } from 'hono'
import type { Gateways } from '../http/api.ts'
import type { Env } from '../http/context.ts'
import type { Problem } from '../http/problem.ts'
import { resendError, sendgridError } from './errors.ts'
import { resendRoutes } from './resend/routes.ts'
import { sendgridRoutes } from './sendgrid/routes.ts'

/** Answers with the error in the form of the API that `path` belongs to. */
export function refusalAt(path: string, problem: Problem): Response {
  const gateway = /^\/+(emails|v3)(?:\/|$)/.exec(path)?.[1]
  if (!gateway) return problem.response()
  const { status } = problem
  if (gateway === 'emails') return problem.responseAs({ status, body: resendError(problem) })
  return problem.responseAs({ status: status === 422 ? 400 : status, body: sendgridError(problem) })
}

/** The HTTP APIs that are compatible with other services'. */
export const gateways: Gateways = {
  routes: (services, guards) =>
    new Hono<Env>().route('/', resendRoutes(services, guards)).route('/', sendgridRoutes(services, guards)),
  refusalAt,
}
