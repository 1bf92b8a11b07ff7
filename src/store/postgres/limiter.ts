import { setImmediate } from 'node:timers/promises'
import type { Limiter } from '../contract.ts'
import { groupCommit } from '../group-commit.ts'
import { createMemoryLimiter } from '../memory-limiter.ts'
import { orUnavailable } from '../sql/store.ts'
import { cannotWrite, type Session } from './pool.ts'
import { fitText } from './text.ts'

/** The database's clock is the only one that all instances share. */
const NOW = "(date_part('epoch', clock_timestamp()) * 1000)"

/** A booking from the future was made before the clock went back, and is ignored. */
const FREE_AT = `CASE WHEN paces.booked_at > ${NOW} + 1000 THEN 0 ELSE paces.free_at END`

const book = (freeAt: string) => `INSERT INTO paces (key, free_at, booked_at) VALUES ($1, ${NOW} + $2, ${NOW})
  ON CONFLICT (key) DO UPDATE SET free_at = ${freeAt}, booked_at = excluded.booked_at
  RETURNING free_at - $2 - ${NOW} AS ms`

const PACING = {
  wait: `SELECT ${FREE_AT} - ${NOW} AS ms FROM paces WHERE key = $1`,
  reserve: book(`greatest(${FREE_AT}, ${NOW}) + $2`),
  pause: book(`greatest(${FREE_AT}, excluded.free_at)`),
}

const EXPIRED = 'windows.ends_at NOT BETWEEN excluded.ends_at - 59999.999 AND excluded.ends_at + 10000'
const COUNT = `INSERT INTO windows (key, n, ends_at)
  SELECT *, ${NOW} + 60000 FROM unnest($1::text[], $2::bigint[]) ORDER BY 1
  ON CONFLICT (key) DO UPDATE SET n = excluded.n + CASE WHEN ${EXPIRED} THEN 0 ELSE windows.n END,
    ends_at = CASE WHEN ${EXPIRED} THEN excluded.ends_at ELSE windows.ends_at END
  RETURNING key, n, ends_at - ${NOW} AS ms`

export function createPostgresLimiter(db: Session): Limiter {
  const pace = (name: keyof typeof PACING, key: string, ...values: number[]) =>
    orUnavailable(async () => {
      const [row] = await db.rows<{ ms: number }>({ name, text: PACING[name] }, [fitText(key), ...values])
      return Math.max(0, row?.ms ?? 0)
    })

  const fallback = createMemoryLimiter(() => performance.now())

  // Every request is counted, so those that arrive together share one statement.
  const count = groupCommit(
    async (keys: string[]) => {
      const added = new Map<string, number>()
      for (const key of keys) added.set(key, (added.get(key) ?? 0) + 1)
      const rows = await db.rows<{ key: string; n: number; ms: number }>({ name: 'count', text: COUNT }, [
        [...added.keys()].map(fitText),
        [...added.values()],
      ])
      const windows = new Map(rows.map(({ key, n, ms }) => [key, { count: n - (added.get(key) ?? 0), ms }]))
      return keys.map((key) => {
        const window = windows.get(key) ?? { count: 0, ms: 0 }
        return { count: ++window.count, resetMs: Math.max(1, Math.ceil(window.ms)) }
      })
    },
    { gather: () => setImmediate() },
  )

  return {
    wait: (key) => pace('wait', key),
    reserve: (key, ms) => (ms > 0 ? pace('reserve', key, ms) : pace('wait', key)),
    pause: async (key, ms) => void (await pace('pause', key, ms)),
    count: (key) =>
      orUnavailable(async () => {
        try {
          return (await count([key]))[0] as { count: number; resetMs: number }
        } catch (error) {
          // Mail can still be read, so each instance counts for itself meanwhile.
          if (cannotWrite(error)) return fallback.count(key)
          throw error
        }
      }),
  }
}
