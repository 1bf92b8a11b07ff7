import type { Database } from '../sql/database.ts'
import { commitToSqlite } from './commit.ts'
import { IN_LIST } from './connection.ts'
import { openSqliteFile } from './file.ts'

/**
 * A database in memory never waits for a disk, so it needs no thread. Starting one takes about 50 ms, and a program's
 * tests may open hundreds of these databases.
 */
export function openInMemory(nextTurn: () => Promise<void>): Database {
  const db = openSqliteFile(':memory:')
  let closed = false

  /** Each task waits for a turn of the event loop, so that a loop of queries cannot starve the sockets. */
  async function perform<T>(task: () => T): Promise<T> {
    await nextTurn()
    if (closed) throw new Error('the database is closed')
    return task()
  }

  return {
    inList: IN_LIST,
    gather: nextTurn,
    query: (sql, params) => perform(() => db.all(sql, params)),
    commit: (changes) => perform(() => commitToSqlite(db, changes)),
    close: () =>
      perform(() => {
        closed = true
        db.close()
      }),
  }
}
