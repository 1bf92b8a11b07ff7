import { MB } from '../base/limits.ts'
import type { Job } from '../message/job.ts'
import type { JobFilter, Store } from './contract.ts'

const PAGE = 500
/** Deleting a body overwrites it, so a step takes as long, and as much room in the journal, as its bodies are large. */
const STEP_BYTES = 4 * MB

/** All that match, newest first, a page at a time so that other work gets its turn. */
export async function* pagesOf(store: Store, filter: JobFilter): AsyncGenerator<Job[]> {
  let cursor: string | undefined
  do {
    const jobs = await store.list(filter, { limit: PAGE, cursor })
    yield jobs
    cursor = jobs[PAGE - 1]?.id
  } while (cursor)
}

/** Splits jobs into runs whose bodies are few enough bytes to read or delete at once. A larger one is a run by itself. */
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
