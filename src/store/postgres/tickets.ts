// pg-boss has a queue for each lane, and in it a ticket `{ id }` for each job that waits there. This file and the
// migrations reach into pg-boss's private tables, which is why package.json pins its exact version.
import type { JobInsert, PgBoss } from 'pg-boss'
import { PRIORITIES, type Priority } from '../../message/mail.ts'
import type { Head } from '../contract.ts'
import type { JobRow } from '../sql/rows.ts'
import type { Session } from './pool.ts'
import type { Ticketed } from './writes.ts'

export const QUEUE_SCHEMA = 'postern_queue'
const MAX_INT = 2 ** 31 - 1
const LAST_DATE = Date.UTC(9999, 0)

/** Postern decides when a job is given up, so pg-boss must never run out of retries or drop an old ticket. */
const QUEUE_OPTIONS = {
  heartbeatSeconds: 15,
  expireInSeconds: 86_400,
  retryLimit: MAX_INT,
  retryDelay: 0,
  retentionSeconds: MAX_INT,
}

/** pg-boss allows few characters in a name, and the name of a user's own provider is part of its lane. */
const queueOf = (lane: string) => lane.replace(/[^\w.-]/g, (unit) => `/${unit.charCodeAt(0)}/`)
const laneOf = (queue: string) => queue.replace(/\/(\d+)\//g, (_, code) => String.fromCharCode(Number(code)))

const EPOCH = Date.UTC(2020, 0)
/** Each of our three priorities has a band of 44 years in an integer. Tickets due later go in the order they were made. */
const BAND_SECONDS = 1_400_000_000

/**
 * pg-boss sorts by priority and then by creation, not by due time. So its priority carries ours and the second when
 * the job is due, which also lets a fetch read a range of the index that holds no mail scheduled for later.
 */
const priorityOf = (rank: number, dueAt: number) =>
  MAX_INT - rank * BAND_SECONDS - Math.min(Math.max(Math.floor((dueAt - EPOCH) / 1000), 0), BAND_SECONDS - 1)

const firstIn = (state: string) => `(SELECT start_after FROM ${QUEUE_SCHEMA}.job_common
  WHERE name = q.name AND state = '${state}' AND NOT blocked ORDER BY start_after LIMIT 1)`

/** pg-boss has no call that tells when a queue's next job starts. This reads two index entries for each queue. */
const WAITS = `SELECT name, date_part('epoch', least(${firstIn('created')}, ${firstIn('retry')}) - now()) * 1000 AS ms
  FROM ${QUEUE_SCHEMA}.queue q`

/** This reads one index entry for each queue in `$1` and each range of priorities in `$2` and `$3`. */
const HEADS = `SELECT q.name, band.place - 1 AS rank, band.highest::bigint - head.priority AS seconds
  FROM unnest($1::text[]) AS q(name), unnest($2::int[], $3::int[]) WITH ORDINALITY AS band(highest, lowest, place),
  LATERAL (SELECT priority FROM ${QUEUE_SCHEMA}.job_common
    WHERE name = q.name AND state < 'active' AND NOT blocked AND start_after <= now()
      AND priority BETWEEN band.lowest AND band.highest ORDER BY priority DESC LIMIT 1) AS head`

const EXPIRED = `SELECT 1 FROM ${QUEUE_SCHEMA}.queue q, LATERAL (SELECT 1 FROM ${QUEUE_SCHEMA}.job_common
  WHERE name = q.name AND state = 'active' AND heartbeat_on < now() - heartbeat_seconds * interval '1 s' LIMIT 1) AS one`

type TicketRow = Ticketed<Pick<JobRow, 'id' | 'lane' | 'priority' | 'dueAt'>>

/** A ticket that this process has fetched. `retryCount` lets pg-boss ignore us once it has gone to someone else. */
export interface Ticket {
  id: string
  retryCount: number
  queue: string
  jobId: string
}

export interface Tickets {
  /** Adds the rows' new tickets, inside the transaction that writes the rows. */
  issue(transaction: Session, rows: TicketRow[]): Promise<void>
  /** For each lane with a waiting ticket, how long until the first is due, by the database's clock. */
  waits(): Promise<[lane: string, ms: number][]>
  heads(lanes: string[], now: number): Promise<Head[]>
  /** Tells whether any worker's lease has expired. It reads only the active tickets. */
  anyExpired(): Promise<boolean>
  /** Fetches due tickets of one priority, the longest due first. */
  fetch(options: { lane: string; rank: number; limit: number; now: number }): Promise<Ticket[]>
  /** `touch` is a heartbeat, `fail` puts tickets back in their place, and `deleteJob` ends them. */
  apply(action: 'touch' | 'fail' | 'deleteJob', tickets: Ticket[]): Promise<void>
  /** Makes sure that the lane has its queue, and returns its name. */
  open(lane: string): Promise<string>
  isOpen(lane: string): boolean
}

function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    if (!groups.get(key)?.push(item)) groups.set(key, [item])
  }
  return groups
}

function toInsert({ id, ticket, priority, dueAt }: TicketRow, heartbeatSeconds: number): JobInsert {
  const at = dueAt as number
  // A job that is due now must not wait for a database whose clock is behind ours.
  const startAfter = at > Date.now() ? new Date(Math.min(Math.ceil(at), LAST_DATE)).toISOString() : undefined
  return { id: ticket as string, data: { id }, priority: priorityOf(priority, at), startAfter, heartbeatSeconds }
}

export function createTickets(boss: PgBoss, db: Session, leaseSeconds: number): Tickets {
  const opened = new Set<string>()

  async function open(lane: string) {
    const queue = queueOf(lane)
    if (!opened.has(lane)) await boss.createQueue(queue, QUEUE_OPTIONS)
    opened.add(lane)
    return queue
  }

  return {
    open,
    isOpen: (lane) => opened.has(lane),

    async issue(transaction, rows) {
      const issued = rows.filter(({ ticket }) => ticket)
      for (const [lane, group] of groupBy(issued, (row) => row.lane as string)) {
        const inserts = group.map((row) => toInsert(row, leaseSeconds))
        await boss.insert(await open(lane), inserts, { db: transaction })
      }
    },

    async waits() {
      const rows = await db.rows<{ name: string; ms: number | null }>({ name: 'waits', text: WAITS })
      return rows.flatMap(({ name, ms }) => (ms === null ? [] : [[laneOf(name), ms]]))
    },

    async heads(lanes, now) {
      const bounds = [0, now].map((at) => PRIORITIES.map((_, rank) => priorityOf(rank, at)))
      const statement = { name: 'heads', text: HEADS }
      const rows = await db.rows<{ name: string; rank: number; seconds: number }>(statement, [
        lanes.map(queueOf),
        ...bounds,
      ])
      return rows.map(({ name, rank, seconds }) => ({
        lane: laneOf(name),
        priority: PRIORITIES[rank] as Priority,
        dueAt: EPOCH + seconds * 1000,
      }))
    },

    anyExpired: async () => (await db.rows(EXPIRED)).length > 0,

    async fetch({ lane, rank, limit, now }) {
      const queue = await open(lane)
      const range = { maxPriority: priorityOf(rank, 0), minPriority: priorityOf(rank, now) }
      const fetched = await boss.fetch<{ id: string }>(queue, { ...range, batchSize: limit, db })
      return fetched.map(({ id, retryCount, data }) => ({ id, retryCount, queue, jobId: data.id }))
    },

    async apply(action, tickets) {
      for (const [queue, group] of groupBy(tickets, (ticket) => ticket.queue)) {
        await (action === 'fail' ? boss.fail(queue, group, null, { db }) : boss[action](queue, group, { db }))
      }
    },
  }
}
