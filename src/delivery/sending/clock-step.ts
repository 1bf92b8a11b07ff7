import { KINDS } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import { pagesOf } from '../../store/pages.ts'
import { updating } from '../record/repository.ts'
import { revise } from '../record/transitions.ts'
import type { DeliveryContext } from './context.ts'

/** Smaller steps, and the differences between machines, are not worth a write. */
const TOLERANCE_MS = 2000

/** When a job that was written before the clock went back is due: its wait starts again, and its `sendAt` holds. */
function dueAfterStep({ dueAt, updatedAt, sendAt = 0 }: Job, now: number): number | undefined {
  if (dueAt === undefined || dueAt <= sendAt || updatedAt <= now + TOLERANCE_MS) return undefined
  return Math.max(sendAt, now + Math.max(0, dueAt - updatedAt))
}

/**
 * Due times are stored by the wall clock, so a step back would hold up all that waits. `check` notices one, also one
 * that came while the service was down, and moves those times in the background.
 */
export function watchClock({ store, repository, clock, elapsed, logger }: DeliveryContext, stopping: () => boolean) {
  let offset: number | undefined
  let mending: Promise<void> | undefined

  async function mend(onlyIfAhead: boolean) {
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
    /** Gives the work that it has started, if any. That never rejects; the next check takes it up again. */
    check(): Promise<void> | undefined {
      if (mending) return undefined
      const before = offset
      const now = clock.now() - elapsed()
      offset = now
      if (before !== undefined && before - now <= TOLERANCE_MS) return undefined
      mending = mend(before === undefined)
        .catch(() => {
          offset = before
          return new Promise<void>((resolve) => setTimeout(resolve, 250))
        })
        .finally(() => {
          mending = undefined
        })
      return mending
    },
  }
}
