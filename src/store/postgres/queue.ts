import type { Job } from '../../message/job.ts'
import { PRIORITIES } from '../../message/mail.ts'
import type { Queue } from '../contract.ts'
import { orUnavailable } from '../sql/store.ts'
import { jobsOf, type Lease } from './lease.ts'
import type { Notifier } from './notifier.ts'
import type { Session } from './pool.ts'
import type { Ticket, Tickets } from './tickets.ts'

const POLL_MS = 50
/** The most fetches that one take makes for a priority. Only a run of stale tickets needs more than one. */
const MAX_FETCHES = 4

const longestDue = (a: Job, b: Job) => (a.dueAt ?? 0) - (b.dueAt ?? 0) || (a.id < b.id ? -1 : 1)

/** The `Queue` on pg-boss. A ticket stays active from `take` to `release`, so no other worker can get its job. */
export function createPostgresQueue(parts: { tickets: Tickets; lease: Lease; notifier: Notifier; db: Session }): Queue {
  const { tickets, lease, notifier, db } = parts
  // A job can be taken again on a new ticket before its old one is released, but then it has a newer version.
  const taken = new Map<string, Ticket>()
  const keyOf = ({ id, version }: Job) => `${id} ${version}`

  /** Adds the jobs behind the tickets to `found`, and drops the tickets that are stale. */
  async function loadJobs(fetched: Ticket[], found: Map<Job, Ticket>) {
    const fresh = lease.hold(fetched)
    const stale = new Set(fresh)
    try {
      const rows = await jobsOf<{ doc: string }>(db, fresh, 'ticket, doc')
      for (const ticket of fresh) {
        const row = rows.get(ticket.id)
        if (!row) continue
        found.set(JSON.parse(row.doc), ticket)
        stale.delete(ticket)
      }
    } finally {
      await lease.release([...stale])
    }
  }

  const take: Queue['take'] = async ({ lane, limit, now, atMost = 'high', only }) => {
    lease.start()
    const found = new Map<Job, Ticket>()
    const first = PRIORITIES.indexOf(atMost)
    try {
      for (let rank = first; rank < (only ? first + 1 : PRIORITIES.length); rank++) {
        for (let fetches = 0; fetches < MAX_FETCHES && found.size < limit; fetches++) {
          const wanted = limit - found.size
          const fetched = await tickets.fetch({ lane, rank, limit: wanted, now })
          if (fetched.length) await loadJobs(fetched, found)
          if (fetched.length < wanted) break
        }
      }
    } catch (error) {
      void lease.release([...found.values()])
      throw error
    }
    for (const [job, ticket] of found) taken.set(keyOf(job), ticket)
    const urgency = ({ priority }: Job) => PRIORITIES.indexOf(priority)
    return [...found.keys()].sort((a, b) => urgency(a) - urgency(b) || longestDue(a, b))
  }

  return {
    pollMs: POLL_MS,
    listen: notifier.listen,
    heads: (lanes, now) => orUnavailable(() => tickets.heads(lanes, now)),
    take: (options) => orUnavailable(() => take(options)),

    due: (now) =>
      orUnavailable(async () => {
        lease.start()
        return new Map((await tickets.waits()).map(([lane, ms]) => [lane, now + Math.ceil(ms)]))
      }),

    release: (jobs) =>
      lease.release(
        jobs.flatMap((job) => {
          const ticket = taken.get(keyOf(job))
          taken.delete(keyOf(job))
          return ticket ?? []
        }),
      ),
  }
}
