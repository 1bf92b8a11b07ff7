import type { Job } from '../../message/job.ts'
import type { Store } from '../../store/contract.ts'

/** The batch that a job stands for. A lone job is a batch of one. */
export interface Batch {
  /** The members that are still stored, in the order in which they were sent. */
  wire: Job[]
  /** The members that change state together with the job, itself included. */
  moving: Job[]
  /** Whether every member and its body are still stored, so that the same bytes can be sent again. */
  complete: boolean
}

export async function batchOf(store: Store, job: Job): Promise<Batch> {
  const { members, key } = job.call ?? {}
  if (!members) return { wire: [job], moving: [job], complete: true }
  const stored = new Map((await store.jobs(members)).map((member) => [member.id, member])).set(job.id, job)
  const wire = members.flatMap((id) => stored.get(id) ?? [])
  return {
    wire,
    moving: wire.filter((member) => member.status === job.status && member.call?.key === key),
    complete: wire.length === members.length && wire.every(({ size }) => size > 0),
  }
}
