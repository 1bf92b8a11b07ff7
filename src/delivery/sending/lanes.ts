// Decides which destination each due lane feeds now. All the lanes that feed one destination are served in one order.
import type { Kind } from '../../message/id.ts'
import { type Lane, readLane } from '../../message/lane.ts'
import { keyOf, type Pause } from '../safeguards/pauses.ts'
import type { DestinationState } from './destination-state.ts'

export interface DueLane extends Lane {
  name: string
  /** When its longest-waiting job fell due. */
  since: number
}

/**
 * Sorts the lanes of one kind of job. `due` have jobs to send now, `resumed` belong to pauses that have ended, and `next`
 * is when the first of the others falls due. The lanes of a paused caller are left out, and so cost nothing.
 */
export function sortLanes(kind: Kind, dueAt: Map<string, number>, pauses: Map<string, Pause>, now: number) {
  const lanes = { due: [] as DueLane[], resumed: [] as string[], next: Number.POSITIVE_INFINITY }
  if (pauses.has(keyOf({}))) return lanes
  for (const [name, since] of dueAt) {
    const lane = readLane(name)
    if (lane.kind !== kind || pauses.has(lane.pause ?? keyOf({ caller: lane.caller }))) continue
    if (since > now) lanes.next = Math.min(lanes.next, since)
    else if (lane.pause !== undefined) lanes.resumed.push(name)
    else lanes.due.push({ ...lane, name, since })
  }
  return lanes
}

/**
 * How a lane's jobs go to their destination. A `probe` is a single mail that tests a failing destination. A `blind-probe`
 * is a single mail in doubt, so that an outage does not use up the repeats of all the others.
 */
export type Mode = 'normal' | 'probe' | 'blind-probe'

/** The lanes that feed one destination in one mode. */
export interface Feed {
  state: DestinationState
  mode: Mode
  lanes: string[]
  /** When its longest-waiting job fell due. */
  since: number
}

/** Adds a lane to the feed of its destination and mode. */
export function addToFeed(feeds: Map<string, Feed>, lane: DueLane, state: DestinationState, mode: Mode): void {
  const key = `${state.destination.name} ${mode}`
  const feed = feeds.get(key) ?? { state, mode, lanes: [], since: lane.since }
  feed.lanes.push(lane.name)
  feed.since = Math.min(feed.since, lane.since)
  feeds.set(key, feed)
}
