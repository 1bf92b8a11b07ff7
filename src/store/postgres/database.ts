import { setImmediate } from 'node:timers/promises'
import type { ChangeResult, Claim } from '../contract.ts'
import type { Database, Value } from '../sql/database.ts'
import { CLAIM_COLUMNS, COUNTER_COLUMNS, type Counter, guardsOf, planCommit } from '../sql/plan-commit.ts'
import { recordWrites } from '../sql/record-writes.ts'
import type { JobRow, RowChange } from '../sql/rows.ts'
import { usagesOf } from '../sql/shared-content.ts'
import type { Notifier } from './notifier.ts'
import type { Pool, Session } from './pool.ts'
import { fitText, fitValue } from './text.ts'
import type { Tickets } from './tickets.ts'
import {
  addTallies,
  insertClaims,
  insertJobs,
  removeJobs,
  updateCounters,
  updateJobs,
  writeParked,
  writeShared,
} from './writes.ts'

/** Runs the SQL that the stores share: `?` becomes `$n`, and a JSON list becomes an array. */
function query<Row>(session: Session, sql: string, params: Value[] = []): Promise<Row[]> {
  const values: unknown[] = []
  const text = sql.replace(/\?(::text\[\])?/g, (_, list = '') => {
    const value = params[values.length]
    values.push(list ? JSON.parse(value as string).map(fitText) : fitValue(value))
    return `$${values.length}${list}`
  })
  return session.rows(text, values)
}

/** Rows are locked in id order. A key that nobody holds cannot be locked, so there the unique index decides. */
async function readGuards(session: Session, changes: RowChange[]): Promise<Parameters<typeof planCommit>[1]> {
  const { jobIds, keys, counted } = guardsOf(changes)
  const read = async <Row>(sql: string, list: string[]) =>
    list.length ? session.rows<Row>(sql, [list.map(fitText)]) : []
  const versions = await read<{ id: string; version: number }>(
    'SELECT id, version FROM jobs WHERE id = ANY($1) ORDER BY id FOR UPDATE',
    jobIds,
  )
  const claims = await read<Claim & { place: number }>(
    `SELECT ${CLAIM_COLUMNS}, place FROM unnest($1::text[]) WITH ORDINALITY AS r(key, place) JOIN claims USING (key)`,
    keys,
  )
  // Writing a counter's row, even a new one, locks it until the commit.
  const counters = await read<Counter>(
    `INSERT INTO counters (key, n, ends_at) SELECT key, 0, 0 FROM unnest($1::text[]) AS key ORDER BY key
     ON CONFLICT (key) DO UPDATE SET n = counters.n RETURNING ${COUNTER_COLUMNS}`,
    counted,
  )
  // A very long key is stored shortened.
  return {
    versions,
    counters,
    claims: claims.map(({ place, ...claim }) => ({ ...claim, key: keys[place - 1] as string })),
  }
}

export function createDatabase(options: {
  pool: Pool
  tickets: Tickets
  notifier: Notifier
  close(): Promise<void>
}): Database {
  const { pool, tickets, notifier, close } = options
  const ticketed = <Row extends JobRow>(row: Row, moved: boolean) =>
    Object.assign(row, { ticket: moved && row.lane !== null && row.dueAt !== null ? crypto.randomUUID() : null })

  async function commit(session: Session, changes: RowChange[]): Promise<ChangeResult[]> {
    const { results, passed, tallies, counters } = planCommit(changes, await readGuards(session, changes))
    const inserts = passed.flatMap(({ insert = [] }) => insert).map((row) => ticketed(row, true))
    const updates = passed.flatMap(({ update = [] }) => update).map((row) => ticketed(row, row.moved))
    const claims = passed.flatMap(({ claim }) => claim ?? [])
    const removals = passed.flatMap(({ remove = [] }) => remove)

    await insertClaims(session, claims)
    await insertJobs(session, inserts)
    await updateJobs(session, updates)
    await removeJobs(session, removals)
    await writeShared(session, usagesOf(passed))
    await updateCounters(session, counters)
    await writeParked(session, passed)
    for (const [sql, params] of recordWrites(passed)) await query(session, sql, params)
    await tickets.issue(session, [...inserts, ...updates])
    // The tallies come last, because another instance may need these rows and must wait from here to the commit.
    await addTallies(session, tallies)
    return results
  }

  return {
    inList: '= ANY(?::text[])',
    dialect: { inListOfOne: '= ANY(ARRAY[?])', like: 'COLLATE "C" ILIKE ?', providerRefIndex: 'SELECT 1' },
    gather: () => setImmediate(),
    query: (sql, params) => query(pool, sql, params),
    async commit(changes) {
      // Opening a lane takes a connection, which a small pooler would not have while this holds one.
      for (const { insert = [], update = [] } of changes) {
        for (const { lane } of [...insert, ...update]) if (lane && !tickets.isOpen(lane)) await tickets.open(lane)
      }
      const results = await pool.transaction((session) => commit(session, changes))
      if (changes.some(({ insert }) => insert)) notifier.notify()
      return results
    },
    close,
  }
}
