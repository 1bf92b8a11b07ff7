import { Busy } from '../../message/refusals.ts'

/** How long a request waits for memory before it is told to come back. */
export const WAIT_MS = 5000

export interface Hold {
  /** It has turned out to need this many bytes. 0 ends it. */
  resize(bytes: number): void
}

export interface Budget {
  /** Nothing if the caller would have to wait. */
  tryTake(caller: string, bytes: number): Hold | undefined
  /** Rejects with `Busy` after `waitMs`. */
  take(caller: string, bytes: number, waitMs?: number): Promise<Hold>
}

/**
 * Bounds the bytes that are being worked on. Callers that wait take turns, and each may always have `own` bytes, so that
 * ordinary mail never waits for another caller's large work.
 */
export function createBudget({ limit, own }: { limit: number; own: number }): Budget {
  const held = new Map<string, number>()
  /** In the order of their turns. */
  const waiting = new Map<string, { bytes: number; grant(hold: Hold): void }[]>()
  let used = 0

  const isOwn = (caller: string, bytes: number) => (held.get(caller) ?? 0) + bytes <= own
  // Work that is larger than the whole budget needs only the others to be small.
  const fits = (bytes: number) => used + Math.min(bytes, limit - own) <= limit

  function hold(caller: string, first: number): Hold {
    let bytes = 0
    function change(next: number) {
      held.set(caller, (held.get(caller) ?? 0) + next - bytes)
      used += next - bytes
      bytes = next
    }
    change(first)
    return {
      resize(next) {
        change(next)
        if (waiting.size) serve()
      },
    }
  }

  function serve() {
    for (const [caller, queue] of waiting) {
      const [first] = queue
      if (first && !fits(first.bytes)) return
      waiting.delete(caller)
      queue.shift()?.grant(hold(caller, first?.bytes ?? 0))
      if (queue.length) waiting.set(caller, queue)
    }
  }

  return {
    tryTake: (caller, bytes) =>
      isOwn(caller, bytes) || (!waiting.size && fits(bytes)) ? hold(caller, bytes) : undefined,

    take: (caller, bytes, waitMs) =>
      new Promise((resolve, reject) => {
        const queue = waiting.get(caller) ?? []
        const waiter = {
          bytes,
          grant(granted: Hold) {
            clearTimeout(timer)
            resolve(granted)
          },
        }
        const giveUp = () => {
          queue.splice(queue.indexOf(waiter), 1)
          reject(new Busy())
          serve()
        }
        const timer = waitMs === undefined ? undefined : setTimeout(giveUp, waitMs)
        queue.push(waiter)
        waiting.set(caller, queue)
        serve()
      }),
  }
}
