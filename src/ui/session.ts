import { deleteCookie, getSignedCookie, setSignedCookie } from 'hono/cookie'
import { sha256Hex } from '../base/text.ts'
import { sameKey } from '../http/auth.ts'
import type { Services } from '../http/context.ts'
import { Problem } from '../http/problem.ts'
import { basePathOf } from './base-path.ts'
import type { PageContext } from './request.ts'

const COOKIE = 'postern_session'
const LIFE_MS = 12 * 60 * 60_000
const TRIES_A_MINUTE = 10

export type Sessions = ReturnType<typeof createSessions>

/** A session is a cookie signed with `ADMIN_KEY`, so every instance honours it and a new key ends it. */
export function createSessions({ settings, clock, limiter, store, logger }: Services) {
  const { adminKey, keyless } = settings.access
  const path = basePathOf(settings) || '/'
  const secret = `postern dashboard session ${adminKey}`

  async function read(c: PageContext) {
    const value = adminKey && (await getSignedCookie(c, secret, COOKIE))
    const endsAt = value ? Number.parseInt(value, 10) : 0
    return endsAt > clock.now() ? { key: `signed-out:${value}`, endsAt } : undefined
  }

  return {
    async isAdmin(c: PageContext): Promise<boolean> {
      if (keyless || c.get('signedIn')) return true
      const bearer = /^Bearer +(\S+)$/i.exec(c.req.header('authorization') ?? '')?.[1]
      if (adminKey && bearer && sameKey(bearer, adminKey)) return true
      const session = await read(c)
      if (!session || (await store.claims([session.key])).length) return false
      c.set('signedIn', true)
      return true
    },

    /** Whether `given` is the key. Throws a 429 for an address that has tried too often. */
    async signIn(c: PageContext, given: string): Promise<boolean> {
      // Addresses share 65,536 counters, so that guessers cannot fill the limiter with keys.
      const { count, resetMs } = await limiter.count(`sign-in:${(await sha256Hex(secret + c.env.address)).slice(0, 4)}`)
      if (count > TRIES_A_MINUTE) {
        const detail = `Too many tries. Wait ${Math.ceil(resetMs / 1000)} seconds.`
        throw new Problem(429, 'rate_limited', detail, { retryAfterMs: resetMs })
      }
      if (!adminKey || !sameKey(given, adminKey)) {
        logger.warn({ requestId: c.env.requestId }, 'dashboard sign-in refused')
        return false
      }
      await setSignedCookie(c, COOKIE, `${clock.now() + LIFE_MS}_${crypto.randomUUID()}`, secret, {
        path,
        httpOnly: true,
        sameSite: 'Strict',
        secure: [c.req.url, c.req.header('origin'), c.req.header('x-forwarded-proto')].some((each) =>
          each?.startsWith('https'),
        ),
        maxAge: LIFE_MS / 1000,
      })
      return true
    },

    /** The store remembers it, so that a copy of the cookie opens nothing either. */
    async signOut(c: PageContext): Promise<void> {
      const session = await read(c)
      deleteCookie(c, COOKIE, { path })
      if (!session) return
      await store.commit([{ claim: { key: session.key, fingerprint: '', jobId: null, keepUntil: session.endsAt } }])
    },
  }
}
