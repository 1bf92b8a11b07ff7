import pg from 'pg'
import { checkFormat } from '../sql/database.ts'
import { connectionOf, sessionOf } from './pool.ts'

/** Keys are compared by bytes, as in SQLite, whatever the database's locale. */
const KEY = 'text COLLATE "C"'
/** Times are milliseconds, as the number that JavaScript holds; `bigint` would refuse a fraction. */
const TIME = 'double precision'
/** These tables' rows are replaced constantly, and by default vacuuming gets rarer as a table grows. */
const EAGER_VACUUM = 'autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 5000'

/** Each entry takes the schema one version further. A released entry is never edited; add another. */
const MIGRATIONS = [
  `CREATE TABLE jobs (
     id ${KEY} PRIMARY KEY,
     version integer NOT NULL,
     status ${KEY} NOT NULL,
     lane ${KEY},
     ticket uuid,
     busy integer NOT NULL DEFAULT 0,
     caller ${KEY} NOT NULL,
     template ${KEY},
     key_id ${KEY},
     provider_ref ${KEY},
     ready_at ${TIME},
     finished_at ${TIME},
     has_body integer NOT NULL DEFAULT 1,
     doc text NOT NULL
   ) WITH (${EAGER_VACUUM});
   CREATE INDEX jobs_status ON jobs (status, id);
   CREATE INDEX jobs_caller ON jobs (caller, id);
   CREATE INDEX jobs_template ON jobs (template, id) WHERE template IS NOT NULL;
   CREATE INDEX jobs_key ON jobs (key_id) WHERE key_id IS NOT NULL;
   CREATE INDEX jobs_provider_ref ON jobs (provider_ref) WHERE provider_ref IS NOT NULL;
   CREATE INDEX jobs_waiting ON jobs (ready_at) WHERE finished_at IS NULL;
   CREATE INDEX jobs_finished ON jobs (has_body, finished_at) WHERE finished_at IS NOT NULL;

   CREATE TABLE bodies (job_id ${KEY}, part integer DEFAULT 0, bytes bytea NOT NULL, PRIMARY KEY (job_id, part));
   -- Compressing a body would cost more than the rest of its transaction.
   ALTER TABLE bodies ALTER bytes SET STORAGE EXTERNAL;
   CREATE TABLE stencils (id ${KEY} PRIMARY KEY, bytes bytea NOT NULL);
   CREATE TABLE terms (term ${KEY}, job_id ${KEY}, PRIMARY KEY (term, job_id));

   CREATE TABLE claims (key ${KEY} PRIMARY KEY, fingerprint text NOT NULL, job_id ${KEY}, keep_until ${TIME} NOT NULL);
   CREATE INDEX claims_lapse ON claims (keep_until);

   CREATE TABLE suppressions (
     email ${KEY} PRIMARY KEY, reason text NOT NULL, detail text, job_id ${KEY}, created_at ${TIME} NOT NULL
   );

   CREATE TABLE parked_events (
     id ${KEY} PRIMARY KEY, provider_ref ${KEY}, job_id ${KEY}, recipient ${KEY}, received_at ${TIME} NOT NULL,
     doc text NOT NULL
   );
   CREATE INDEX parked_by_ref ON parked_events (provider_ref);
   CREATE INDEX parked_by_job ON parked_events (job_id);
   CREATE INDEX parked_by_time ON parked_events (received_at);

   CREATE TABLE stripe_events (
     id ${KEY} PRIMARY KEY, type text NOT NULL, received_at ${TIME} NOT NULL, outcome text NOT NULL,
     detail text NOT NULL, job_id ${KEY}
   );
   CREATE INDEX stripe_events_by_time ON stripe_events (received_at, id);

   CREATE TABLE tallies (minute bigint, name ${KEY}, shard integer, n bigint NOT NULL, PRIMARY KEY (minute, name, shard));
   CREATE TABLE paces (key ${KEY} PRIMARY KEY, free_at ${TIME} NOT NULL);
   CREATE TABLE windows (key ${KEY} PRIMARY KEY, ends_at ${TIME} NOT NULL, n bigint NOT NULL);

   ALTER TABLE postern_queue.job_common SET (${EAGER_VACUUM})`,

  `CREATE TABLE notes (name ${KEY} PRIMARY KEY, value text NOT NULL);
   INSERT INTO notes SELECT 'last-of-format-1', id FROM jobs WHERE id > 'msg_' AND id < 'msh' ORDER BY id DESC LIMIT 1;
   ALTER TABLE paces ADD booked_at ${TIME} NOT NULL DEFAULT 0;
   CREATE TABLE counters (key ${KEY} PRIMARY KEY, n integer NOT NULL, ends_at ${TIME} NOT NULL);
   CREATE INDEX counters_lapse ON counters (ends_at);
   INSERT INTO tallies (minute, name, shard, n) SELECT 0, 'waiting:' || caller, 0, count(*) FROM jobs
     WHERE status IN ('queued', 'sending') AND id > 'msg_' AND id < 'msh' GROUP BY caller`,

  `CREATE TABLE shared_content (id ${KEY} PRIMARY KEY, users integer NOT NULL);
   CREATE INDEX jobs_unusual_by_caller ON jobs ((status || ' ' || caller), id)
     WHERE status <> 'queued' AND status <> 'sending' AND status <> 'sent' AND status <> 'delivered';
   CREATE INDEX jobs_unusual_by_template ON jobs ((status || ' ' || template), id)
     WHERE status <> 'queued' AND status <> 'sending' AND status <> 'sent' AND status <> 'delivered';
   CREATE INDEX stripe_events_by_type ON stripe_events (type, received_at, id);
   CREATE INDEX stripe_events_by_outcome ON stripe_events (outcome, received_at, id);
   CREATE INDEX stripe_events_by_both ON stripe_events (type, outcome, received_at, id);

   ALTER TABLE jobs ADD failure ${KEY};
   -- PostgreSQL's JSON refuses an escaped NUL or lone surrogate anywhere in the text, so each such escape becomes a space.
   UPDATE jobs SET failure = regexp_replace(doc, 'u(0000|d[89a-f][0-9a-f]{2})', 'u0020', 'g')::json #>> '{error,code}'
     WHERE status = 'failed';
   CREATE INDEX jobs_failure ON jobs (failure, id) WHERE failure IS NOT NULL;

   CREATE TABLE opt_outs (
     email ${KEY} NOT NULL, brand ${KEY} NOT NULL, topic ${KEY} NOT NULL, source text NOT NULL, job_id ${KEY},
     created_at ${TIME} NOT NULL, PRIMARY KEY (email, brand, topic)
   );
   CREATE INDEX opt_outs_by_brand ON opt_outs (brand, email, topic);

   CREATE TABLE audit (
     id ${KEY} PRIMARY KEY, at ${TIME} NOT NULL, actor ${KEY} NOT NULL, role text NOT NULL, action ${KEY} NOT NULL,
     target ${KEY} NOT NULL, email ${KEY}
   );
   CREATE INDEX audit_by_time ON audit (at, id);
   CREATE INDEX audit_by_target ON audit (target, at, id);
   CREATE INDEX audit_by_actor ON audit (actor, at, id);
   CREATE INDEX audit_by_action ON audit (action, at, id);
   CREATE INDEX audit_by_email ON audit (email) WHERE email IS NOT NULL`,
]

/**
 * Brings the schema up to date, after `startQueue` has done so for pg-boss's. Instances that start together take turns,
 * under a lock that ends with the transaction. A schema that is up to date is only read.
 */
export async function migrate(url: string, startQueue: () => Promise<unknown>): Promise<void> {
  const client = new pg.Client(connectionOf(url)).on('error', () => {})
  const { rows } = sessionOf(client)
  const value = async <T>(sql: string) => (await rows<{ value: T }>(`SELECT (${sql}) AS value`))[0]?.value
  async function formatOf() {
    if (!(await value("SELECT 1 FROM pg_tables WHERE schemaname = 'postern' AND tablename = 'migrations'"))) return 0
    return checkFormat((await value<number>('SELECT max(version) FROM postern.migrations')) ?? 0, MIGRATIONS)
  }

  await client.connect()
  try {
    const encoding = await value<string>("current_setting('server_encoding')")
    if (encoding !== 'UTF8') throw new Error(`its encoding is ${encoding}, and Postern needs UTF8`)
    const found = await formatOf()
    await startQueue()
    if (found === MIGRATIONS.length) return

    await rows(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL search_path = postern;
      SELECT pg_advisory_xact_lock(hashtext('postern.migrations'))`)
    // `IF NOT EXISTS` would need the right to create schemas even where an administrator has made this one.
    if (!(await value("SELECT 1 FROM pg_namespace WHERE nspname = 'postern'"))) await rows('CREATE SCHEMA postern')
    await rows('CREATE TABLE IF NOT EXISTS postern.migrations (version integer PRIMARY KEY)')
    const applied = await formatOf()
    for (const [index, script] of MIGRATIONS.entries()) {
      if (index >= applied) await rows(`${script}; INSERT INTO migrations VALUES (${index + 1})`)
    }
    await rows('COMMIT')
  } finally {
    await client.end()
  }
}
