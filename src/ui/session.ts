// A session is a cookie signed with `ADMIN_KEY`, so every instance honours it and a new key ends it.
import { deleteCookie, getSignedCookie, setSignedCookie } from 'hono/cookie'
import { sha256Hex } from '../base/text.ts'
import { sameKey } from '../http/auth.ts'
import { Problem } from '../http/problem.ts'
import { basePathOf } from './base-path.ts'
import type { PageContext } from './request.ts'

const COOKIE = 'postern_session'
const LIFE_MS = 12 * 60 * 60_000
const TRIES_A_MINUTE = 10

const secretOf = (adminKey?: string) => `postern dashboard session ${adminKey}`
const cookiePath = (c: PageContext) => basePathOf(c.env.services.settings) || '/'

/** The request's session, or `undefined` if its cookie is missing, forged or expired. */
async function readSession(c: PageContext) {
  const { settings, clock } = c.env.services
  const { adminKey } = settings.access
  const value = adminKey && (await getSignedCookie(c, secretOf(adminKey), COOKIE))
  const endsAt = value ? Number.parseInt(value, 10) : 0
  return endsAt > clock.now() ? { key: `signed-out:${value}`, endsAt } : undefined
}

export async function isAdmin(c: PageContext): Promise<boolean> {
  const { settings, store } = c.env.services
  const { adminKey, keyless } = settings.access
  if (keyless || c.get('signedIn')) return true
  const bearer = /^Bearer +(\S+)$/i.exec(c.req.header('authorization') ?? '')?.[1]
  if (adminKey && bearer && sameKey(bearer, adminKey)) return true
  const session = await readSession(c)
  if (!session || (await store.claims([session.key])).length) return false
  c.set('signedIn', true)
  return true
}

/** Starts a session if `given` is the admin key. Throws a 429 for an address that has tried too often. */
export async function signIn(c: PageContext, given: string): Promise<boolean> {
  const { settings, clock, limiter, logger } = c.env.services
  const { adminKey } = settings.access
  const secret = secretOf(adminKey)
  // Addresses share 65,536 counters, so that guessers cannot fill the limiter with keys.
  const { count, resetMs } = await limiter.count(`sign-in:${(await sha256Hex(secret + c.env.address)).slice(0, 4)}`)
  if (count > TRIES_A_MINUTE) {
    const detail = `There were too many sign-in attempts from this address. Wait ${Math.ceil(resetMs / 1000)} seconds.`
    throw new Problem(429, 'rate_limited', detail, { retryAfterMs: resetMs })
  }
  if (!adminKey || !sameKey(given, adminKey)) {
    logger.warn({ requestId: c.env.requestId }, 'dashboard sign-in refused')
    return false
  }
  await setSignedCookie(c, COOKIE, `${clock.now() + LIFE_MS}_${crypto.randomUUID()}`, secret, {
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
