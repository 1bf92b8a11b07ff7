import { MB } from '../../../base/limits.ts'
import type { Job } from '../../../message/job.ts'

const MAX_BATCH_BYTES = 4 * MB

/** Large jobs have their own share of the bytes in flight, so that slow uploads hold up no other mail. */
export type Size = 'small' | 'large'
export const sizeOf = ({ size }: Job): Size => (size > MB ? 'large' : 'small')

/** What a destination can take now. */
export interface Capacity {
  calls: number
  batchSize: number
  /** The bytes that may still be put in flight. While any are left, one more job is planned, whatever its size. */
  bytes: Record<Size, number>
  /** Callers share batches, since there are too many of them for each to get its own in time. */
  mixed?: boolean
}

/**
 * Jobs may share a batch only if whatever befalls the batch is right for each. A provider refuses a whole batch for one sender's domain, a
 * batch whose outcome is unknown expires with its first member, and it can only be retried whole.
 */
function batchKey(job: Job, { mixed }: Capacity): string | undefined {
  if (job.solo || job.call || sizeOf(job) === 'large') return undefined
  const key = `${mixed ? '' : job.caller}${job.from?.slice(job.from.lastIndexOf('@'))}`
  return job.expiresAt ? `${key} ${Math.floor(job.expiresAt / 60_000)}` : key
}

/** Groups jobs into calls, keeping their order. Jobs for which there is no room are left out. */
export function planCalls(jobs: Job[], capacity: Capacity): Job[][] {
  const calls: Job[][] = []
  const open = new Map<string, { jobs: Job[]; bytes: number }>()
  const left = { ...capacity.bytes }
  for (const job of jobs) {
    const size = sizeOf(job)
    if (left[size] <= 0) continue
    const key = batchKey(job, capacity)
    const batch = key === undefined ? undefined : open.get(key)
    if (batch && batch.jobs.length < capacity.batchSize && batch.bytes + job.size <= MAX_BATCH_BYTES) {
      batch.jobs.push(job)
      batch.bytes += job.size
    } else if (calls.length < capacity.calls) {
      const members = [job]
      calls.push(members)
      if (key !== undefined) open.set(key, { jobs: members, bytes: job.size })
    } else {
      continue
    }
    left[size] -= job.call?.members ? MAX_BATCH_BYTES : job.size
  }
  return calls
}
