import { isWaiting, type Job } from '../../message/job.ts'
import type { Change, Store } from '../../store/contract.ts'
import type { Repository } from '../record/repository.ts'

/** Another process may be the one that delivers, and its writes are only seen by reading. */
const POLL_MS = 100

/** Serves `?wait`: tells when a job has stopped waiting. */
export interface Watch {
  /** Resolves to the job once it is no longer waiting, or as it was last seen after `ms`. It never rejects. */
  until(id: string, ms: number): Promise<Job | undefined>
  /** Ends every wait, now and from now on. */
  close(): void
}

export function createWatch(store: Store, repository: Repository): Watch {
  const waits = new Map<string, Set<{ seen?: Job; end(): void }>>()
  let listening = false
  let polling = false
  let closed = false

  function see(job: Job) {
    for (const wait of waits.get(job.id) ?? []) {
      if (job.version >= (wait.seen?.version ?? 0)) wait.seen = job
      if (!isWaiting(job.status)) wait.end()
    }
  }

  function schedule() {
    if (polling) return
    polling = true
    setTimeout(async () => {
      // The mail is stored, so a store that is down now only makes the wait run out.
      if (waits.size) for (const job of await store.jobs([...waits.keys()]).catch(() => [])) see(job)
      polling = false
      if (waits.size) schedule()
    }, POLL_MS)
  }

  function onCommit(change: Change) {
    for (const { after } of change.update ?? []) see(after)
  }

  return {
    until: (id, ms) =>
      new Promise((resolve) => {
        if (closed) return resolve(undefined)
        // A service on which nobody waits pays nothing for this.
        if (!listening) repository.listen(onCommit)
        listening = true
        const same = waits.get(id) ?? new Set()
        const wait = {
          seen: undefined as Job | undefined,
          end() {
            clearTimeout(timer)
            same.delete(wait)
            if (!same.size) waits.delete(id)
            resolve(wait.seen)
          },
        }
        const timer = setTimeout(wait.end, ms)
        waits.set(id, same.add(wait))
        schedule()
      }),
    close() {
      closed = true
      for (const same of waits.values()) for (const wait of same) wait.end()
    },
  }
}
