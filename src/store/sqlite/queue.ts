import type { Job } from '../../message/job.ts'
import { PRIORITIES } from '../../message/mail.ts'
import type { Queue } from '../contract.ts'
import type { Database } from '../sql/database.ts'
import { orUnavailable } from '../sql/store.ts'

const firstDue = (_: string, rank: number) =>
  `coalesce((SELECT min(due_at) FROM jobs WHERE lane = lanes.name AND priority = ${rank} AND due_at IS NOT NULL), 1e18)`

// This query skips from lane to lane along the index, so its cost does not grow with the backlog.
const DUE = `WITH RECURSIVE lanes(name) AS (
    SELECT (SELECT lane FROM jobs WHERE due_at IS NOT NULL ORDER BY lane LIMIT 1)
    UNION ALL
    SELECT (SELECT lane FROM jobs WHERE due_at IS NOT NULL AND lane > lanes.name ORDER BY lane LIMIT 1)
    FROM lanes WHERE name IS NOT NULL
  )
  SELECT name, min(${PRIORITIES.map(firstDue).join(', ')}) AS at FROM lanes WHERE name IS NOT NULL`

const takeSql = (from: number) =>
  `SELECT doc FROM jobs INDEXED BY jobs_due
   WHERE lane = ? AND priority IN (${[...PRIORITIES.keys()].slice(from).join(', ')}) AND due_at <= ?
   ORDER BY priority, due_at LIMIT ?`

export interface SqliteQueueOptions {
  database: Database
  /** Tells whether this process is the one that delivers. Once it is true, it must stay true. */
  leads(): boolean
  pollMs?: number
}

/**
 * On SQLite the queue is an index on the jobs table. Only one process delivers, so there are no leases: any job that is
 * `sending` when a process starts to deliver was left by a process that died.
 */
export function createSqliteQueue({ database, leads, pollMs }: SqliteQueueOptions): Queue {
  let recovered = false

  return {
    pollMs,
    due: () =>
      orUnavailable(async () => {
        if (!leads()) return new Map()
        if (!recovered) {
          await database.query("UPDATE jobs SET due_at = 0 WHERE status = 'sending' AND lane IS NOT NULL")
          recovered = true
        }
        const rows = await database.query<{ name: string; at: number }>(DUE)
        return new Map(rows.map(({ name, at }) => [name, at]))
      }),
    take: ({ lane, limit, now, atMost = 'high' }) =>
      orUnavailable(async () => {
        const rows = await database.query<{ doc: string }>(takeSql(PRIORITIES.indexOf(atMost)), [lane, now, limit])
        return rows.map(({ doc }): Job => JSON.parse(doc))
      }),
    async release() {},
  }
}
