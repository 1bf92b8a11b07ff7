import type { Job } from '../../../message/job.ts'
import { MB } from '../../../message/limits.ts'

const MAX_BATCH_BYTES = 4 * MB

/**
 * Jobs may share a batch when they would share its fate. A provider refuses a whole batch for one sender's domain,
 * and a batch whose outcome is unknown expires with its first member.
 */
function batchKey(job: Job): string | undefined {
  if (job.solo || job.call) return undefined
  const domain = job.from?.slice(job.from.lastIndexOf('@'))
  return job.expiresAt ? `${domain} ${Math.floor(job.expiresAt / 60_000)}` : domain
}

export interface Room {
  calls: number
  batchSize: number
  /** The first job is planned whatever its size. */
  bytes: number
}

/** Groups jobs into calls, keeping their order. Jobs for which there is no room are left out. */
export function planCalls(jobs: Job[], room: Room): Job[][] {
  const calls: Job[][] = []
  const open = new Map<string, { jobs: Job[]; bytes: number }>()
  let bytes = 0
  for (const job of jobs) {
    if (calls.length && bytes + job.size > room.bytes) break
    const key = batchKey(job)
    const batch = key === undefined ? undefined : open.get(key)
    if (batch && batch.jobs.length < room.batchSize && batch.bytes + job.size <= MAX_BATCH_BYTES) {
      batch.jobs.push(job)
      batch.bytes += job.size
    } else if (calls.length < room.calls) {
      const members = [job]
      calls.push(members)
      if (key !== undefined) open.set(key, { jobs: members, bytes: job.size })
    } else {
      continue
    }
    bytes += job.size
  }
  return calls
}
