import { addressKey } from '../../../message/address.ts'
import { isPartlySent, type Job, recipientsOf, settledRecipients } from '../../../message/job.ts'
import type { Change, Store } from '../../../store/contract.ts'
import { batchOf } from '../../record/batch.ts'
import { stepping } from '../../record/ledger.ts'
import * as to from '../../record/transitions.ts'

export interface Triage {
  /** To be sent. */
  ready: Job[]
  /** For a ready job, its suppressed recipients. */
  omit: Map<string, string[]>
  /** What becomes of the others. */
  changes: Change[]
}

/** Sorts out the taken jobs that need no call. `takesNew` is false for a destination that only finishes its own. */
export async function triage(store: Store, jobs: Job[], takesNew: boolean, now: number): Promise<Triage> {
  const keys = jobs.map((job) => (job.kind === 'mail' ? recipientsOf(job).map(addressKey) : []))
  const asked = keys.flat()
  const blocked = new Set(asked.length ? (await store.suppressed(asked)).map(({ email }) => email) : [])
  const result: Triage = { ready: [], omit: new Map(), changes: [] }
  const settle = async (job: Job, step: (member: Job) => Job) =>
    result.changes.push(stepping((await batchOf(store, job)).moving, step))

  for (const [index, job] of jobs.entries()) {
    const settled = settledRecipients(job)
    const recipients = keys[index]?.filter((key) => !settled?.includes(key)) ?? []
    // Whoever was left out of a mail that others have got stays out.
    const isOmitted = (key: string) => blocked.has(key) || (settled && job.omit?.includes(key))
    const omit = blocked.size || settled ? recipients.filter(isOmitted) : []
    if (job.status === 'sending') {
      await settle(job, (member) => to.interrupted(member, now))
    } else if ((job.call?.expiresAt ?? job.expiresAt ?? Number.POSITIVE_INFINITY) <= now) {
      await settle(job, (member) => to.expired(member, job.call?.members, now))
    } else if (omit.length && omit.length === recipients.length && !job.call?.batched) {
      await settle(job, (member) => to.suppressed(member, omit, now))
    } else if (!takesNew && !job.call && !isPartlySent(job)) {
      await settle(job, (member) => to.unpinned(member, now))
    } else {
      result.ready.push(job)
      if (omit.length) result.omit.set(job.id, omit)
    }
  }
  return result
}
