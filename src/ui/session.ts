// Finds out who asks for a page. A session is a cookie signed with the key that began it, so every instance honours it,
// and removing that key ends it.
import { deleteCookie, getCookie, getSignedCookie, setSignedCookie } from 'hono/cookie'
import { sha256Hex } from '../base/text.ts'
import { bearerOf, holderOf, keyringOf, LOCAL } from '../http/auth.ts'
import { isStaff, type Staff } from '../http/context.ts'
import { Problem } from '../http/problem.ts'
import { recordAccess } from '../http/staff/audit.ts'
import { basePathOf } from './base-path.ts'
import { signInByProxy } from './proxy-sign-in.ts'
import type { PageContext } from './request.ts'

const COOKIE = 'postern_session'
const LIFE_MS = 12 * 60 * 60_000
const TRIES_A_MINUTE = 10

const secretOf = (key?: string) => `postern dashboard session ${key}`
const cookiePath = (c: PageContext) => basePathOf(c.env.services.settings) || '/'

/** The request's session, or `undefined` if its cookie is missing, forged or expired, or its key is gone. */
async function readSession(c: PageContext) {
  const { settings, clock } = c.env.services
  // The cookie is `<end>_<uuid>_<name>.<signature>`. One without a name was made by an earlier release, for ADMIN_KEY.
  const name = /^\d+_[\da-f-]+_(.+)\./.exec(getCookie(c, COOKIE) ?? '')?.[1] ?? 'admin'
  for (const { key, caller } of keyringOf(settings.access)) {
    if (!isStaff(caller) || caller.name !== name) continue
    const value = await getSignedCookie(c, secretOf(key), COOKIE)
    const endsAt = value ? Number.parseInt(value, 10) : 0
    if (endsAt > clock.now()) return { staff: caller, key: `signed-out:${value}`, endsAt }
  }
  return undefined
}

async function identify(c: PageContext): Promise<Staff | undefined> {
  const { settings, store } = c.env.services
  if (settings.access.keyless) return LOCAL
  const bearer = bearerOf(c)
  const holder = bearer && holderOf(settings.access, bearer)
  if (holder && isStaff(holder)) return holder
  const session = await readSession(c)
  if (!session || (await store.claims([session.key])).length) return signInByProxy(c, LIFE_MS)
  c.set('signedIn', true)
  return session.staff
}

const visitors = new WeakMap<PageContext, Staff | undefined>()

/** The member of staff who asks for this page, or `undefined` for a stranger. */
export async function visitorOf(c: PageContext): Promise<Staff | undefined> {
  if (!visitors.has(c)) visitors.set(c, await identify(c))
  return visitors.get(c)
}

/** The same as `visitorOf`, for a page that the dashboard's guard has already let through. */
export function staffOf(c: PageContext): Staff {
  const staff = visitors.get(c)
  if (!staff) throw new Error(`${c.req.path} is not behind the dashboard's guard.`)
  return staff
}

export const isAdmin = async (c: PageContext): Promise<boolean> => (await visitorOf(c))?.role === 'admin'

/** Starts a session if `given` is `ADMIN_KEY` or a key of `STAFF_KEYS`. Throws a 429 for an address that has tried too often. */
export async function signIn(c: PageContext, given: string): Promise<boolean> {
  const { services, address, requestId } = c.env
  const { settings, clock, limiter, logger } = services
  const salt = secretOf(settings.access.adminKey ?? keyringOf(settings.access).at(-1)?.key)
  // Addresses share 65,536 counters, so that guessers cannot fill the limiter with keys.
  const { count, resetMs } = await limiter.count(`sign-in:${(await sha256Hex(salt + address)).slice(0, 4)}`)
  if (count > TRIES_A_MINUTE) {
    const detail = `There were too many sign-in attempts from this address. Wait ${Math.ceil(resetMs / 1000)} seconds.`
    throw new Problem(429, 'rate_limited', detail, { retryAfterMs: resetMs })
  }
  const holder = holderOf(settings.access, given)
  if (!holder || !isStaff(holder)) {
    logger.warn({ requestId }, 'dashboard sign-in refused')
    return false
  }
  await recordAccess(services, holder, 'sign_in', 'key')
  await setSignedCookie(c, COOKIE, `${clock.now() + LIFE_MS}_${crypto.randomUUID()}_${holder.name}`, secretOf(given), {
    path: cookiePath(c),
    httpOnly: true,
    sameSite: 'Strict',
    secure: [c.req.url, c.req.header('origin'), c.req.header('x-forwarded-proto')].some((each) =>
      each?.startsWith('https'),
    ),
    maxAge: LIFE_MS / 1000,
  })
  return true
}

/** Ends the session. The store records that, so that a copy of the cookie stops working too. */
export async function signOut(c: PageContext): Promise<void> {
  const session = await readSession(c)
  deleteCookie(c, COOKIE, { path: cookiePath(c) })
  if (!session) return
  await c.env.services.store.commit([
    { claim: { key: session.key, fingerprint: '', jobId: null, keepUntil: session.endsAt } },
  ])
}
