// Fills an empty PostgreSQL store with the rows of an SQLite one, table by table, and checks what has arrived.
import { createHash } from 'node:crypto'
import type { Value } from '../sql/database.ts'
import type { Session } from './pool.ts'
import { escapeText, fitValue } from './text.ts'
import { QUEUE_SCHEMA, type Tickets } from './tickets.ts'

export type SourceRow = Record<string, Value>

export interface SourceTable {
  name: string
  columns: string[]
  count: number
  /** Yields all rows, in batches that are small enough for one statement. */
  batches(): Iterable<SourceRow[]>
}

/** A Postern that has only been started, or checked by `doctor`, leaves rows in these. They are dropped. */
const INCIDENTAL = ['notes', 'tallies', 'counters', 'stencils']
/** SQLite keeps a job's place in the queue in these columns, and PostgreSQL in the job's ticket. */
const QUEUE_COLUMNS = ['priority', 'due_at']

interface Column {
  name: string
  type: string
}

async function columnsOf(session: Session, { name, columns }: SourceTable): Promise<Column[]> {
  const known = await session.rows<Column>(
    `SELECT attname::text AS name, atttypid::regtype::text AS type FROM pg_attribute
     WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped`,
    [`postern.${name}`],
  )
  const wanted = name === 'jobs' ? [...columns.filter((each) => !QUEUE_COLUMNS.includes(each)), 'ticket'] : columns
  return wanted.map((column) => {
    const found = known.find((each) => each.name === column)
    if (!found) throw new Error(`PostgreSQL's table ${name} has no column ${column}`)
    return found
  })
}

/** Locks the tables until the transaction ends, and throws unless they are empty. */
export async function takeEmptyTables(session: Session, tables: SourceTable[]): Promise<void> {
  const names = tables.map(({ name }) => name)
  await session.rows(`LOCK TABLE ${names.join(', ')}`)
  for (const name of names.filter((each) => !INCIDENTAL.includes(each))) {
    const rows = await session.rows(`SELECT 1 FROM ${name} LIMIT 1`)
    if (rows.length) throw new Error(`the database is not empty: its table postern.${name} has rows`)
  }
  // This also frees the space of a copy that was cut short.
  await session.rows(`TRUNCATE ${names.join(', ')}`)
}

// A table's checksum is the sum of its rows' hashes, so it does not depend on their order. These two functions hash the
// same bytes, one here and one on the server.

function hashOf(values: Value[], columns: Column[]): bigint {
  const hash = createHash('sha256')
  for (const [index, value] of values.entries()) {
    if (value === null) hash.update('-')
    else if (value instanceof Uint8Array) hash.update(value)
    else if (columns[index]?.type !== 'double precision') hash.update(String(value))
    else hash.update(Buffer.from(Float64Array.of(Number(value)).buffer).swap64())
    hash.update(',')
  }
  return BigInt(hash.digest().readUIntBE(0, 6))
}

function hashSql(columns: Column[]): string {
  const bytesOf = ({ name, type }: Column) =>
    type === 'bytea' ? name : type === 'double precision' ? `float8send(${name})` : `convert_to(${name}::text, 'UTF8')`
  const row = columns.map((column) => `coalesce(${bytesOf(column)}, '-') || ','::bytea`).join(' || ')
  return `('x' || encode(substr(sha256(${row}), 1, 6), 'hex'))::bit(48)::bigint`
}

/** Gives a ticket to each job that stands in a lane. One that was being sent is due at once, as after a crash. */
function ticketsFor(rows: SourceRow[]) {
  return rows.map((row) => {
    const dueAt = row.status === 'sending' ? 0 : (row.due_at as number | null)
    const ticket = row.lane !== null && dueAt !== null ? crypto.randomUUID() : null
    row.ticket = ticket
    return { id: row.id as string, lane: row.lane as string | null, priority: row.priority as number, dueAt, ticket }
  })
}

/** Copies one table, and returns a function that throws unless PostgreSQL holds exactly what was read. */
export async function importTable(
  session: Session,
  tickets: Tickets,
  table: SourceTable,
  onProgress: (rows: number) => void,
): Promise<() => Promise<void>> {
  const columns = await columnsOf(session, table)
  const insert = `INSERT INTO ${table.name} (${columns.map(({ name }) => name).join(', ')})
    SELECT * FROM unnest(${columns.map(({ type }, index) => `$${index + 1}::${type}[]`).join(', ')})`
  const storable = (name: string, value: Value = null) =>
    name === 'doc' ? escapeText(value as string) : fitValue(value)
  let [copied, checksum] = [0, 0n]
  let writing: Promise<unknown> = Promise.resolve()
  for (const batch of table.batches()) {
    const issued = table.name === 'jobs' ? ticketsFor(batch) : []
    const rows = batch.map((row) => columns.map(({ name }) => storable(name, row[name])))
    for (const row of rows) checksum += hashOf(row, columns)
    // The server writes one batch while the next is read.
    await writing
    onProgress(copied)
    writing = session
      .rows(
        insert,
        columns.map((_, index) => rows.map((row) => row[index])),
      )
      .then(() => tickets.issue(session, issued))
    // If the next read throws, nothing will await this write.
    writing.catch(() => {})
    copied += rows.length
  }
  await writing

  return async () => {
    const [found] = await session.rows<{ count: number; checksum: string }>(
      `SELECT count(*) AS count, coalesce(sum(${hashSql(columns)}), 0)::text AS checksum FROM ${table.name}`,
    )
    if (found?.count !== table.count)
      throw new Error(`${table.name} has ${table.count} rows, and ${found?.count} arrived`)
    if (BigInt(found.checksum) !== checksum) throw new Error(`the rows of ${table.name} differ between the two sides`)
  }
}

/** Throws if any job that waits in a lane has no ticket, since it would never be sent. */
export async function checkTickets(session: Session): Promise<void> {
  const [job] = await session.rows<{ id: string }>(
    `SELECT id FROM jobs WHERE lane IS NOT NULL
     AND NOT EXISTS (SELECT 1 FROM ${QUEUE_SCHEMA}.job_common t WHERE t.id = jobs.ticket) ORDER BY id || '' LIMIT 1`,
  )
  if (job) throw new Error(`${job.id} waits, and has no place in PostgreSQL's queue`)
}
