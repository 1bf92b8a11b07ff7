import type { Job } from '../../../message/job.ts'
import type { JobFilter, Paging } from '../../contract.ts'
import type { Database } from '../database.ts'
import { rangeOf, scan } from './scan.ts'

export async function listJobs(database: Database, filter: JobFilter, page: Paging): Promise<Job[]> {
  const { limit, oldestFirst } = page
  const found: Job[] = []
  for await (const { from, params, order } of scan(database, filter, rangeOf(filter, page), {
    oldestFirst,
    hasLimit: true,
  })) {
    const sql = `SELECT doc FROM ${from} ${order} LIMIT ?`
    const rows = await database.query<{ doc: string }>(sql, [...params, limit - found.length])
    for (const { doc } of rows) found.push(JSON.parse(doc))
    if (found.length >= limit) break
  }
  return found
}

export async function countFailures(database: Database, given: JobFilter): Promise<Record<string, number>> {
  const filter: JobFilter = { ...given, status: 'failed', code: undefined }
  const counts: Record<string, number> = {}
  for await (const { from, params, order } of scan(database, filter, rangeOf(filter))) {
    // The inner ORDER BY and LIMIT hold the planner to the step's index.
    const rows = await database.query<{ failure: string | null; n: number }>(
      `SELECT failure, count(*) AS n FROM (SELECT failure FROM ${from} ${order} LIMIT 1000000) AS step GROUP BY failure`,
      params,
    )
    for (const { failure, n } of rows) if (failure) counts[failure] = (counts[failure] ?? 0) + n
  }
  return counts
}
