import type { Context, MiddlewareHandler } from 'hono'
import { type AccessSettings, isLoopback } from '../settings/access.ts'
import type { Caller, Env, Services } from './context.ts'
import { Problem } from './problem.ts'

const LOCAL: Caller = { name: 'local', admin: true }

/** Takes a time that depends only on the length of `given`, which the sender knows anyway. */
export function sameKey(given: string, key: string): boolean {
  let difference = given.length ^ key.length
  for (let i = 0; i < given.length; i++) difference |= given.charCodeAt(i) ^ key.charCodeAt(i % key.length)
  return difference === 0
}

/** Finds whose key it is, comparing it with every key so that the time tells nothing. */
export function createKeyring({ callers, adminKey }: AccessSettings): (given: string) => Caller | undefined {
  const keys = callers.map(({ name, key }) => ({ key, caller: { name, admin: false } }))
  if (adminKey) keys.push({ key: adminKey, caller: { name: 'admin', admin: true } })
  return (given) => keys.filter(({ key }) => sameKey(given, key))[0]?.caller
}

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

export interface Guards {
  /** Lets any known key through. A guard runs before the body is read. */
  caller: MiddlewareHandler<Env>
  admin: MiddlewareHandler<Env>
}

export function createGuards({ settings: { access }, limiter }: Services): Guards {
  const callerOf = createKeyring(access)
  const limit = access.rateLimitPerMinute

  function identify(c: Context<Env>): Caller {
    if (access.keyless) return LOCAL
    const given = /^Bearer +(\S+)$/i.exec(c.req.header('authorization') ?? '')?.[1]
    const caller = given && callerOf(given)
    if (caller) return caller
    const detail = given ? 'This key is not known.' : 'Send a key as "Authorization: Bearer <key>".'
    throw new Problem(401, 'unauthorized', detail, { headers: { 'www-authenticate': 'Bearer' } })
  }

  const guard =
    (adminOnly: boolean): MiddlewareHandler<Env> =>
    async (c, next) => {
      const caller = identify(c)
      c.set('caller', caller)
      if (adminOnly && !caller.admin) throw new Problem(403, 'admin_only', 'This needs ADMIN_KEY.')
      const used = limit ? await limiter.count(caller.name) : undefined
      if (used && used.count > limit) {
        const detail = `This caller is over its ${limit} requests a minute.`
        throw new Problem(429, 'rate_limited', detail, { retryAfterMs: used.resetMs })
      }
      await next()
    }
  return { caller: guard(false), admin: guard(true) }
}
