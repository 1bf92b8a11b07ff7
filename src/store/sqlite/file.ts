import { closeSync, mkdirSync, openSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import type { DatabaseSync, StatementSync } from 'node:sqlite'
import type { Value } from '../sql/database.ts'
import type { Connection } from './connection.ts'
import { migrate } from './migrations.ts'

const WAIT_FOR_LOCKS = 'PRAGMA busy_timeout = 5000'

const require = createRequire(import.meta.url)

/** Node 20 has no `node:sqlite`, and Node 22's warns on each start; the package has the same API. */
export function open(path: string): DatabaseSync {
  const builtIn = Number.parseInt(process.versions.node, 10) >= 24
  const sqlite: typeof import('node:sqlite') = require(builtIn ? 'node:sqlite' : '@photostructure/sqlite')
  return new sqlite.DatabaseSync(path)
}

/** SQLite gives its journal files the mode of the database, so all of them are the owner's alone. */
export function createPrivateFile(path: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  try {
    // An existing file is never opened here, because closing it would drop every lock that this process holds on it.
    closeSync(openSync(path, 'wx', 0o600))
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
  }
}

/** Changing the journal mode does not wait for a lock, so two first starts can collide. */
function useWal(db: DatabaseSync) {
  for (let tries = 0; ; tries++) {
    try {
      return db.exec('PRAGMA journal_mode = WAL')
    } catch (error) {
      if (tries === 50 || !String(error).includes('locked')) throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
    }
  }
}

/** Opens a database file, or `:memory:`, and brings its schema up to date. */
export function openSqliteFile(path: string, db = open(path)): Connection & { emptyLog(): boolean; close(): void } {
  db.exec(WAIT_FOR_LOCKS)
  useWal(db)
  db.exec(`PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;
    PRAGMA cache_size = -6000; PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 67108864`)

  const statements = new Map<string, StatementSync>()
  function prepared(sql: string): StatementSync {
    let statement = statements.get(sql)
    if (!statement) {
      statement = db.prepare(sql)
      statements.set(sql, statement)
    }
    return statement
  }

  const connection = {
    all: <Row>(sql: string, params: Value[] = []) => prepared(sql).all(...params) as Row[],
    run: (sql: string, params: Value[] = []) => void prepared(sql).run(...params),
    transaction<T>(work: () => T): T {
      db.exec('BEGIN IMMEDIATE')
      try {
        const result = work()
        db.exec('COMMIT')
        return result
      } catch (error) {
        // On a full disk SQLite has rolled back already.
        if (db.isTransaction) db.exec('ROLLBACK')
        throw error
      }
    },
    /** Moves the log into the file and truncates it. It returns false at once if a reader is in the way. */
    emptyLog() {
      db.exec('PRAGMA busy_timeout = 0')
      try {
        return !db.prepare('PRAGMA wal_checkpoint(TRUNCATE)').get()?.busy
      } finally {
        db.exec(WAIT_FOR_LOCKS)
      }
    },
    close: () => db.close(),
  }
  migrate(connection)
  return connection
}

/**
 * Only the process that holds this lock delivers. It is a lock on an empty file beside the database. The operating
 * system frees it the moment its holder dies, and never while the holder is merely slow.
 */
export function openDeliveryLock(path: string): { acquire(): boolean; close(): void } {
  createPrivateFile(path)
  const db = open(path)
  let held = false
  return {
    acquire() {
      if (held) return true
      try {
        db.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')
        held = true
      } catch (error) {
        if (!String(error).includes('locked')) throw error
      }
      return held
    },
    close: () => db.close(),
  }
}
