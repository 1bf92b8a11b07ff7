import type { Queue, Store } from '../store/contract.ts'
import type { Database, Value } from '../store/sql/database.ts'
import { createSqlStore } from '../store/sql/store.ts'
import { commitToSqlite } from '../store/sqlite/commit.ts'
import { type Connection, IN_LIST } from '../store/sqlite/connection.ts'
import { migrate } from '../store/sqlite/migrations.ts'
import { createSqliteQueue } from '../store/sqlite/queue.ts'

/** The most that Cloudflare lets one object hold. */
const OBJECT_BYTES = 10e9

function withBytes(row: Record<string, unknown>) {
  for (const column in row) {
    const value = row[column]
    if (value instanceof ArrayBuffer) row[column] = new Uint8Array(value)
  }
  return row
}

function connect(storage: DurableObjectStorage): Connection {
  const rows = (sql: string, params: Value[] = []) => storage.sql.exec(sql, ...params).toArray()
  return {
    all: <Row>(sql: string, params?: Value[]) => rows(sql, params).map(withBytes) as Row[],
    run: (sql, params) => void rows(sql, params),
    transaction: (work) => storage.transactionSync(work),
  }
}

/**
 * The store and queue in a Durable Object's SQLite, migrated. A commit resolves before it is on disk, but the runtime
 * holds back every response and outgoing call until it is.
 *
 * `onDue` gets the earliest due time of a commit's jobs. No `await` comes between the two, so the runtime stores what
 * `onDue` writes together with the commit, or neither.
 */
export function openStorage(
  storage: DurableObjectStorage,
  onDue: (at: number) => void,
): { store: Store; queue: Queue } {
  const connection = connect(storage)
  migrate(connection)
  const database: Database = {
    inList: IN_LIST,
    query: async (sql, params) => connection.all(sql, params),
    async commit(changes) {
      const results = commitToSqlite(connection, changes)
      const first = changes
        .flatMap(({ insert = [], update = [] }, index) => (results[index]?.ok ? [...insert, ...update] : []))
        .reduce((earliest, { dueAt }) => Math.min(earliest, dueAt ?? earliest), Number.POSITIVE_INFINITY)
      if (Number.isFinite(first)) onDue(first)
      return results
    },
    room: async () => ({ free: OBJECT_BYTES - storage.sql.databaseSize, total: OBJECT_BYTES }),
    async close() {},
  }
  return { store: createSqlStore(database), queue: createSqliteQueue({ database, leads: () => true }) }
}
