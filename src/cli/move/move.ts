// `postern move`: copies a stopped SQLite store into an empty PostgreSQL database. The copy is one transaction, and the
// file is marked just before that commits. So wherever the command is killed, at most one of the two can send mail.
import { existsSync } from 'node:fs'
import { messageOf } from '../../base/text.ts'
import { setAside } from '../../delivery/follow-up/set-aside.ts'
import { openStore } from '../../node/open-store.ts'
import { checkTickets, importTable, takeEmptyTables } from '../../store/postgres/import.ts'
import { connectPostgres } from '../../store/postgres/open.ts'
import { createPool, type Session } from '../../store/postgres/pool.ts'
import type { Tickets } from '../../store/postgres/tickets.ts'
import { isInUse } from '../../store/sqlite/copy.ts'
import { explainMove, MOVED_NOTE, type Move } from '../../store/sqlite/moved.ts'
import { openSqlite } from '../../store/sqlite/node.ts'
import { databaseUrl, reportSetAside, SILENT } from '../backup.ts'
import { CommandError, counted, print, usageError } from '../output.ts'
import { openSource, type Source } from './source.ts'

/** The note in PostgreSQL that holds the id of the move that filled it. */
const ARRIVED_NOTE = 'moved-from'
const PROGRESS_MS = 2000

function stoppedFile(): string {
  const file = databaseUrl()
  if (file.includes('://'))
    throw new CommandError('DATABASE_URL names PostgreSQL. For a move, it must name the SQLite file.')
  if (!existsSync(file)) throw new CommandError(`DATABASE_URL names ${file}, and there is no such file.`)
  if (isInUse(file)) throw new CommandError(`${file} is in use. Stop Postern first; nothing has been changed.`)
  return file
}

/** Names a database without its user and password. */
function nameOf(url: string): string {
  const [, host = '', database = '', query] = /\/\/(?:[^/?]*@)?([^/?]*)([^?]*)\??(.*)/.exec(url) ?? []
  return `postgres://${new URLSearchParams(query).get('host') ?? host}${database}`
}

/** Opens the database as the service would, so that a wrong URL gets the same errors, which never quote a password. */
async function checkTarget(url: string) {
  try {
    await (await openStore(url, SILENT)).store.close()
  } catch (error) {
    const reason = messageOf(error).split('cannot be opened: ').at(-1)
    throw new CommandError(`The PostgreSQL database cannot be opened: ${reason}`)
  }
}

/** Copies and compares every table, and returns the number of rows in each. */
async function copy(session: Session, tickets: Tickets, source: Source): Promise<Record<string, number>> {
  const tables = source.tables()
  await takeEmptyTables(session, tables)
  for (const lane of source.lanes()) await tickets.open(lane)
  for (const table of tables) {
    let shownAt = performance.now()
    const compare = await importTable(session, tickets, table, (rows) => {
      if (performance.now() - shownAt < PROGRESS_MS) return
      shownAt = performance.now()
      console.error(`${table.name}: ${rows} of ${counted(table.count, 'row')}`)
    })
    await compare()
    console.error(`${table.name}: ${counted(table.count, 'row')}, the same on both sides`)
  }
  await checkTickets(session)
  return Object.fromEntries(tables.map(({ name, count }) => [name, count]))
}

/** Returns the rows copied, or `undefined` if an earlier run has copied them. */
async function moveTo(url: string, source: Source): Promise<Record<string, number> | undefined> {
  const target = await connectPostgres(url, SILENT)
  const pool = createPool(target.url, 'move', SILENT)
  try {
    const earlier = source.readMove()
    const move: Move = { id: earlier?.id ?? crypto.randomUUID(), to: nameOf(url), at: Date.now(), done: false }
    const tables = await pool.transaction(async (session) => {
      const [arrived] = await session.rows<{ value: string }>('SELECT value FROM notes WHERE name = $1', [ARRIVED_NOTE])
      if (arrived?.value === move.id) return undefined
      // The database that an earlier run named may have sent this mail since.
      if (earlier && (earlier.done || earlier.to !== move.to))
        throw new Error(`this file is no longer the store: ${explainMove(earlier)}`)
      const copied = await copy(session, target.tickets, source)
      await session.rows('INSERT INTO notes (name, value) VALUES ($1, $2)', [ARRIVED_NOTE, move.id])
      source.writeMove(move)
      return copied
    })
    if (!earlier?.done) source.writeMove({ ...move, done: true })
    return tables
  } finally {
    await Promise.all([pool.close(), target.close()])
  }
}

/** PostgreSQL may have sent the mail that waits in the file, so that mail is set aside, as after a restore. */
async function undoMove(json?: boolean): Promise<void> {
  const file = stoppedFile()
  const { store } = await openSqlite(file, SILENT, { evenIfMoved: true })
  try {
    if (!(await store.notes?.list(MOVED_NOTE))?.length) throw new CommandError(`${file} has not been moved.`)
    const total = await setAside(store, Date.now())
    await store.notes?.remove(MOVED_NOTE)
    print(json, { ok: true, file, ...total }, [
      `${file} is the store again, as it was at the move. Start no Postern on the PostgreSQL database.`,
      ...reportSetAside(total, 'move'),
    ])
  } finally {
    await store.close()
  }
}

export async function move(url: string | undefined, { undo, json }: { undo?: boolean; json?: boolean }): Promise<void> {
  if (undo && !url) return undoMove(json)
  if (undo || !url || !/^postgres(ql)?:\/\//i.test(url)) {
    throw usageError('Give either the URL of an empty database, such as postgres://user@host/postern, or --undo.')
  }
  const file = stoppedFile()
  await checkTarget(url)
  let source: Source | undefined
  try {
    source = openSource(file)
    const tables = await moveTo(url, source)
    const [mails, to] = [source.mails(), nameOf(url)]
    print(json, { ok: true, file, to, mails, tables }, [
      tables ? `Moved ${counted(mails, 'mail')} from ${file} to ${to}.` : `${file} has been moved to ${to} already.`,
      'Set DATABASE_URL to that database, keep ENCRYPTION_KEY as it is, and start Postern. The file can no longer be used.',
    ])
  } catch (error) {
    const state = source?.readMove() ? '' : ' The file is still the store.'
    throw new CommandError(`${file} cannot be moved: ${messageOf(error)}.${state}`)
  } finally {
    source?.close()
  }
}
