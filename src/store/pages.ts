import { MB } from '../base/limits.ts'
import type { Job } from '../message/job.ts'
import type { JobFilter, Store } from './contract.ts'

const PAGE = 500
/** Deleting a body overwrites it, so the time and the log space that a step needs grow with the size of its bodies. */
const STEP_BYTES = 4 * MB

/** Yields all matching jobs, newest first, a page at a time so that other work can run in between. */
export async function* pagesOf(store: Store, filter: JobFilter): AsyncGenerator<Job[]> {
  let cursor: string | undefined
  do {
    const jobs = await store.list(filter, { limit: PAGE, cursor })
    yield jobs
    cursor = jobs[PAGE - 1]?.id
  } while (cursor)
}

/** Splits jobs into steps whose bodies are small enough to read or delete at once. A larger job gets its own step. */
export function* stepsOf(jobs: Job[]): Generator<Job[]> {
  let step: Job[] = []
  let bytes = 0
  for (const job of jobs) {
    if (step.length && bytes + job.size > STEP_BYTES) {
      yield step
      ;[step, bytes] = [[], 0]
    }
    step.push(job)
    bytes += job.size
  }
  if (step.length) yield step
}
