/** What a call that has outlasted the usual time-out still gets once the service is stopping. */
const STOP_GRACE_MS = 5000
/** A timer that is later than this was held up by our own work. */
const LATE_MS = 50
const CATCH_UP_MS = 250

/** The slowest link that an upload is sure to survive where its progress cannot be seen: 100 kB a second. */
export const uploadMs = (bytes: number) => Math.floor(bytes / 100_000) * 1000

export interface Deadline {
  /** The call has got further. It now has `ms` to do so again. */
  extend(ms: number): void
  clear(): void
}

/** The time limits of one destination's calls. Each starts with `timeoutMs`; `expire` is told why it ran out. */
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
