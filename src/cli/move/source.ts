// The SQLite side of a move: the file, held exclusively, as tables of rows.
import type { DatabaseSync } from 'node:sqlite'
import { MB } from '../../base/limits.ts'
import type { SourceRow, SourceTable } from '../../store/postgres/import.ts'
import { checkIsStore } from '../../store/sqlite/copy.ts'
import { open, openSqliteFile } from '../../store/sqlite/file.ts'
import { MOVED_NOTE, type Move } from '../../store/sqlite/moved.ts'

const BATCH_ROWS = 2000
const BATCH_BYTES = 2 * MB

function tableOf(db: DatabaseSync, name: string): SourceTable {
  const columns = db.prepare('SELECT name, type FROM pragma_table_info(?)').all(name) as {
    name: string
    type: string
  }[]
  // Before Node 24, text is read only up to a NUL, so such a value is read as bytes. JSON never holds one.
  const texts = columns.filter((each) => each.type === 'TEXT' && each.name !== 'doc').map((each) => each.name)
  const select = ({ name }: { name: string }) =>
    texts.includes(name) ? `iif(instr(CAST(${name} AS BLOB), x'00'), CAST(${name} AS BLOB), ${name}) AS ${name}` : name
  const from = name === 'notes' ? `notes WHERE name <> '${MOVED_NOTE}'` : name
  // On Node 20 an iterator does not keep its statement from being collected, so the table holds on to it.
  const statement = db.prepare(`SELECT ${columns.map(select).join(', ')} FROM ${from}`)
  return {
    name,
    columns: columns.map((each) => each.name),
    count: Number(db.prepare(`SELECT count(*) AS n FROM ${from}`).get()?.n),
    *batches() {
      let batch: SourceRow[] = []
      let bytes = 0
      for (const row of statement.iterate() as Iterable<SourceRow>) {
        for (const text of texts) if (row[text] instanceof Uint8Array) row[text] = Buffer.from(row[text]).toString()
        for (const value of Object.values(row)) bytes += typeof value === 'number' ? 8 : (value?.length ?? 0)
        if (batch.push(row) < BATCH_ROWS && bytes < BATCH_BYTES) continue
        yield batch
        ;[batch, bytes] = [[], 0]
      }
      if (batch.length) yield batch
    },
  }
}

export type Source = ReturnType<typeof openSource>

/** Brings the file to the current format, and keeps every other process out of it until `close`. */
export function openSource(path: string) {
  const db = open(path)
  try {
    checkIsStore(db)
    db.exec('PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT')
    openSqliteFile(path, db)
  } catch (error) {
    db.close()
    throw error
  }
  const column = (sql: string) =>
    db
      .prepare(sql)
      .all()
      .map(({ value }) => String(value))

  return {
    tables: () =>
      column(
        "SELECT name AS value FROM sqlite_master WHERE type = 'table' AND name <> 'migrations' AND name NOT LIKE 'sqlite%'",
      ).map((name) => tableOf(db, name)),
    lanes: () =>
      column(
        "SELECT lane AS value FROM jobs WHERE due_at IS NOT NULL UNION SELECT lane FROM jobs WHERE status = 'sending' AND lane IS NOT NULL",
      ),
    mails: () => Number(column("SELECT count(*) AS value FROM jobs WHERE id > 'msg_' AND id < 'msh'")[0]),
    readMove: (): Move | undefined =>
      column(`SELECT value FROM notes WHERE name = '${MOVED_NOTE}'`).map((text) => JSON.parse(text))[0],
    /** When this returns, the mark is in the file itself, so that a copy made without the log has it too. */
    writeMove(move: Move) {
      db.prepare('INSERT OR REPLACE INTO notes VALUES (?, ?)').run(MOVED_NOTE, JSON.stringify(move))
      db.exec('PRAGMA wal_checkpoint(TRUNCATE)')
    },
    close: () => db.close(),
  }
}
