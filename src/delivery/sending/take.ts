// Reads from the queue the jobs that `order.ts` would put first, without reading every lane that has mail.
import type { Job } from '../../message/job.ts'
import { readLane } from '../../message/lane.ts'
import { PRIORITIES, type Priority } from '../../message/mail.ts'
import type { Queue } from '../../store/contract.ts'
import { callsOwed, type History, inOrder, type Slots, type Waiting } from './order.ts'

/** One caller's due jobs of one priority, which may lie in several lanes. */
export interface Backlog extends Waiting {
  lanes: string[]
}

export interface Demand extends Slots {
  /** How many jobs to read in all. */
  jobs: number
  /** How many callers share the jobs of one read. Each is a query, and the others come first in the next round. */
  callers: number
  /** Whether the destination has the capacity for a job of this size. Others do not count towards `jobs`. */
  fits(job: Job): boolean
}

/** Lanes of earlier storage formats, and those of other kinds than mail, count as one caller with no name. */
export const callerOfLane = (lane: string) => readLane(lane).caller ?? ''

/** Who has due jobs in these lanes, at each priority. A queue that cannot tell is taken to have all priorities in each. */
export async function backlogsOf(queue: Queue, lanes: string[], now: number): Promise<Backlog[]> {
  const heads = queue.heads
    ? await queue.heads(lanes, now)
    : lanes.flatMap((lane) => PRIORITIES.map((priority) => ({ lane, priority, dueAt: now })))
  const backlogs = new Map<string, Backlog>()
  for (const { lane, priority, dueAt } of heads) {
    const caller = callerOfLane(lane)
    const known = backlogs.get(`${priority} ${caller}`)
    backlogs.set(`${priority} ${caller}`, {
      caller,
      priority,
      lanes: [...(known?.lanes ?? []), lane],
      dueAt: Math.min(dueAt, known?.dueAt ?? dueAt),
    })
  }
  return [...backlogs.values()]
}

/** Takes the jobs that come next, in no order. The caller must release each of them to the queue. */
export async function takeNext(queue: Queue, backlogs: Backlog[], history: History, demand: Demand, now: number) {
  const handedOut: Job[] = []
  const chosen = new Map<string, Job>()
  const inTurn = inOrder(backlogs, history, { calls: 0, turnSize: 1 })

  async function takeOldest({ lanes, priority }: Backlog, limit: number): Promise<Job[]> {
    const jobs: Job[] = []
    for (const lane of lanes) {
      const found = await queue.take({ lane, limit, now, atMost: priority, only: true })
      handedOut.push(...found)
      // A program's own queue may not know `only`.
      jobs.push(...found.filter((job) => job.priority === priority))
    }
    return lanes.length > 1 ? jobs.sort((a, b) => (a.dueAt ?? 0) - (b.dueAt ?? 0)).slice(0, limit) : jobs
  }

  /** Takes about `wanted` jobs of one priority. `more` says whether any may be left, which less urgent mail must not pass. */
  async function takePriority(priority: Priority, wanted: number): Promise<{ found: number; more: boolean }> {
    const callers = inTurn.filter((backlog) => backlog.priority === priority)
    let [found, more] = [0, false]
    while (callers.length && found < wanted) {
      const next = callers.splice(0, demand.callers)
      const share = Math.ceil((wanted - found) / next.length / demand.turnSize) * demand.turnSize
      // Every read must have ended before an error is passed on, so that all that was handed out can be released.
      for (const result of await Promise.allSettled(next.map((backlog) => takeOldest(backlog, share)))) {
        if (result.status === 'rejected') throw result.reason
        for (const job of result.value) chosen.set(job.id, job)
        const usable = result.value.filter(demand.fits).length
        found += usable
        more ||= usable > 0 && result.value.length === share
      }
    }
    return { found, more: more || callers.length > 0 }
  }

  try {
    for (const priority of PRIORITIES) {
      // A priority that is owed calls gets its part of the read.
      await takePriority(priority, Math.ceil((demand.jobs * callsOwed(history, priority, demand.calls)) / demand.calls))
    }
    let wanted = demand.jobs
    for (const priority of PRIORITIES) {
      const { found, more } = await takePriority(priority, wanted)
      wanted -= found
      if (more) break
    }
  } catch (error) {
    await queue.release(handedOut)
    throw error
  }
  const unwanted = handedOut.filter((job) => chosen.get(job.id) !== job)
  if (unwanted.length) await queue.release(unwanted)
  return [...chosen.values()]
}
