import { isIntake, type Store, StoreUnavailable } from '../contract.ts'
import { groupCommit } from '../group-commit.ts'
import type { Database, Value } from './database.ts'
import { eventQueries } from './event-queries.ts'
import { jobQueries } from './job-queries.ts'
import { auditQueries, optOutQueries } from './record-queries.ts'
import { INSERT_NOTE } from './record-writes.ts'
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
  /** The time of the last write, or `undefined` if that write failed. */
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
  // After a failed write, updates and deletes get their own transactions. On a full disk, new mail would fail them too.
  const commitApart = groupCommit(write, driver)

  /** Deletes in small steps, so that new mail can be stored in between. */
  async function deleteWhere(table: string, key: string, test: string, bound: number) {
    const sql = `DELETE FROM ${table} WHERE ${key} IN (SELECT ${key} FROM ${table} WHERE ${test} LIMIT ${PRUNE_ROWS})
      RETURNING ${key}`
    while ((await query(sql, [bound])).length >= PRUNE_ROWS);
  }

  return {
    ...jobQueries(database),
    ...eventQueries(database),
    ...statQueries(database),
    optOuts: optOutQueries(database),
    audit: auditQueries(database),
    commit: (changes) =>
      (writtenAt === undefined && !changes.some(isIntake) ? commitApart : commit)(changes.map(toRows)),

    async prune({ now, recordsBefore, parkedBefore, auditBefore }) {
      await deleteWhere('claims', 'key', 'keep_until < ? AND NOT EXISTS (SELECT 1 FROM jobs WHERE id = job_id)', now)
      await deleteWhere('counters', 'key', 'ends_at < ?', now)
      await deleteWhere('parked_events', 'id', 'received_at < ?', parkedBefore)
      await deleteWhere('stripe_events', 'id', 'received_at < ?', recordsBefore)
      if (auditBefore !== undefined) await deleteWhere('audit', 'id', 'at < ?', auditBefore)
      await query('DELETE FROM tallies WHERE minute > 0 AND minute < ?', [Math.floor(recordsBefore / 60_000)])
    },

    async ping(trustMs = 500) {
      // A full or read-only store still answers reads, so only a write shows that it works. Just after a successful
      // write, an UPDATE that matches no rows is enough: it shows that the database still allows writing.
      const recent = writtenAt !== undefined && performance.now() - writtenAt < trustMs
      await (recent ? query('UPDATE tallies SET n = n WHERE minute < 0') : commit([{ probe: true }]))
    },

    notes: {
      list: (prefix) =>
        query('SELECT name, value FROM notes WHERE name >= ? AND name < ? ORDER BY name', [
          prefix,
          `${prefix}\u{10ffff}`,
        ]),
      add: async (name, value) => (await query(`${INSERT_NOTE} DO NOTHING RETURNING name`, [name, value])).length > 0,
      set: async (name, value) =>
        void (await query(`${INSERT_NOTE} DO UPDATE SET value = excluded.value`, [name, value])),
      remove: async (name) => (await query('DELETE FROM notes WHERE name = ? RETURNING name', [name])).length > 0,
    },
    room: async () => driver.room?.(),
    scrub: () => orUnavailable(async () => (await driver.scrub?.()) ?? true),
    close: () => driver.close(),
  }
}
