import type { Context, MiddlewareHandler } from 'hono'
import { routePath } from 'hono/route'
import { type AccessSettings, isLoopback } from '../settings/access.ts'
import { type Caller, type Env, isStaff, type Services, type Staff } from './context.ts'
import { Problem } from './problem.ts'
import { checkRole, ROUTE_ACCESS } from './staff/roles.ts'

/** Whoever is on this machine, when no keys are set. */
export const LOCAL: Staff = { name: 'local', admin: true, role: 'admin' }
const ADMIN: Staff = { ...LOCAL, name: 'admin' }

/** Takes a time that depends only on the length of `given`, which the sender knows anyway. */
export function sameKey(given: string, key: string): boolean {
  let difference = given.length ^ key.length
  for (let i = 0; i < given.length; i++) difference |= given.charCodeAt(i) ^ key.charCodeAt(i % key.length)
  return difference === 0
}

type Keyring = { key: string; caller: Caller }[]

/** A reload replaces `settings.access` with a new object, which then gets a keyring of its own. */
const keyrings = new WeakMap<AccessSettings, Keyring>()

/** Every key in these settings, with its holder. */
export function keyringOf(access: AccessSettings): Keyring {
  const known = keyrings.get(access)
  if (known) return known
  const { callers, adminKey, staff = [] } = access
  const keyring: Keyring = [
    ...callers.map(({ name, key }) => ({ key, caller: { name, admin: false } })),
    ...(adminKey ? [{ key: adminKey, caller: ADMIN }] : []),
    ...staff.map(({ name, role, key }) => ({ key, caller: { name, role, admin: role === 'admin' } })),
  ]
  keyrings.set(access, keyring)
  return keyring
}

/** Finds whose key it is, comparing it with every key so that the time tells nothing. */
export const holderOf = (access: AccessSettings, given: string): Caller | undefined =>
  keyringOf(access).filter(({ key }) => sameKey(given, key))[0]?.caller

/** Returns a function that finds whose key it is, among the keys that may send. An admin of any name sends as `admin`. */
export const createKeyring = (access: AccessSettings) => (given: string) => {
  const holder = holderOf(access, given)
  if (!holder || !isStaff(holder)) return holder
  return holder.admin ? ADMIN : undefined
}

export const bearerOf = (c: Context) => /^Bearer +(\S+)$/i.exec(c.req.header('authorization') ?? '')?.[1]

const hostnameOf = (url: string) => (URL.canParse(url) ? new URL(url).hostname : '')

/** With no keys, only this stops a web page from using the service through its visitor's browser, or by DNS rebinding. */
export const onlyThisMachine: MiddlewareHandler<Env> = (c, next) => {
  const host = c.req.header('host') ?? new URL(c.req.url).host
  const origin = c.req.header('origin')
  const foreignOrigin = origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host.toLowerCase())
  if (foreignOrigin || !isLoopback(hostnameOf(`http://${host}`))) {
    const header = foreignOrigin ? 'Origin' : 'Host'
    throw new Problem(
      403,
      'foreign_origin',
      `With no keys set, Postern refuses a foreign ${header}. Set API_KEYS to open it up.`,
    )
  }
  return next()
}

/** A guard runs before the body is read. Both let staff through by the table in `staff/roles.ts`. */
export interface Guards {
  /** Lets the keys of `API_KEYS` through as well. */
  caller: MiddlewareHandler<Env>
  /** Refuses the keys of `API_KEYS`. */
  admin: MiddlewareHandler<Env>
}

function identify(c: Context<Env>, access: AccessSettings): Caller {
  if (access.keyless) return LOCAL
  const given = bearerOf(c)
  const caller = given && holderOf(access, given)
  if (caller) return caller
  const detail = given ? 'This key is not known.' : 'Send a key as "Authorization: Bearer <key>".'
  throw new Problem(401, 'unauthorized', detail, { headers: { 'www-authenticate': 'Bearer' } })
}

function admitStaff(c: Context<Env>, staff: Staff) {
  // Hono answers HEAD with the route for GET.
  const route = `${c.req.method === 'HEAD' ? 'GET' : c.req.method} ${routePath(c)}`
  checkRole(staff, route)
  // Mail belongs to a caller, and a member of staff is none.
  if (ROUTE_ACCESS[route] === 'sender' && staff !== LOCAL) c.set('caller', ADMIN)
}

export function createGuards({ settings, limiter }: Services): Guards {
  const guard =
    (staffOnly: boolean): MiddlewareHandler<Env> =>
    async (c, next) => {
      const { access } = settings
      const caller = identify(c, access)
      c.set('caller', caller)
      if (isStaff(caller)) admitStaff(c, caller)
      else if (staffOnly) throw new Problem(403, 'admin_only', 'This needs ADMIN_KEY.')
      const limit = access.rateLimitPerMinute
      const used = limit ? await limiter.count(caller.name) : undefined
      if (used && used.count > limit) {
        const detail = `This caller is over its ${limit} requests a minute.`
        throw new Problem(429, 'rate_limited', detail, { retryAfterMs: used.resetMs })
      }
      await next()
    }
  return { caller: guard(false), admin: guard(true) }
}
