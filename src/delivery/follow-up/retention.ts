import type { Job } from '../../message/job.ts'
import type { Change, Store } from '../../store/contract.ts'
import { stepsOf } from '../../store/pages.ts'
import { type Repository, updating } from '../record/repository.ts'
import { revise } from '../record/transitions.ts'

const STEP = 500
/** Parked events are kept for longer than a mail is retried by default, so they can still settle a send in doubt. */
const PARKED_MS = 3 * 24 * 60 * 60_000

export interface Retention {
  /** Both periods count from when a job first reached a final status. */
  bodyMs: number
  recordMs: number
  /** How long the audit log keeps an entry. */
  auditMs?: number
}

/** Deletes what is past retention, in small steps, until done or `stopping`. Waiting jobs are never touched. */
export async function sweep(options: {
  store: Store
  repository: Repository
  retention: Retention
  now: number
  stopping(): boolean
}): Promise<void> {
  const { store, repository, retention, now, stopping } = options

  async function each(withBody: boolean, age: number, change: (job: Job) => Change) {
    for (let more = true; more && !stopping(); ) {
      const jobs = await store.finished({ withBody, before: now - age, limit: STEP })
      for (const step of stepsOf(jobs)) if (!stopping()) await repository.save(step.map(change))
      more = jobs.length === STEP
    }
  }

  await each(true, Math.min(retention.bodyMs, retention.recordMs), (job) =>
    updating([job], () => revise(job, { size: 0 }, job.updatedAt)),
  )
  await each(false, retention.recordMs, (job) => ({ remove: [job] }))
  const auditBefore = retention.auditMs === undefined ? undefined : now - retention.auditMs
  await store.prune({ now, recordsBefore: now - retention.recordMs, parkedBefore: now - PARKED_MS, auditBefore })
}
