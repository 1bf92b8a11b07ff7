import { PgBoss } from 'pg-boss'
import type { Logger } from '../../base/environment.ts'
import { messageOf } from '../../base/text.ts'
import { KINDS } from '../../message/id.ts'
import type { Limiter, Queue, Store } from '../contract.ts'
import { createSqlStore } from '../sql/store.ts'
import { createDatabase } from './database.ts'
import { createLease } from './lease.ts'
import { createPostgresLimiter } from './limiter.ts'
import { migrate } from './migrations.ts'
import { createNotifier } from './notifier.ts'
import { cannotWrite, createPool, waitForClose } from './pool.ts'
import { createPostgresQueue } from './queue.ts'
import { createTickets, QUEUE_SCHEMA } from './tickets.ts'
import { explainTls, withDefaultRoot, withTls } from './tls.ts'

/** How long a silent worker keeps its tickets: the URL's `lease_seconds`, or 15. */
function leaseSecondsOf(url: string): number {
  const given = new URLSearchParams(url.split('?')[1]).get('lease_seconds') ?? '15'
  if (/^\d+$/.test(given) && Number(given) >= 3 && Number(given) <= 3600) return Number(given)
  throw new Error('its lease_seconds must be a whole number from 3 to 3600')
}

async function connect(url: string, logger: Logger) {
  const leaseSeconds = leaseSecondsOf(url)
  const pool = createPool(url, 'store', logger)
  const db = createPool(url, 'queue', logger)
  const upkeep = createPool(url, 'upkeep', logger)
  const boss = new PgBoss({
    db: upkeep,
    schema: QUEUE_SCHEMA,
    // The lease runs the supervision, because it knows when that is needed and safe.
    supervise: false,
    monitorIntervalSeconds: 1,
    schedule: false,
    registerInstance: false,
    openTelemetry: { enabled: false },
  })
  boss.on('error', (error) => logger.debug({ reason: messageOf(error) }, 'pg-boss could not reach the database'))
  const tickets = createTickets(boss, db, leaseSeconds)
  const notifier = createNotifier(url, db)
  const lease = createLease({ tickets, db, leaseSeconds, logger, supervise: () => boss.supervise() })

  let closed: Promise<void> | undefined
  function close() {
    closed ??= waitForClose(Promise.all([notifier.close(), lease.stop(), boss.stop({ graceful: false })])).then(
      async () => {
        await Promise.all([pool.close(), db.close(), upkeep.close()])
      },
    )
    return closed
  }

  try {
    await migrate(url, () => boss.start())
    for (const lane of KINDS) await tickets.open(lane).catch((error) => cannotWrite(error) || Promise.reject(error))
  } catch (error) {
    await close()
    throw error
  }
  return { url, pool, db, tickets, notifier, lease, close }
}

/** Connects and migrates. The result's `url` has the TLS settings that worked. */
export async function connectPostgres(url: string, logger: Logger): ReturnType<typeof connect> {
  try {
    return await connect(withTls(url), logger)
  } catch (error) {
    const next = withDefaultRoot(error, url)
    if (next) return connectPostgres(next, logger)
    throw explainTls(error, url)
  }
}

/** Opens the store, queue and limiter. `store.close()` closes all three. */
export async function openPostgres(
  url: string,
  logger: Logger,
): Promise<{ store: Store; queue: Queue; limiter: Limiter }> {
  const parts = await connectPostgres(url, logger)
  return {
    store: createSqlStore(createDatabase(parts)),
    queue: createPostgresQueue(parts),
    limiter: createPostgresLimiter(parts.db),
  }
}
