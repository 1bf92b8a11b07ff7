/** Once the service is stopping, a call that has outlasted the usual time-out gets this much longer. */
const STOP_GRACE_MS = 5000
/** A timer that fires later than this was delayed by this process's own work. */
const LATE_MS = 50
const CATCH_UP_MS = 250

/** The time allowed for an upload whose progress cannot be seen. It assumes a link of 100 kB a second. */
export const uploadMs = (bytes: number) => Math.floor(bytes / 100_000) * 1000

export interface Deadline {
  /** Records that the call has made progress, and gives it `ms` to make more. */
  extend(ms: number): void
  clear(): void
}

/** Keeps the time limits of one destination's calls. Each starts with `timeoutMs`; `expire` is told why it ran out. */
export function createDeadlines(timeoutMs: number) {
  const open = new Set<() => void>()
  let stoppedAt = Number.POSITIVE_INFINITY

  function start(expire: (reason: string) => void): Deadline {
    const began = performance.now()
    let endsAt = began + timeoutMs
    let allowed = timeoutMs
    let timer: ReturnType<typeof setTimeout>

    function arm() {
      const last = Math.max(began + timeoutMs, stoppedAt + Math.min(timeoutMs, STOP_GRACE_MS))
      const at = Math.min(endsAt, last)
      const reason = at < endsAt ? 'cut short by a shutdown' : `timed out after ${allowed} ms`
      const end = () => {
        clear()
        expire(reason)
      }
      clearTimeout(timer)
      // Timers run before sockets are read, so a reply that came while we were busy gets its turn first.
      timer = setTimeout(
        () => {
          timer = setTimeout(end, performance.now() - at > LATE_MS ? CATCH_UP_MS : 1)
        },
        Math.max(0, at - performance.now()),
      )
    }

    function clear() {
      clearTimeout(timer)
      open.delete(arm)
    }

    open.add(arm)
    arm()
    return {
      clear,
      extend(ms) {
        if (!open.has(arm)) return
        ;[allowed, endsAt] = [ms, performance.now() + ms]
        arm()
      },
    }
  }

  return {
    start,
    hurry() {
      stoppedAt = Math.min(stoppedAt, performance.now())
      for (const arm of open) arm()
    },
  }
}
