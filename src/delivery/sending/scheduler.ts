import type { Job } from '../../message/job.ts'
import type { Destination } from '../../providers/contract.ts'
import { updating } from '../record/repository.ts'
import { movedToLane } from '../record/transitions.ts'
import type { Pause } from '../safeguards/pauses.ts'
import { type Capacity, planCalls, sizeOf } from './call/plan.ts'
import type { PreparedCall } from './call/prepare.ts'
import { capacityOf, NEVER, type OpenCalls, onClock, startCalls } from './call/start.ts'
import { triage } from './call/triage.ts'
import type { DeliveryContext } from './context.ts'
import { chooseDestination, DestinationState, type Health } from './destination-state.ts'
import { addToFeed, type DueLane, type Feed, sortLanes } from './lanes.ts'
import { afterCalls, type History, inOrder, NO_HISTORY, type Slots } from './order.ts'
import { absentDestination, orderOf, type Route } from './route.ts'
import { backlogsOf, callerOfLane, type Demand, takeNext } from './take.ts'

export { NEVER }

/** The most jobs that one round reads, and the most callers among whom it shares them. */
const MAX_TAKE = 500
const MAX_CALLERS = 5
/** A lane that seemed due and gave nothing was emptied by another worker. It is looked at again after this long. */
const RECHECK_MS = 20

/** While a stream of mail keeps calls in flight, the next batch gets this long to fill. A lone mail never waits. */
const GATHER_MS = 15
const STREAM_MAILS = 8

/** Of this many mails in doubt, the one with the most repeats left is the probe. */
const PROBE_CHOICE = 200
const repeatsSpent = ({ call }: Job) => call?.blindRepeats ?? -1

/** Whose turn a call has used: its mails' callers', and that of their lane where the lane names no caller. */
const turnsOf = ({ taken }: PreparedCall) =>
  taken.flatMap((job) => (callerOfLane(job.lane ?? '') ? job : [job, { caller: '', priority: job.priority }]))

/** Each caller gets batches of its own while a turn for every one of them takes no longer than this. */
const LONGEST_ROUND_MS = 1600
const NO_PAUSES = new Map<string, Pause>()

const slotsOf = ({ calls, mixed, batchSize }: Capacity): Slots => ({ calls, turnSize: mixed ? 1 : batchSize })

/** What a round reads from the queue: enough to fill its calls, or `inBulk` jobs if that is given. */
function demandOf(capacity: Capacity, callers: number, inBulk?: number): Demand {
  const jobs = inBulk ?? Math.min(capacity.calls * capacity.batchSize, MAX_TAKE)
  return {
    ...slotsOf(capacity),
    jobs,
    callers: capacity.mixed ? callers : Math.min(MAX_CALLERS, Math.ceil(jobs / capacity.batchSize)),
    fits: (job) => capacity.bytes[sizeOf(job)] > 0,
  }
}

/** What the scheduler remembers of a feed from one round to the next. */
interface FeedMemory {
  history: History
  lastRound: number
  /** While calls are in flight, the next batch gathers until this time. */
  gatherUntil: number
  /** Whether its last jobs mostly needed no call, as under a pause. The next are then read in bulk. */
  clearing: boolean
}

export interface Scheduler {
  /** Starts every call that may start now from the route's lanes, and returns when to come back. */
  serve(due: Map<string, number>): Promise<number>
  /** Takes the route that a reload has built in place of its own. */
  reroute(next: Route): void
  health(): Health[]
}

/** Moves one route's jobs from their lanes into calls. */
export function createScheduler(context: DeliveryContext, given: Route, openCalls: OpenCalls): Scheduler {
  const { queue, repository, clock, elapsed } = context
  let route = given
  const { baseMs, windowMs } = context.policy
  // The rules for blind repeats and refused accounts are about mail.
  const policy = { ...(route.kind === 'mail' ? context.policy : { baseMs, windowMs }), ...route.policy }
  // Only providers are built for a crowd of calls; a callback's receiver may not be.
  const range = {
    min: context.concurrency,
    max: route.kind === 'mail' ? context.maxConcurrency : context.concurrency,
  }
  const states = new Map<string, DestinationState>()
  let [active, standby] = [route.destinations.map(adopt), (route.standby ?? []).map(adopt)]
  const memories = new Map<string, FeedMemory>()
  let round = 0

  function memoryOf(feed: string): FeedMemory {
    const memory = memories.get(feed) ?? { history: NO_HISTORY, lastRound: 0, gatherUntil: 0, clearing: false }
    memories.set(feed, memory)
    return memory
  }

  /** The state for a destination, which keeps what is known of an earlier one of that name. */
  function adopt(destination: Destination<unknown>): DestinationState {
    const state = states.get(destination.name) ?? new DestinationState(destination, policy, range)
    state.replace(destination)
    states.set(destination.name, state)
    return state
  }

  const stateOf = (name: string) => states.get(name) ?? adopt(absentDestination(name))

  /** Finds each lane's destination. `next` is when a lane that has none now may have one. */
  function feedsOf(lanes: DueLane[]): { feeds: Map<string, Feed>; next: number } {
    const feeds = new Map<string, Feed>()
    let next = NEVER
    for (const lane of lanes) {
      if (lane.destination !== undefined) {
        const state = stateOf(lane.destination)
        const isBlind = state.silent && !state.destination.idempotencyWindowMs && policy.maxBlindRepeats !== undefined
        addToFeed(feeds, lane, state, isBlind ? 'blind-probe' : 'normal')
        continue
      }
      const candidates = lane.providers ? orderOf(route, lane.providers).map(stateOf) : active
      const choice = chooseDestination(candidates, elapsed())
      if (choice) addToFeed(feeds, lane, choice.state, choice.probe ? 'probe' : 'normal')
      else
        next = Math.min(
          next,
          ...candidates.map((state) => (state.inFlight ? NEVER : onClock(context, state.backoffUntil))),
        )
    }
    return { feeds, next }
  }

  /** Starts one round of calls for a feed, and returns when to come back. */
  async function serveFeed(feed: Feed, memory: FeedMemory, pauses: Map<string, Pause>): Promise<number> {
    const { state, mode } = feed
    if (mode !== 'normal' && state.inFlight) return NEVER
    if (mode === 'blind-probe' && elapsed() < state.blindBackoffUntil) return onClock(context, state.blindBackoffUntil)
    const gathering = memory.gatherUntil - performance.now()
    if (gathering > 0 && state.inFlight) return clock.now() + gathering
    const capacity = await capacityOf(context, state, mode !== 'normal')
    if (typeof capacity === 'number') return capacity

    const backlogs = await backlogsOf(queue, feed.lanes, clock.now())
    const callers = new Set(backlogs.map(({ caller }) => caller)).size
    capacity.mixed = callers * state.intervalMs > LONGEST_ROUND_MS
    // Batches that no key covers are worth their risk only behind a backlog, with more mail than single calls can carry.
    const behindMs = state.destination.batch?.onlyBehindMs
    if (behindMs !== undefined && (state.silent || clock.now() - feed.since < behindMs)) capacity.batchSize = 1
    const inBulk = mode === 'blind-probe' ? PROBE_CHOICE : memory.clearing ? MAX_TAKE : undefined
    const demand = demandOf(capacity, callers, inBulk)
    const taken = await takeNext(queue, backlogs, memory.history, demand, clock.now())
    if (!taken.length) return clock.now() + RECHECK_MS

    const isShort = taken.length <= capacity.calls || taken.length < capacity.batchSize
    if (behindMs !== undefined && isShort) capacity.batchSize = 1
    const isStreaming = taken.length >= STREAM_MAILS && taken.length < capacity.batchSize
    memory.gatherUntil = isStreaming ? performance.now() + GATHER_MS : 0
    memory.lastRound = ++round
    let inCalls = new Set<Job>()
    try {
      const mayGo = ({ providers }: Job) =>
        providers ? orderOf(route, providers).includes(state.destination.name) : active.includes(state)
      const triaged = await triage(context, taken, mayGo, pauses)
      const ready = inOrder(triaged.ready, memory.history, slotsOf(capacity))
      if (mode === 'blind-probe') ready.sort((a, b) => repeatsSpent(a) - repeatsSpent(b))
      const plan = planCalls(ready, capacity)
      const calls = await startCalls(context, openCalls, { route, state, policy }, plan, triaged)
      inCalls = new Set(calls.flatMap((call) => call.taken))
      memory.history = afterCalls(memory.history, calls.map(turnsOf), backlogs)
      memory.clearing = triaged.changes.length >= Math.max(plan.length, 1)
      // With neither, only large jobs wait and there is no room for them, so the end of a call must come first.
      return plan.length || triaged.changes.length ? clock.now() : NEVER
    } finally {
      if (inCalls.size < taken.length) await queue.release(taken.filter((job) => !inCalls.has(job)))
    }
  }

  /** Puts mail whose pause has ended back into its own lanes. */
  async function requeueResumed(lane: string): Promise<number> {
    const now = clock.now()
    const jobs = await queue.take({ lane, limit: MAX_TAKE, now })
    try {
      await repository.save(jobs.map((job) => updating([job], () => movedToLane(job, undefined, now))))
    } finally {
      await queue.release(jobs)
    }
    return jobs.length ? now : now + RECHECK_MS
  }

  return {
    health: () => [...active, ...standby].map((state) => state.health(elapsed())),

    reroute(next) {
      for (const name of states.keys()) adopt(absentDestination(name))
      route = next
      Object.assign(policy, next.policy)
      ;[active, standby] = [next.destinations.map(adopt), (next.standby ?? []).map(adopt)]
    },

    async serve(due) {
      const pauses = route.kind === 'mail' ? await context.pauses.standing() : NO_PAUSES
      let lanes = sortLanes(route.kind, due, pauses, clock.now())
      if (openCalls.stopping()) return lanes.next
      // Mail whose pause has ended joins its lanes first, so that it takes its place in the order.
      const requeued = await Promise.all(lanes.resumed.map(requeueResumed))
      if (requeued.length) lanes = sortLanes(route.kind, await queue.due(clock.now()), pauses, clock.now())
      const { feeds, next: backoffEnds } = feedsOf(lanes.due)
      let next = Math.min(lanes.next, backoffEnds, ...requeued)
      // A destination's probes and its other mail take turns at its slots.
      for (const [name, feed] of [...feeds].sort(([a], [b]) => memoryOf(a).lastRound - memoryOf(b).lastRound)) {
        if (!openCalls.stopping()) next = Math.min(next, await serveFeed(feed, memoryOf(name), pauses))
      }
      return next
    },
  }
}
