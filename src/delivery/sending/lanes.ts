import type { Kind } from '../../message/id.ts'
import { readLane } from '../../message/lane.ts'
import { keyOf, type Pause } from '../brakes/pauses.ts'

/** Lanes that are served together: one destination's, or all the callers', whose jobs any destination may take. */
export interface Group {
  name: string
  lanes: string[]
  destination?: string
}

/**
 * What there is to do for one kind of job. `resumed` are the lanes of pauses that have ended, and `next` is when the
 * first of the other lanes falls due. A lane that a pause holds whole is not read.
 */
export function sortLanes(kind: Kind, due: Map<string, number>, pauses: Map<string, Pause>, now: number) {
  const work = { groups: [] as Group[], resumed: [] as string[], next: Number.POSITIVE_INFINITY }
  if (pauses.has(keyOf({}))) return work
  const open: Group = { name: kind, lanes: [] }
  for (const [lane, at] of due) {
    const { kind: own, caller, destination, pause } = readLane(lane)
    if (own !== kind || pauses.has(pause ?? keyOf({ caller }))) continue
    if (at > now) work.next = Math.min(work.next, at)
    else if (pause !== undefined) work.resumed.push(lane)
    else if (destination !== undefined) work.groups.push({ name: lane, lanes: [lane], destination })
    else open.lanes.push(lane)
  }
  if (open.lanes.length) work.groups.push(open)
  return work
}
