import { NEVER } from '../delivery/sending/scheduler.ts'

/** The alarm fires again this soon if the object dies while its handler runs. */
const RECOVERY_MS = 5000

export interface Alarm {
  /** Makes sure that the alarm fires no later than `at`. */
  fireBy(at: number): void
  /** Runs `work`, which returns the time of the next alarm. A call that comes meanwhile waits for the same run. */
  run(work: () => Promise<number>): Promise<void>
}

/**
 * An object's one alarm, kept at the earliest time that anything has asked for. `setAlarm` is never awaited, so that
 * it joins the writes before it; if it fails, the runtime resets the object and lets no response out.
 */
export async function openAlarm(storage: DurableObjectStorage): Promise<Alarm> {
  let wanted = (await storage.getAlarm()) ?? NEVER
  let running: Promise<void> | undefined
  const set = (at: number) => void storage.setAlarm(Math.max(Math.ceil(at), Date.now()))

  async function run(work: () => Promise<number>) {
    wanted = NEVER
    // The runtime gives up on a failing alarm after six tries. One that is set anew is never given up.
    set(Date.now() + RECOVERY_MS)
    let next = Date.now() + RECOVERY_MS
    try {
      next = await work()
    } finally {
      running = undefined
      wanted = Math.min(wanted, next)
      set(wanted)
    }
  }

  return {
    fireBy(at) {
      if (at >= wanted) return
      wanted = at
      if (!running) set(at)
    },
    run(work) {
      running ??= run(work)
      return running
    },
  }
}
