import type { Job } from '../../message/job.ts'
import type { Queue } from '../../store/contract.ts'

const FAVOUR_EVERY = 8

/**
 * Takes jobs by priority, but lets none starve: every eighth take from a lane offers
 * half its places to `low`, or in turn to `normal`.
 */
export function createFairTake(queue: Queue): (lane: string, limit: number, now: number) => Promise<Job[]> {
  const turns = new Map<string, number>()

  return async (lane, limit, now) => {
    const turn = (turns.get(lane) ?? 0) + 1
    const atMost = turn % FAVOUR_EVERY ? undefined : turn % (2 * FAVOUR_EVERY) ? 'low' : 'normal'
    const favoured = atMost ? await queue.take({ lane, limit: Math.ceil(limit / 2), now, atMost }) : []
    let jobs = favoured
    try {
      // A queue that does not mark what it hands out gives the favoured jobs again, so it may be asked twice.
      for (const wanted of [limit - favoured.length, limit]) {
        const more = wanted ? await queue.take({ lane, limit: wanted, now }) : []
        const fresh = more.filter(({ id }) => !favoured.some((job) => job.id === id))
        jobs = [...favoured, ...fresh].slice(0, limit)
        if (fresh.length === more.length) break
      }
    } catch (error) {
      await queue.release(favoured)
      throw error
    }
    turns.set(lane, turn)
    return jobs
  }
}
