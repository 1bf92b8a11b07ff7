export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number
}

/** Milliseconds since any fixed moment. It never goes back, so waits are measured by it. */
export type Elapsed = () => number

/** The system's monotonic clock; or, beside a clock of the program's own, the sum of that clock's steps forward. */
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
