// What a runtime hands to the core, and how the core shares the event loop.
import { MB } from './limits.ts'

export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number
}

/** Milliseconds since any fixed moment. It never goes back, so waits are measured by it. */
export type Elapsed = () => number

/** The system's monotonic clock. For a clock that a program hands in, it is the sum of that clock's steps forward. */
export function elapsedBy(clock: Clock): Elapsed {
  if (clock === Date) return () => performance.now()
  let last = clock.now()
  let sum = 0
  return () => {
    const now = clock.now()
    sum += Math.max(0, now - last)
    last = now
    return sum
  }
}

/** Lets other requests run. */
export const yieldToEventLoop = (ms = 0) => new Promise<void>((resolve) => setTimeout(resolve, ms))

/** Between two steps that each copy this many bytes, gives other requests several turns if the steps are long. */
export const yieldIfLarge = (bytes: number) => (bytes > 4 * MB ? yieldToEventLoop(10) : undefined)

type Log = (fields: Record<string, unknown>, message: string) => void

/** The part of pino that the core uses. */
export interface Logger {
  debug: Log
  info: Log
  warn: Log
  error: Log
  /** How many lines it has had to drop. */
  dropped?(): number
}
