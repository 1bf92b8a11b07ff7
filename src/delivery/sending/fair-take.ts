import type { Job } from '../../message/job.ts'
import { PRIORITIES, type Priority } from '../../message/mail.ts'
import type { Queue } from '../../store/contract.ts'

const FAVOUR_EVERY = 8

/** The most urgent first, and within a priority one from each lane in turn. */
function inTurns(lanes: Job[][]): Job[] {
  if (lanes.length === 1) return lanes[0] as Job[]
  return PRIORITIES.flatMap((priority) => {
    const rows = lanes.map((jobs) => jobs.filter((job) => job.priority === priority))
    const longest = Math.max(...rows.map(({ length }) => length))
    return Array.from({ length: longest }, (_, place) => rows.flatMap((jobs) => jobs[place] ?? [])).flat()
  })
}

/** Gives due jobs in the order in which they should go: up to `limit` from each lane, so that any one can fill a call. */
export type FairTake = (group: string, lanes: string[], limit: number, now: number) => Promise<Job[]>

/**
 * Takes jobs by priority, but lets none starve: every eighth take from a group of lanes offers half its places to `low`,
 * or in turn to `normal`.
 */
export function createFairTake(queue: Queue): FairTake {
  const turns = new Map<string, number>()

  return async (group, lanes, limit, now) => {
    const held: Job[] = []
    async function take(wanted: number, atMost?: Priority) {
      const found: Job[][] = []
      for (const lane of lanes) {
        const jobs = await queue.take({ lane, limit: wanted, now, atMost })
        held.push(...jobs)
        found.push(jobs)
      }
      return inTurns(found)
    }

    const turn = (turns.get(group) ?? 0) + 1
    turns.set(group, turn)
    try {
      if (turn % FAVOUR_EVERY) return await take(limit)
      const half = Math.ceil(limit / 2)
      const favoured = await take(half, turn % (2 * FAVOUR_EVERY) ? 'low' : 'normal')
      // A queue that does not mark what it hands out gives the favoured jobs again.
      const ordered = [...favoured.slice(0, half), ...(await take(limit)), ...favoured.slice(half)]
      return [...new Map(ordered.map((job) => [job.id, job])).values()]
    } catch (error) {
      await queue.release(held)
      throw error
    }
  }
}
