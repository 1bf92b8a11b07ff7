import { checkFormat } from '../sql/database.ts'
import type { Connection } from './connection.ts'

/** Each entry takes the schema one version further. A released entry is never edited; add another. */
const MIGRATIONS = [
  `CREATE TABLE jobs (
     id TEXT PRIMARY KEY,
     version INTEGER NOT NULL,
     status TEXT NOT NULL,
     lane TEXT,
     priority INTEGER NOT NULL,
     due_at INTEGER,
     busy INTEGER NOT NULL DEFAULT 0,
     caller TEXT NOT NULL,
     template TEXT,
     key_id TEXT,
     provider_ref TEXT,
     ready_at INTEGER,
     finished_at INTEGER,
     has_body INTEGER NOT NULL DEFAULT 1,
     doc TEXT NOT NULL
   );
   CREATE INDEX jobs_due ON jobs (lane, priority, due_at) WHERE due_at IS NOT NULL;
   CREATE INDEX jobs_status ON jobs (status, id);
   CREATE INDEX jobs_caller ON jobs (caller, id);
   CREATE INDEX jobs_template ON jobs (template, id) WHERE template IS NOT NULL;
   CREATE INDEX jobs_key ON jobs (key_id) WHERE key_id IS NOT NULL;
   CREATE INDEX jobs_waiting ON jobs (ready_at) WHERE finished_at IS NULL;
   CREATE INDEX jobs_finished ON jobs (has_body, finished_at) WHERE finished_at IS NOT NULL;

   CREATE TABLE bodies (job_id TEXT NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (job_id, part));
   CREATE TABLE stencils (id TEXT PRIMARY KEY, bytes BLOB NOT NULL);
   CREATE TABLE terms (term TEXT NOT NULL, job_id TEXT NOT NULL, PRIMARY KEY (term, job_id)) WITHOUT ROWID;

   CREATE TABLE claims (
     key TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, job_id TEXT, keep_until INTEGER NOT NULL
   );
   CREATE INDEX claims_lapse ON claims (keep_until);

   CREATE TABLE suppressions (
     email TEXT PRIMARY KEY, reason TEXT NOT NULL, detail TEXT, job_id TEXT, created_at INTEGER NOT NULL
   );

   CREATE TABLE parked_events (
     id TEXT PRIMARY KEY, provider_ref TEXT, job_id TEXT, recipient TEXT, received_at INTEGER NOT NULL,
     doc TEXT NOT NULL
   );
   CREATE INDEX parked_by_ref ON parked_events (provider_ref);
   CREATE INDEX parked_by_job ON parked_events (job_id);
   CREATE INDEX parked_by_time ON parked_events (received_at);

   CREATE TABLE stripe_events (
     id TEXT PRIMARY KEY, type TEXT NOT NULL, received_at INTEGER NOT NULL, outcome TEXT NOT NULL,
     detail TEXT NOT NULL, job_id TEXT
   );
   CREATE INDEX stripe_events_by_time ON stripe_events (received_at, id);

   CREATE TABLE tallies (
     minute INTEGER NOT NULL, name TEXT NOT NULL, shard INTEGER NOT NULL, n INTEGER NOT NULL,
     PRIMARY KEY (minute, name, shard)
   ) WITHOUT ROWID`,

  `CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
   INSERT INTO notes SELECT 'last-of-format-1', id FROM jobs WHERE id > 'msg_' AND id < 'msh' ORDER BY id DESC LIMIT 1;
   CREATE TABLE counters (key TEXT PRIMARY KEY, n INTEGER NOT NULL, ends_at INTEGER NOT NULL) WITHOUT ROWID;
   CREATE INDEX counters_lapse ON counters (ends_at);
   INSERT INTO tallies (minute, name, shard, n) SELECT 0, 'waiting:' || caller, 0, count(*) FROM jobs
     WHERE status IN ('queued', 'sending') AND id > 'msg_' AND id < 'msh' GROUP BY caller`,

  `CREATE TABLE shared_content (id TEXT PRIMARY KEY, users INTEGER NOT NULL) WITHOUT ROWID;
   CREATE INDEX jobs_unusual_by_caller ON jobs ((status || ' ' || caller), id)
     WHERE status <> 'queued' AND status <> 'sending' AND status <> 'sent' AND status <> 'delivered';
   CREATE INDEX jobs_unusual_by_template ON jobs ((status || ' ' || template), id)
     WHERE status <> 'queued' AND status <> 'sending' AND status <> 'sent' AND status <> 'delivered';
   CREATE INDEX stripe_events_by_type ON stripe_events (type, received_at, id);
   CREATE INDEX stripe_events_by_outcome ON stripe_events (outcome, received_at, id);
   CREATE INDEX stripe_events_by_both ON stripe_events (type, outcome, received_at, id);

   ALTER TABLE jobs ADD failure TEXT;
   UPDATE jobs SET failure = json_extract(doc, '$.error.code') WHERE status = 'failed';
   CREATE INDEX jobs_failure ON jobs (failure, id) WHERE failure IS NOT NULL;

   CREATE TABLE opt_outs (
     email TEXT NOT NULL, brand TEXT NOT NULL, topic TEXT NOT NULL, source TEXT NOT NULL, job_id TEXT,
     created_at INTEGER NOT NULL, PRIMARY KEY (email, brand, topic)
   ) WITHOUT ROWID;
   CREATE INDEX opt_outs_by_brand ON opt_outs (brand, email, topic);

   CREATE TABLE audit (
     id TEXT PRIMARY KEY, at INTEGER NOT NULL, actor TEXT NOT NULL, role TEXT NOT NULL, action TEXT NOT NULL,
     target TEXT NOT NULL, email TEXT
   );
   CREATE INDEX audit_by_time ON audit (at, id);
   CREATE INDEX audit_by_target ON audit (target, at, id);
   CREATE INDEX audit_by_actor ON audit (actor, at, id);
   CREATE INDEX audit_by_action ON audit (action, at, id);
   CREATE INDEX audit_by_email ON audit (email) WHERE email IS NOT NULL`,
]

function formatOf(db: Connection): number {
  if (!db.all("SELECT 1 FROM sqlite_master WHERE name = 'migrations'").length) return 0
  return checkFormat(db.all<{ n: number | null }>('SELECT max(version) AS n FROM migrations')[0]?.n ?? 0, MIGRATIONS)
}

/** The version is kept in a table because a Durable Object refuses `PRAGMA user_version`. */
export function migrate(db: Connection): void {
  // A store that cannot be written can still be read.
  if (formatOf(db) === MIGRATIONS.length) return
  db.transaction(() => {
    db.run('CREATE TABLE IF NOT EXISTS migrations (version INTEGER PRIMARY KEY)')
    const applied = formatOf(db)
    for (const [index, script] of MIGRATIONS.entries()) {
      if (index < applied) continue
      for (const statement of script.split(';')) db.run(statement)
      db.run('INSERT INTO migrations (version) VALUES (?)', [index + 1])
    }
  })
}
