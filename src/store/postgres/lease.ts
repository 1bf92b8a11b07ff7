import type { Logger } from '../../base/environment.ts'
import { messageOf } from '../../base/text.ts'
import type { Session } from './pool.ts'
import type { Ticket, Tickets } from './tickets.ts'

const BEAT_MS = 2000
/** After an outage every holder looks dead. Each gets this long to be heard again before any ticket is expired. */
const GRACE_MS = 8000
/** A longer gap between two heartbeats counts as an outage. */
const MAX_GAP_MS = 7000
/** Supervision counts the whole backlog, so it runs only when a heartbeat has stopped, and this often for upkeep. */
const UPKEEP_MS = 3_600_000

/** The tickets that this process has fetched and not yet given up. */
export interface Holder {
  /** Starts the heartbeats and the supervision. Only a process that delivers needs them. */
  start(): void
  /** Keeps the tickets alive. Gives those that are new: one may have expired and come back during its own call. */
  hold(tickets: Ticket[]): Ticket[]
  /** Ends the tickets, or puts back those whose job still depends on them. If that fails, each beat tries again. */
  release(tickets: Ticket[]): Promise<void>
  stop(): Promise<void>
}

export interface HolderOptions {
  tickets: Tickets
  db: Session
  /** Has pg-boss hand out again the tickets whose heartbeat has stopped. */
  supervise(): Promise<void>
  logger: Logger
}

/** The jobs that these tickets stand for. A job that has ended, follows a batch or has a newer ticket is left out. */
export async function standing<Row>(db: Session, tickets: Ticket[], columns: string) {
  const rows = await db.rows<Row & { ticket: string }>(
    `SELECT ${columns} FROM jobs WHERE id = ANY($1) AND lane IS NOT NULL`,
    [tickets.map(({ jobId }) => jobId)],
  )
  return new Map(rows.map((row) => [row.ticket, row]))
}

export function createHolder({ tickets, db, supervise, logger }: HolderOptions): Holder {
  const held = new Map<string, Ticket>()
  const leaving = new Set<Ticket>()
  let timer: NodeJS.Timeout | undefined
  let stopped = false
  let supervising = false
  let beatAt = Number.NEGATIVE_INFINITY
  let steadySince = 0
  let supervisedAt = performance.now()
  let last = Promise.resolve()
  let nextFlush: Promise<void> | undefined

  const report = (error: unknown) => logger.debug({ reason: messageOf(error) }, 'the queue could not be updated')

  /** One at a time, since a heartbeat and a release could lock the same rows in opposite orders. */
  function inTurn(work: () => Promise<void>): Promise<void> {
    last = last.then(work).catch(report)
    return last
  }

  async function flush() {
    const going = [...leaving]
    if (!going.length) return
    const needed = await standing(db, going, 'ticket')
    const back = going.filter(({ id }) => needed.has(id))
    const spent = going.filter(({ id }) => !needed.has(id))
    await tickets.apply('fail', back)
    await tickets.apply('deleteJob', spent)
    for (const ticket of going) leaving.delete(ticket)
  }

  async function beat() {
    await tickets.apply('touch', [...held.values()])
    const lapsed = await tickets.anyLapsed()
    const now = performance.now()
    if (now - beatAt > MAX_GAP_MS) steadySince = now
    beatAt = now
    const wanted = lapsed || now - supervisedAt > UPKEEP_MS
    if (wanted && now - steadySince >= GRACE_MS && !supervising && !stopped) {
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
    if (!stopped) timer = setTimeout(() => inTurn(beat).then(schedule), timer ? BEAT_MS : 0).unref()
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
        if (ticket) leaving.add(ticket)
        held.delete(id)
      }
      nextFlush ??= inTurn(() => {
        nextFlush = undefined
        return flush()
      })
      await nextFlush
    },

    stop() {
      stopped = true
      clearTimeout(timer)
      return inTurn(flush)
    },
  }
}
