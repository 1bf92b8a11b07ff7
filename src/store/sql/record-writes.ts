// The writes that are too rare to need a bulk form in each database: everything in a change but jobs, keys and events.
import type { Value } from './database.ts'
import type { RowChange } from './rows.ts'

type Statement = [sql: string, params: Value[]]

export const INSERT_NOTE = 'INSERT INTO notes (name, value) VALUES (?, ?) ON CONFLICT (name)'

const insertOnce = (table: string, row: Record<string, Value>): Statement => [
  `INSERT INTO ${table} (${Object.keys(row).join(', ')}) VALUES (${Object.keys(row).fill('?').join(', ')}) ON CONFLICT DO NOTHING`,
  Object.values(row),
]

function* statementsOf(change: RowChange): Generator<Statement> {
  const { unsuppress = [], suppress = [], optIn = [], optOut = [], audit = [], note, stripeEvent } = change
  for (const email of unsuppress) yield ['DELETE FROM suppressions WHERE email = ?', [email]]
  for (const { email, reason, detail, messageId, createdAt } of suppress) {
    yield insertOnce('suppressions', { email, reason, detail, job_id: messageId, created_at: createdAt })
  }
  for (const { email, brand, topic } of optIn) {
    yield ['DELETE FROM opt_outs WHERE email = ? AND brand = ? AND topic = ?', [email, brand, topic]]
  }
  for (const { email, brand, topic, source, messageId, createdAt } of optOut) {
    yield insertOnce('opt_outs', { email, brand, topic, source, job_id: messageId, created_at: createdAt })
  }
  for (const { id, at, actor, role, action, target, email = null } of audit) {
    yield insertOnce('audit', { id, at, actor, role, action, target, email })
  }
  if (note?.value === null) yield ['DELETE FROM notes WHERE name = ?', [note.name]]
  else if (note) yield [`${INSERT_NOTE} DO UPDATE SET value = excluded.value`, [note.name, note.value]]
  if (!stripeEvent) return
  const { id, type, receivedAt, outcome, detail, jobId } = stripeEvent
  yield [
    `INSERT INTO stripe_events (id, type, received_at, outcome, detail, job_id) VALUES (?, ?, ?, ?, ?, ?)
     ON CONFLICT (id) DO UPDATE SET outcome = excluded.outcome, detail = excluded.detail, job_id = excluded.job_id
     WHERE stripe_events.job_id IS NULL OR excluded.job_id IS NOT NULL`,
    [id, type, receivedAt, outcome, detail, jobId],
  ]
}

export function* recordWrites(changes: RowChange[]): Generator<Statement> {
  const stencils = new Map<string, Uint8Array>()
  for (const change of changes) {
    for (const { stencil } of change.insert ?? []) {
      if (stencil && !stencils.has(stencil.id)) stencils.set(stencil.id, stencil.bytes)
    }
    yield* statementsOf(change)
  }
  for (const [id, bytes] of stencils) yield insertOnce('stencils', { id, bytes })
}
