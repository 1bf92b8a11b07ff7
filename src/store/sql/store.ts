import { isIntake, type Store, StoreUnavailable } from '../contract.ts'
import { groupCommit } from '../group-commit.ts'
import type { Database, Value } from './database.ts'
import { eventQueries } from './event-queries.ts'
import { jobQueries } from './job-queries.ts'
import { createNotes } from './notes.ts'
import { type RowChange, toRows } from './rows.ts'
import { statQueries } from './stat-queries.ts'

const PRUNE_ROWS = 1000

/** Runs `work`, and reports whatever goes wrong in it as `StoreUnavailable`. */
export async function orUnavailable<T>(work: () => Promise<T> | T): Promise<T> {
  try {
    return await work()
  } catch (error) {
    throw error instanceof StoreUnavailable ? error : new StoreUnavailable(error)
  }
}

/** The one implementation of `Store`; runtimes differ only in their `Database`. */
export function createSqlStore(driver: Database): Store {
  const query = <Row>(sql: string, params?: Value[]) => orUnavailable(() => driver.query<Row>(sql, params))
  const database: Database = { ...driver, query }
  /** When a write last worked; nothing if one has failed since. */
  let writtenAt: number | undefined = Number.NEGATIVE_INFINITY

  async function write(changes: RowChange[]) {
    try {
      const results = await driver.commit(changes)
      writtenAt = performance.now()
      return results
    } catch (error) {
      writtenAt = undefined
      throw new StoreUnavailable(error)
    }
  }
  const commit = groupCommit(write, driver)
  // On a full disk, the writes that finish mail and free room must not share the fate of those that bring more.
  const commitApart = groupCommit(write, driver)

  /** In small steps, so that accepts get their turn in between. */
  async function deleteWhere(table: string, key: string, test: string, bound: number) {
    const sql = `DELETE FROM ${table} WHERE ${key} IN (SELECT ${key} FROM ${table} WHERE ${test} LIMIT ${PRUNE_ROWS})
      RETURNING ${key}`
    while ((await query(sql, [bound])).length >= PRUNE_ROWS);
  }

  return {
    ...jobQueries(database),
    ...eventQueries(database),
    ...statQueries(database),
    commit: (changes) =>
      (writtenAt === undefined && !changes.some(isIntake) ? commitApart : commit)(changes.map(toRows)),

    async prune({ now, recordsBefore, parkedBefore }) {
      await deleteWhere('claims', 'key', 'keep_until < ? AND NOT EXISTS (SELECT 1 FROM jobs WHERE id = job_id)', now)
      await deleteWhere('counters', 'key', 'ends_at < ?', now)
      await deleteWhere('parked_events', 'id', 'received_at < ?', parkedBefore)
      await deleteWhere('stripe_events', 'id', 'received_at < ?', recordsBefore)
      await query('DELETE FROM tallies WHERE minute > 0 AND minute < ?', [Math.floor(recordsBefore / 60_000)])
    },

    async ping(trustMs = 500) {
      // A full or read-only store still answers reads, so only a write shows that it works. Just after one, it is enough
      // that the database would allow another.
      const recent = writtenAt !== undefined && performance.now() - writtenAt < trustMs
      await (recent ? query('UPDATE tallies SET n = n WHERE minute < 0') : commit([{ probe: true }]))
    },

    notes: createNotes(database),
    room: async () => driver.room?.(),
    scrub: () => orUnavailable(async () => (await driver.scrub?.()) ?? true),
    close: () => driver.close(),
  }
}
