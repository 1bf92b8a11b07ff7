import { PgBoss } from 'pg-boss'
import type { Logger } from '../../base/environment.ts'
import { messageOf } from '../../base/text.ts'
import { KINDS } from '../../message/id.ts'
import type { Limiter, Queue, Store } from '../contract.ts'
import { createSqlStore } from '../sql/store.ts'
import { createDatabase } from './database.ts'
import { createHolder } from './lease.ts'
import { createPostgresLimiter } from './limiter.ts'
import { migrate } from './migrations.ts'
import { createBell } from './notifier.ts'
import { cannotWrite, closing, createPool } from './pool.ts'
import { createPostgresQueue } from './queue.ts'
import { createTickets, QUEUE_SCHEMA } from './tickets.ts'
import { explainTls, withDefaultRoot, withTls } from './tls.ts'

async function open(url: string, logger: Logger): Promise<{ store: Store; queue: Queue; limiter: Limiter }> {
  const pool = createPool(url, 'store', logger)
  const db = createPool(url, 'queue', logger)
  const upkeep = createPool(url, 'upkeep', logger)
  const boss = new PgBoss({
    db: upkeep,
    schema: QUEUE_SCHEMA,
    // The holder runs the supervision, because it knows when that is needed and safe.
    supervise: false,
    monitorIntervalSeconds: 1,
    schedule: false,
    registerInstance: false,
    openTelemetry: { enabled: false },
  })
  boss.on('error', (error) => logger.debug({ reason: messageOf(error) }, 'pg-boss could not reach the database'))
  const tickets = createTickets(boss, db)
  const bell = createBell(url, db)
  const holder = createHolder({ tickets, db, logger, supervise: () => boss.supervise() })

  let closed: Promise<void> | undefined
  function close() {
    closed ??= closing(Promise.all([bell.close(), holder.stop(), boss.stop({ graceful: false })])).then(async () => {
      await Promise.all([pool.close(), db.close(), upkeep.close()])
    })
    return closed
  }

  try {
    await migrate(url, () => boss.start())
    for (const lane of KINDS) await tickets.open(lane).catch((error) => cannotWrite(error) || Promise.reject(error))
  } catch (error) {
    await close()
    throw error
  }
  return {
    store: createSqlStore(createDatabase({ pool, tickets, bell, close })),
    queue: createPostgresQueue({ tickets, holder, bell, db }),
    limiter: createPostgresLimiter(db),
  }
}

/** Connects and migrates. `store.close()` closes all of it. */
export async function openPostgres(url: string, logger: Logger): ReturnType<typeof open> {
  try {
    return await open(withTls(url), logger)
  } catch (error) {
    const next = withDefaultRoot(error, url)
    if (next) return openPostgres(next, logger)
    throw explainTls(error, url)
  }
}
