import type { Kind } from '../../message/id.ts'
import { readLane } from '../../message/lane.ts'
import { keyOf, type Pause } from '../safeguards/pauses.ts'

/** Lanes that are served together: one destination's, or all the callers' whose jobs may go by the same providers. */
export interface Group {
  name: string
  lanes: string[]
  /** When its longest-waiting job fell due. */
  since: number
  destination?: string
  providers?: string[]
}

/**
 * What there is to do for one kind of job. `resumed` are the lanes of pauses that have ended, and `next` is when the
 * first of the other lanes falls due. A lane that a pause holds whole is not read.
 */
export function sortLanes(kind: Kind, due: Map<string, number>, pauses: Map<string, Pause>, now: number) {
  const work = { groups: [] as Group[], resumed: [] as string[], next: Number.POSITIVE_INFINITY }
  if (pauses.has(keyOf({}))) return work
  const open = new Map<string, Group>()
  for (const [lane, at] of due) {
    const { kind: own, caller, providers, destination, pause } = readLane(lane)
    if (own !== kind || pauses.has(pause ?? keyOf({ caller }))) continue
    if (at > now) work.next = Math.min(work.next, at)
    else if (pause !== undefined) work.resumed.push(lane)
    else if (destination !== undefined) work.groups.push({ name: lane, lanes: [lane], since: at, destination })
    else {
      const name = providers ? `${kind}>${providers}` : kind
      const { lanes = [], since = at } = open.get(name) ?? {}
      open.set(name, { name, lanes: [...lanes, lane], since: Math.min(since, at), providers })
    }
  }
  work.groups.push(...open.values())
  return work
}
