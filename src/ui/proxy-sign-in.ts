// Lets in the people whom a proxy has signed in, and names in `STAFF_HEADER`.
import { sha256Hex } from '../base/text.ts'
import type { Staff } from '../http/context.ts'
import { recordAccess } from '../http/staff/audit.ts'
import { isWithin } from '../settings/networks.ts'
import type { PageContext } from './request.ts'

/**
 * One name in printable ASCII. A comma means that the header came twice, so that one copy may be the visitor's own.
 * Other letters are refused because some of them turn into ASCII in lower case.
 */
const ONE_NAME = /^[!-+\--?A-~]{1,128}(?:@[A-Za-z\d.-]{1,253})?$/

/** The name that the proxy gives, in lower case. It counts only if the socket's other end is one of `TRUSTED_PROXIES`. */
export function proxiedName(c: PageContext): string | undefined {
  const { staffHeader, trustedProxies } = c.env.services.settings.access
  const { peer } = c.env
  if (!staffHeader || peer === undefined || !isWithin(trustedProxies, peer)) return undefined
  const name = c.req.header(staffHeader) ?? ''
  return ONE_NAME.test(name) ? name.toLowerCase() : undefined
}

/**
 * The member of staff whom the proxy names, if `STAFF_ROLES` gives them a role. There is no moment of signing in,
 * so the first request of each `periodMs` is audited as one.
 */
export async function signInByProxy(c: PageContext, periodMs: number): Promise<Staff | undefined> {
  const name = proxiedName(c)
  if (!name) return undefined
  const { services } = c.env
  const { staffRoles = [] } = services.settings.access
  const domain = /@.*/.exec(name)?.[0]
  const { role } = staffRoles.find(({ match }) => match === name || match === domain) ?? {}
  if (!role) return undefined

  const staff = { name, role, admin: role === 'admin' }
  const period = Math.floor(services.clock.now() / periodMs)
  const key = `proxy-sign-in:${await sha256Hex(`${period} ${role} ${name}`)}`
  if (!(await services.store.claims([key])).length)
    await recordAccess(services, staff, 'sign_in', 'proxy', { key, keepUntil: (period + 1) * periodMs })
  return staff
}
