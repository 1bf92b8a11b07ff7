import type { Job } from '../../message/job.ts'
import { PRIORITIES } from '../../message/mail.ts'
import type { Head, Queue } from '../contract.ts'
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

const HEADS = `SELECT lanes.value AS lane, priorities.value AS priority,
    (SELECT min(due_at) FROM jobs INDEXED BY jobs_due
     WHERE lane = lanes.value AND priority = priorities.key AND due_at <= ?) AS dueAt
  FROM json_each(?) lanes CROSS JOIN json_each('${JSON.stringify(PRIORITIES)}') priorities`

const takeSql = (ranks: number[]) =>
  `SELECT doc FROM jobs INDEXED BY jobs_due WHERE lane = ? AND priority IN (${ranks.join(', ')}) AND due_at <= ?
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
    heads: (lanes, now) =>
      orUnavailable(async () => {
        const rows = await database.query<Head>(HEADS, [now, JSON.stringify(lanes)])
        return rows.filter(({ dueAt }) => dueAt !== null)
      }),
    take: ({ lane, limit, now, atMost = 'high', only }) =>
      orUnavailable(async () => {
        const first = PRIORITIES.indexOf(atMost)
        const ranks = only ? [first] : [...PRIORITIES.keys()].slice(first)
        const rows = await database.query<{ doc: string }>(takeSql(ranks), [lane, now, limit])
        return rows.map(({ doc }): Job => JSON.parse(doc))
      }),
    async release() {},
  }
}
