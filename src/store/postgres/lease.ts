import type { Logger } from '../../base/environment.ts'
import { messageOf } from '../../base/text.ts'
import type { Session } from './pool.ts'
import type { Ticket, Tickets } from './tickets.ts'

/** pg-boss's supervision counts the whole backlog, so it runs only when a lease has expired, and this often for upkeep. */
const UPKEEP_MS = 3_600_000

/** This process's hold on the tickets that it has fetched. Heartbeats keep it from expiring. */
export interface Lease {
  /** Starts the heartbeats and the supervision. Only a process that delivers needs them. */
  start(): void
  /** Adds tickets to the lease, and returns the new ones: a ticket can expire and be fetched again during its own call. */
  hold(tickets: Ticket[]): Ticket[]
  /** Deletes the tickets, or puts back those whose job still needs them. After a failure, each heartbeat tries again. */
  release(tickets: Ticket[]): Promise<void>
  stop(): Promise<void>
}

interface LeaseOptions {
  tickets: Tickets
  db: Session
  leaseSeconds: number
  /** Makes pg-boss requeue the tickets whose lease has expired. */
  supervise(): Promise<void>
  logger: Logger
}

/** Reads the jobs of these tickets, by ticket id. A job that has ended, follows a batch or has a newer ticket is left out. */
export async function jobsOf<Row>(db: Session, tickets: Ticket[], columns: string) {
  const rows = await db.rows<Row & { ticket: string }>(
    `SELECT ${columns} FROM jobs WHERE id = ANY($1) AND lane IS NOT NULL`,
    [tickets.map(({ jobId }) => jobId)],
  )
  return new Map(rows.map((row) => [row.ticket, row]))
}

export function createLease({ tickets, db, leaseSeconds, supervise, logger }: LeaseOptions): Lease {
  const heartbeatMs = (leaseSeconds * 2000) / 15
  // After an outage every lease looks expired, so workers first get four heartbeats' time to renew theirs.
  const graceMs = 4 * heartbeatMs
  const outageMs = 3.5 * heartbeatMs
  const held = new Map<string, Ticket>()
  const releasing = new Set<Ticket>()
  let timer: NodeJS.Timeout | undefined
  let stopped = false
  let supervising = false
  let heartbeatAt = Number.NEGATIVE_INFINITY
  let steadySince = 0
  let supervisedAt = performance.now()
  let last = Promise.resolve()
  let nextFlush: Promise<void> | undefined

  const report = (error: unknown) => logger.debug({ reason: messageOf(error) }, 'the queue could not be updated')

  /** Runs one update at a time, since a heartbeat and a release could lock the same rows in opposite orders. */
  function serially(work: () => Promise<void>): Promise<void> {
    last = last.then(work).catch(report)
    return last
  }

  async function flush() {
    const going = [...releasing]
    if (!going.length) return
    const needed = await jobsOf(db, going, 'ticket')
    const back = going.filter(({ id }) => needed.has(id))
    const spent = going.filter(({ id }) => !needed.has(id))
    await tickets.apply('fail', back)
    await tickets.apply('deleteJob', spent)
    for (const ticket of going) releasing.delete(ticket)
  }

  async function heartbeat() {
    await tickets.apply('touch', [...held.values()])
    const expired = await tickets.anyExpired()
    const now = performance.now()
    if (now - heartbeatAt > outageMs) steadySince = now
    heartbeatAt = now
    const wanted = expired || now - supervisedAt > UPKEEP_MS
    if (wanted && now - steadySince >= graceMs && !supervising && !stopped) {
      supervising = true
      supervisedAt = now
      void supervise()
        .catch(report)
        .finally(() => {
          supervising = false
        })
    }
    await flush()
  }

  function schedule() {
    if (!stopped) timer = setTimeout(() => serially(heartbeat).then(schedule), timer ? heartbeatMs : 0).unref()
  }

  return {
    start() {
      if (!timer) schedule()
    },

    hold(fetched) {
      const fresh = fetched.filter(({ id }) => !held.has(id))
      for (const ticket of fetched) held.set(ticket.id, ticket)
      return fresh
    },

    async release(given) {
      if (!given.length) return
      for (const { id } of given) {
        const ticket = held.get(id)
        if (ticket) releasing.add(ticket)
        held.delete(id)
      }
      nextFlush ??= serially(() => {
        nextFlush = undefined
        return flush()
      })
      await nextFlush
    },

    stop() {
      stopped = true
      clearTimeout(timer)
      return serially(flush)
    },
  }
}
