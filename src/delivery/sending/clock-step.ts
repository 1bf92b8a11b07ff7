import { yieldToEventLoop } from '../../base/environment.ts'
import { KINDS } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import { pagesOf } from '../../store/pages.ts'
import { updating } from '../record/repository.ts'
import { revise } from '../record/transitions.ts'
import type { DeliveryContext } from './context.ts'

/** Smaller steps, and the differences between machines, are not worth a write. */
const TOLERANCE_MS = 2000

/** The new due time of a job that was written before the clock went back, or `undefined` if it needs none. */
function dueAfterStep({ dueAt, updatedAt, sendAt = 0 }: Job, now: number): number | undefined {
  if (dueAt === undefined || dueAt <= sendAt || updatedAt <= now + TOLERANCE_MS) return undefined
  return Math.max(sendAt, now + Math.max(0, dueAt - updatedAt))
}

/**
 * Due times are stored by the wall clock, so a step back would hold up all that waits. `check` notices such a step,
 * also one that came while the service was down, and restarts each job's wait in the background. A `sendAt` is not moved.
 */
export function watchClock({ store, repository, clock, elapsed, logger }: DeliveryContext, stopping: () => boolean) {
  let offset: number | undefined
  let repairing: Promise<void> | undefined

  async function repair(onlyIfAhead: boolean) {
    if (onlyIfAhead) {
      const [newest] = await store.list({ kind: 'mail', status: 'queued' }, { limit: 1 })
      if (!newest || newest.updatedAt <= clock.now() + TOLERANCE_MS) return
    }
    logger.warn({}, 'the clock has gone back; waiting mail is given new due times')
    for (const kind of KINDS) {
      for await (const page of pagesOf(store, { kind, status: 'queued' })) {
        if (stopping()) return
        const now = clock.now()
        const changes = page.flatMap((job) => {
          const dueAt = dueAfterStep(job, now)
          return dueAt === undefined ? [] : updating([job], () => revise(job, { dueAt }, now))
        })
        await repository.save(changes)
      }
    }
  }

  return {
    /** Returns the repair that it has started, if any. A repair never rejects; the next check retries one that failed. */
    check(): Promise<void> | undefined {
      if (repairing) return undefined
      const before = offset
      const now = clock.now() - elapsed()
      offset = now
      if (before !== undefined && before - now <= TOLERANCE_MS) return undefined
      repairing = repair(before === undefined)
        .catch(() => {
          offset = before
          return yieldToEventLoop(250)
        })
        .finally(() => {
          repairing = undefined
        })
      return repairing
    },
  }
}
