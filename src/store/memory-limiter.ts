import type { Elapsed } from '../base/environment.ts'
import type { Limiter } from './contract.ts'

const MINUTE = 60_000

/** Creates a limiter that keeps its state in memory, which is enough when only one process delivers. */
export function createMemoryLimiter(now: Elapsed): Limiter {
  const freeAt = new Map<string, number>()
  const windows = new Map<string, { count: number; endsAt: number }>()
  const wait = (key: string) => Math.max(0, (freeAt.get(key) ?? 0) - now())

  return {
    wait: async (key) => wait(key),
    async reserve(key, ms) {
      const ahead = wait(key)
      freeAt.set(key, now() + ahead + ms)
      return ahead
    },
    async pause(key, ms) {
      freeAt.set(key, now() + Math.max(wait(key), ms))
    },
    async count(key) {
      const at = now()
      let window = windows.get(key)
      if (!window || window.endsAt <= at) {
        window = { count: 0, endsAt: at + MINUTE }
        windows.set(key, window)
      }
      return { count: ++window.count, resetMs: window.endsAt - at }
    },
  }
}
