import type { ChangeResult, Claim } from '../contract.ts'
import { CLAIM_COLUMNS, COUNTER_COLUMNS, guardsOf, planCommit } from '../sql/plan-commit.ts'
import { recordWrites } from '../sql/record-writes.ts'
import type { InsertRow, RowChange, UpdateRow } from '../sql/rows.ts'
import { planShared, type Usage, usagesOf } from '../sql/shared-content.ts'
import { type Connection, IN_LIST } from './connection.ts'

/** Bodies are stored in parts of this size, because a Durable Object's row holds at most 2 MB. */
const PART_BYTES = 1024 * 1024
/** Providers' ids are random, so this index costs a page write for each mail. It is created when the first event needs it. */
export const INDEX_PROVIDER_REFS =
  'CREATE INDEX IF NOT EXISTS jobs_provider_ref ON jobs (provider_ref) WHERE provider_ref IS NOT NULL'
const DELETE_BODY = 'DELETE FROM bodies WHERE job_id = ?'

function insertBody(db: Connection, id: string, body: InsertRow['body']) {
  const sql = 'INSERT INTO bodies (job_id, part, bytes) VALUES (?, ?, CAST(? AS BLOB))'
  if (body.length * 3 <= PART_BYTES) return db.run(sql, [id, 0, body])
  const bytes = typeof body === 'string' ? new TextEncoder().encode(body) : body
  for (let part = 0; part * PART_BYTES < bytes.length; part++) {
    db.run(sql, [id, part, bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES)])
  }
}

function insertJob(db: Connection, row: InsertRow) {
  const { id, version, status, lane, priority, dueAt, caller, template, keyId, readyAt, doc } = row
  db.run(
    `INSERT INTO jobs (id, version, status, lane, priority, due_at, caller, template, key_id, ready_at, doc)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    [id, version, status, lane, priority, dueAt, caller, template, keyId, readyAt, doc],
  )
  insertBody(db, id, row.body)
  for (const term of row.terms) db.run('INSERT OR IGNORE INTO terms (term, job_id) VALUES (?, ?)', [term, id])
}

function updateJob(db: Connection, row: UpdateRow) {
  const { id, version, status, lane, dueAt, busy, providerRef, finishedAt, hasBody, doc } = row
  // SQLite rewrites the index entries of every column that is set, changed or not, so the commonest update sets few.
  if (row.was === 'queued' && status === 'sending') {
    const sql = 'UPDATE jobs SET version = ?, status = ?, lane = ?, due_at = NULL, busy = 1, doc = ? WHERE id = ?'
    return db.run(sql, [version, status, lane, doc, id])
  }
  db.run(
    `UPDATE jobs SET version = ?, status = ?, lane = ?, due_at = ?, busy = ?, provider_ref = ?, finished_at = ?,
       has_body = ?, doc = ? WHERE id = ?`,
    [version, status, lane, dueAt, busy, providerRef, finishedAt, hasBody, doc, id],
  )
  if (row.newReadyAt !== null) db.run('UPDATE jobs SET ready_at = ? WHERE id = ?', [row.newReadyAt, id])
  if (status === 'failed' || row.was === 'failed') db.run('UPDATE jobs SET failure = ? WHERE id = ?', [row.failure, id])
  if (!hasBody) db.run(DELETE_BODY, [id])
}

function write(db: Connection, change: RowChange) {
  const { claim, insert = [], update = [], remove = [], park = [], unpark = [] } = change
  if (claim) {
    const sql = 'INSERT INTO claims (key, fingerprint, job_id, keep_until) VALUES (?, ?, ?, ?)'
    db.run(sql, [claim.key, claim.fingerprint, claim.jobId, claim.keepUntil])
  }
  for (const row of insert) insertJob(db, row)
  for (const row of update) updateJob(db, row)
  for (const { id, terms } of remove) {
    db.run('DELETE FROM jobs WHERE id = ?', [id])
    db.run(DELETE_BODY, [id])
    for (const term of terms) db.run('DELETE FROM terms WHERE term = ? AND job_id = ?', [term, id])
  }
  if (park.length) db.run(INDEX_PROVIDER_REFS)
  for (const { id, providerRef, jobId, recipient, receivedAt, doc } of park) {
    db.run(
      `INSERT OR IGNORE INTO parked_events (id, provider_ref, job_id, recipient, received_at, doc)
       VALUES (?, ?, ?, ?, ?, ?)`,
      [id, providerRef, jobId, recipient, receivedAt, doc],
    )
  }
  for (const id of unpark) db.run('DELETE FROM parked_events WHERE id = ?', [id])
}

function writeShared(db: Connection, usages: Usage[]) {
  const sql = `INSERT INTO shared_content (id, users) VALUES (?, ?)
    ON CONFLICT DO UPDATE SET users = users + excluded.users RETURNING id, users`
  const counts = usages.flatMap(({ id, delta }) => db.all<{ id: string; users: number }>(sql, [id, delta]))
  const { created, unused } = planShared(usages, counts)
  for (const { id, body } of created) insertBody(db, id, body)
  for (const id of unused) {
    db.run('DELETE FROM shared_content WHERE id = ?', [id])
    db.run(DELETE_BODY, [id])
  }
}

export function commitToSqlite(db: Connection, changes: RowChange[]): ChangeResult[] {
  const { jobIds, keys, counted } = guardsOf(changes)
  const read = <Row>(sql: string, list: string[]) =>
    list.length ? db.all<Row>(`${sql} ${IN_LIST}`, [JSON.stringify(list)]) : []

  return db.transaction(() => {
    const { results, passed, tallies, counters } = planCommit(changes, {
      versions: read('SELECT id, version FROM jobs WHERE id', jobIds),
      claims: read<Claim>(`SELECT ${CLAIM_COLUMNS} FROM claims WHERE key`, keys),
      counters: read(`SELECT ${COUNTER_COLUMNS} FROM counters WHERE key`, counted),
    })
    for (const change of passed) write(db, change)
    writeShared(db, usagesOf(passed))
    for (const [sql, params] of recordWrites(passed)) db.run(sql, params)
    for (const { key, n, endsAt } of counters) {
      db.run('INSERT OR REPLACE INTO counters (key, n, ends_at) VALUES (?, ?, ?)', [key, n, endsAt])
    }
    for (const { minute, name, delta } of tallies) {
      db.run(
        'INSERT INTO tallies (minute, name, shard, n) VALUES (?, ?, 0, ?) ON CONFLICT DO UPDATE SET n = n + excluded.n',
        [minute, name, delta],
      )
    }
    return results
  })
}
