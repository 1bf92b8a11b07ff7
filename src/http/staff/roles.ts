// The one table of what each role may do. The API's guards and the dashboard's both decide by it.
import { ROLES, type Role } from '../../settings/access.ts'
import type { Staff } from '../context.ts'
import { Problem } from '../problem.ts'

/**
 * A role's name opens a route to that role and those above it, and `open` needs no key. `sender` is like `admin`, for a
 * route that sends something new, which then belongs to the caller `admin`. Whether a key of `API_KEYS` may use a route
 * is said by the route's own guard.
 */
export type Access = Role | 'open' | 'sender'

/** A route that is missing here is for admins alone, and fails `test/http/staff/roles.test.ts`. */
export const ROUTE_ACCESS: Record<string, Access> = {
  // Sending
  'POST /send': 'sender',
  'POST /send/batch': 'sender',
  'POST /emails': 'sender',
  'POST /emails/batch': 'sender',
  'POST /v3/mail/send': 'sender',
  'POST /subscribers': 'sender',
  'POST /subscribers/tags': 'sender',
  'POST /subscribers/events': 'sender',
  'GET /templates': 'admin',
  'POST /render': 'admin',

  // Messages
  'GET /messages': 'support',
  'GET /messages/:id': 'support',
  'GET /messages/:id/content': 'support',
  'POST /messages/:id/cancel': 'support',
  'POST /messages/:id/retry': 'support',
  'POST /messages/:id/resend': 'support',
  'POST /messages/:id/reschedule': 'admin',
  'POST /messages/retry': 'admin',
  'POST /messages/cancel': 'admin',
  'GET /calls': 'admin',
  'GET /calls/:id': 'admin',
  'GET /stripe/events': 'admin',
  'GET /emails': 'support',
  'GET /emails/:id': 'support',
  'POST /emails/:id/cancel': 'support',
  'PATCH /emails/:id': 'admin',

  // Recipients
  'GET /suppressions': 'support',
  'POST /suppressions': 'support',
  'DELETE /suppressions/:email': 'support',
  'GET /suppressions/export': 'admin',
  'POST /suppressions/import': 'admin',
  'GET /unsubscribes': 'support',
  'POST /unsubscribes': 'support',
  'DELETE /unsubscribes/:email': 'support',
  'GET /unsubscribes/export': 'admin',
  'POST /unsubscribes/import': 'admin',
  'DELETE /recipients/:email': 'admin',
  'GET /unsubscribe/:token': 'open',
  'POST /unsubscribe/:token': 'open',

  // The service
  'GET /pauses': 'admin',
  'POST /pause': 'admin',
  'POST /resume': 'admin',
  'GET /audit': 'admin',
  'GET /metrics': 'monitor',
  'GET /health': 'open',
  'GET /ready': 'open',
  'GET /openapi.json': 'open',
  'POST /webhooks/stripe': 'open',
  'POST /webhooks/:provider': 'open',

  // The dashboard
  'GET /dashboard/sign-in': 'monitor',
  'POST /dashboard/sign-in': 'open',
  'POST /dashboard/sign-out': 'open',
  'GET /dashboard': 'monitor',
  'GET /dashboard/rates': 'monitor',
  'GET /dashboard/messages': 'support',
  'GET /dashboard/messages/:id': 'support',
  'GET /dashboard/messages/:id/html': 'support',
  'GET /dashboard/messages/:id/attachments/:index': 'admin',
  'POST /dashboard/messages/:id/cancel': 'support',
  'POST /dashboard/messages/:id/retry': 'support',
  'POST /dashboard/messages/:id/resend': 'support',
  'POST /dashboard/messages/:id/allow': 'support',
  'GET /dashboard/people/:email': 'support',
  'GET /dashboard/retry': 'admin',
  'POST /dashboard/retry': 'admin',
  'GET /dashboard/cancel': 'admin',
  'POST /dashboard/cancel': 'admin',
  'GET /dashboard/suppressions': 'support',
  'POST /dashboard/suppressions': 'support',
  'POST /dashboard/suppressions/remove': 'support',
  'GET /dashboard/suppressions/export': 'admin',
  'GET /dashboard/opt-outs': 'support',
  'POST /dashboard/opt-outs': 'support',
  'POST /dashboard/opt-outs/remove': 'support',
  'GET /dashboard/opt-outs/export': 'admin',
  'POST /dashboard/opt-outs/import': 'admin',
  'GET /dashboard/audit': 'admin',
  'GET /dashboard/safeguards': 'admin',
  'GET /dashboard/brakes': 'admin',
  'POST /dashboard/pause': 'admin',
  'POST /dashboard/resume': 'admin',
  'GET /dashboard/stripe': 'admin',

  // Other pages, which show no mail. The studio exists only in development.
  'GET /': 'open',
  'GET /docs': 'open',
  'GET /ui/*': 'open',
  'GET /preview/*': 'open',
  'POST /preview/*': 'open',
}

/** The lowest role that may use a route, which is written as in the table, or `undefined` if it needs no key. */
export function roleFor(route: string): Role | undefined {
  const access = ROUTE_ACCESS[route] ?? 'admin'
  if (access === 'open') return undefined
  return access === 'sender' ? 'admin' : access
}

export const may = ({ role }: Staff, route: string): boolean =>
  ROLES.indexOf(role) >= ROLES.indexOf(roleFor(route) ?? role)

/** The 403 for something that a role does not allow. */
export const notForRole = (detail: string) => new Problem(403, 'role_not_allowed', detail)

/** Throws a 403 unless this member of staff may use the route. */
export function checkRole(staff: Staff, route: string): void {
  if (!may(staff, route))
    throw notForRole(`This needs the role ${roleFor(route)}, and ${staff.name} has the role ${staff.role}.`)
}
