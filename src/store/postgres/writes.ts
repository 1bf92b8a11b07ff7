// Each kind of write is one statement for a whole group of changes.
import type { Claim, SharedContent } from '../contract.ts'
import type { Counter } from '../sql/plan-commit.ts'
import type { InsertRow, ParkedRow, RemoveRow, RowChange, UpdateRow } from '../sql/rows.ts'
import { planShared, type Usage } from '../sql/shared-content.ts'
import type { Tally } from '../sql/tallies.ts'
import type { Session } from './pool.ts'
import { escapeText, fitText, fitValue } from './text.ts'

export type Ticketed<Row> = Row & { ticket: string | null }

const BODY_BYTES_PER_STATEMENT = 16 * 1024 * 1024

/** The rows as a table `r` for a FROM clause, with one array parameter for each of `columns` and its SQL type. */
function table<Row>(rows: Row[], columns: { [Name in keyof Row]?: string }): [string, unknown[]] {
  const names = Object.keys(columns) as (keyof Row & string)[]
  const arrays = names.map((name, index) => `$${index + 1}::${columns[name]}[]`)
  return [
    `unnest(${arrays.join(', ')}) AS r(${names.map((name) => `"${name}"`).join(', ')})`,
    names.map((name) => rows.map((row) => (name === 'doc' ? escapeText(row[name] as string) : fitValue(row[name])))),
  ]
}

async function write<Row>(
  session: Session,
  rows: Row[],
  columns: { [Name in keyof Row]?: string },
  statement: (from: string) => string,
): Promise<void> {
  if (!rows.length) return
  const [from, values] = table(rows, columns)
  await session.rows(statement(from), values)
}

const termsOf = (rows: { id: string; terms: string[] }[]) =>
  rows.flatMap(({ id, terms }) => terms.map((term) => ({ term, id })))
const TERM = { term: 'text', id: 'text' }
const JOB = { id: 'text', version: 'int', status: 'text', lane: 'text', ticket: 'uuid', doc: 'text' }

/** Inserts in key order, so that two instances wait for each other and do not deadlock. */
export const insertClaims = (session: Session, claims: Claim[]) =>
  write(
    session,
    claims,
    { key: 'text', fingerprint: 'text', jobId: 'text', keepUntil: 'float8' },
    (from) => `INSERT INTO claims (key, fingerprint, job_id, keep_until) SELECT * FROM ${from} ORDER BY key`,
  )

/** The bodies travel joined in one binary parameter, since an array of them would be sent as hex. */
async function insertBodies(session: Session, rows: SharedContent[]) {
  for (let next = 0; next < rows.length; ) {
    const slices = []
    let bytes = 0
    for (; next < rows.length && bytes < BODY_BYTES_PER_STATEMENT; next++) {
      const { id, body: given } = rows[next] as SharedContent
      const body = typeof given === 'string' ? Buffer.from(given) : given
      slices.push({ id, body, start: bytes + 1, size: body.length })
      bytes += body.length
    }
    const [from, values] = table(slices, { id: 'text', start: 'int', size: 'int' })
    await session.rows(`INSERT INTO bodies (job_id, bytes) SELECT id, substr($4::bytea, start, size) FROM ${from}`, [
      ...values,
      Buffer.concat(slices.map(({ body }) => body)),
    ])
  }
}

export async function insertJobs(session: Session, rows: Ticketed<InsertRow>[]): Promise<void> {
  await write(
    session,
    rows,
    { ...JOB, caller: 'text', template: 'text', keyId: 'text', readyAt: 'float8' },
    (from) => `INSERT INTO jobs (id, version, status, lane, ticket, doc, caller, template, key_id, ready_at)
      SELECT * FROM ${from}`,
  )
  await insertBodies(session, rows)
  await write(session, termsOf(rows), TERM, (from) => `INSERT INTO terms SELECT * FROM ${from} ON CONFLICT DO NOTHING`)
}

const deleteByKey = (session: Session, name: string, column: string, keys: string[]) =>
  keys.length ? session.rows(`DELETE FROM ${name} WHERE ${column} = ANY($1)`, [keys.map(fitText)]) : undefined
const idsOf = (rows: { id: string }[]) => rows.map(({ id }) => id)

/** A row that is given no new ticket keeps the one it has. */
export async function updateJobs(session: Session, rows: Ticketed<UpdateRow>[]): Promise<void> {
  await write(
    session,
    rows,
    {
      ...JOB,
      busy: 'int',
      providerRef: 'text',
      finishedAt: 'float8',
      hasBody: 'int',
      newReadyAt: 'float8',
      failure: 'text',
    },
    (from) => `UPDATE jobs SET version = r.version, status = r.status, lane = r.lane, doc = r.doc, busy = r.busy,
        ticket = coalesce(r.ticket, jobs.ticket), provider_ref = r."providerRef", finished_at = r."finishedAt",
        has_body = r."hasBody", failure = r.failure, ready_at = coalesce(r."newReadyAt", jobs.ready_at)
      FROM ${from} WHERE jobs.id = r.id`,
  )
  await deleteByKey(session, 'bodies', 'job_id', idsOf(rows.filter(({ hasBody }) => !hasBody)))
}

export async function removeJobs(session: Session, rows: RemoveRow[]): Promise<void> {
  await deleteByKey(session, 'jobs', 'id', idsOf(rows))
  await deleteByKey(session, 'bodies', 'job_id', idsOf(rows))
  await write(
    session,
    termsOf(rows),
    TERM,
    (from) => `DELETE FROM terms USING ${from} WHERE terms.term = r.term AND job_id = r.id`,
  )
}

/** Locks the counts in id order, so that two instances wait for each other and do not deadlock. */
export async function writeShared(session: Session, usages: Usage[]): Promise<void> {
  if (!usages.length) return
  const [from, values] = table(usages, { id: 'text', delta: 'int' })
  const counts = await session.rows<{ id: string; users: number }>(
    `INSERT INTO shared_content (id, users) SELECT * FROM ${from} ORDER BY id
     ON CONFLICT (id) DO UPDATE SET users = shared_content.users + excluded.users RETURNING id, users`,
    values,
  )
  const { created, unused } = planShared(usages, counts)
  await insertBodies(session, created)
  await deleteByKey(session, 'shared_content', 'id', unused)
  await deleteByKey(session, 'bodies', 'job_id', unused)
}

/** Leaves the table as if the changes had parked and unparked one after another. */
export async function writeParked(session: Session, changes: RowChange[]): Promise<void> {
  const parked = new Map<string, ParkedRow>()
  for (const { park = [], unpark = [] } of changes) {
    for (const row of park) if (!parked.has(row.id)) parked.set(row.id, row)
    for (const id of unpark) parked.delete(id)
  }
  const unparked = changes.flatMap(({ unpark = [] }) => unpark)
  await deleteByKey(session, 'parked_events', 'id', unparked)
  await write(
    session,
    [...parked.values()],
    { id: 'text', providerRef: 'text', jobId: 'text', recipient: 'text', receivedAt: 'float8', doc: 'text' },
    (from) => `INSERT INTO parked_events (id, provider_ref, job_id, recipient, received_at, doc)
      SELECT * FROM ${from} ORDER BY id ON CONFLICT DO NOTHING`,
  )
}

export const updateCounters = (session: Session, counters: Counter[]) =>
  write(
    session,
    counters,
    { key: 'text', n: 'int', endsAt: 'float8' },
    (from) => `UPDATE counters SET n = r.n, ends_at = r."endsAt" FROM ${from} WHERE counters.key = r.key`,
  )

/** Each connection adds to one of sixteen shards, so that instances seldom wait for each other's commit. */
export const addTallies = (session: Session, tallies: Tally[]) =>
  write(
    session,
    tallies,
    { minute: 'bigint', name: 'text', delta: 'bigint' },
    (from) => `INSERT INTO tallies (minute, name, n, shard) SELECT *, pg_backend_pid() % 16 FROM ${from} ORDER BY 1, 2
      ON CONFLICT (minute, name, shard) DO UPDATE SET n = tallies.n + excluded.n`,
  )
