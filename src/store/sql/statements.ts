import type { Value } from './database.ts'
import type { RowChange } from './rows.ts'

export const COUNTER_COLUMNS = 'key, n, ends_at AS "endsAt"'
export const CLAIM_COLUMNS = 'key, fingerprint, job_id AS "jobId", keep_until AS "keepUntil"'

/** Returns the SQL for writes that are too rare to need a bulk form in each database. */
export function rareStatements(changes: RowChange[]): [string, Value[]][] {
  const statements: [string, Value[]][] = []
  const stencils = new Set<string>()
  for (const change of changes) {
    for (const { stencil } of change.insert ?? []) {
      if (!stencil || stencils.has(stencil.id)) continue
      stencils.add(stencil.id)
      statements.push([
        'INSERT INTO stencils (id, bytes) VALUES (?, ?) ON CONFLICT DO NOTHING',
        [stencil.id, stencil.bytes],
      ])
    }
    if (change.suppress || change.stripeEvent) statements.push(...webhookStatements(change))
  }
  return statements
}

function* webhookStatements({ suppress = [], stripeEvent }: RowChange): Generator<[string, Value[]]> {
  for (const { email, reason, detail, messageId, createdAt } of suppress) {
    yield [
      `INSERT INTO suppressions (email, reason, detail, job_id, created_at) VALUES (?, ?, ?, ?, ?)
       ON CONFLICT DO NOTHING`,
      [email, reason, detail, messageId, createdAt],
    ]
  }
  if (stripeEvent) {
    const { id, type, receivedAt, outcome, detail, jobId } = stripeEvent
    yield [
      `INSERT INTO stripe_events (id, type, received_at, outcome, detail, job_id) VALUES (?, ?, ?, ?, ?, ?)
       ON CONFLICT (id) DO UPDATE SET outcome = excluded.outcome, detail = excluded.detail, job_id = excluded.job_id
       WHERE stripe_events.job_id IS NULL OR excluded.job_id IS NOT NULL`,
      [id, type, receivedAt, outcome, detail, jobId],
    ]
  }
}
