import type { Job } from '../../message/job.ts'
import type { Store } from '../../store/contract.ts'

/** The batch that a job stands for. A lone job is a batch of one. */
export interface Batch {
  /** Everything that is still stored, in wire order. */
  wire: Job[]
  /** Those that change state with the job, itself included. */
  moving: Job[]
  /** Whether the same bytes can still be made. */
  whole: boolean
}

export async function batchOf(store: Store, job: Job): Promise<Batch> {
  const { members, key } = job.call ?? {}
  if (!members) return { wire: [job], moving: [job], whole: true }
  const stored = new Map((await store.jobs(members)).map((member) => [member.id, member])).set(job.id, job)
  const wire = members.flatMap((id) => stored.get(id) ?? [])
  return {
    wire,
    moving: wire.filter((member) => member.status === job.status && member.call?.key === key),
    whole: wire.length === members.length && wire.every(({ size }) => size > 0),
  }
}
