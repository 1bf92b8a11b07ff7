import { NEVER } from '../delivery/sending/scheduler.ts'

/** How soon the alarm rings again if the object dies while it is ringing. */
const RECOVERY_MS = 5000

export interface Alarm {
  /** Makes sure that it rings no later than `at`. */
  ringBy(at: number): void
  /** Runs the alarm's work, which says when to ring next. While that runs, another ring only waits for it. */
  ring(work: () => Promise<number>): Promise<void>
}

/**
 * An object's one alarm, kept at the earliest time that anything has asked for. `setAlarm` is never awaited, so that
 * it joins the writes before it; if it fails, the runtime resets the object and lets no response out.
 */
export async function openAlarm(storage: DurableObjectStorage): Promise<Alarm> {
  let wanted = (await storage.getAlarm()) ?? NEVER
  let ringing: Promise<void> | undefined
  const set = (at: number) => void storage.setAlarm(Math.max(Math.ceil(at), Date.now()))

  async function ring(work: () => Promise<number>) {
    wanted = NEVER
    // The runtime gives up on a failing alarm after six tries. One that is set anew is never given up.
    set(Date.now() + RECOVERY_MS)
    let next = Date.now() + RECOVERY_MS
    try {
      next = await work()
    } finally {
      ringing = undefined
      wanted = Math.min(wanted, next)
      set(wanted)
    }
  }

  return {
    ringBy(at) {
      if (at >= wanted) return
      wanted = at
      if (!ringing) set(at)
    },
    ring(work) {
      ringing ??= ring(work)
      return ringing
    },
  }
}
