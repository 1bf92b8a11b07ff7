import { type Job, laneOf } from '../../message/job.ts'
import type { Change } from '../../store/contract.ts'
import { attempt, logChange, sleep } from './call/attempt.ts'
import { planCalls, type Room } from './call/plan.ts'
import { type PreparedCall, prepareCalls } from './call/prepare.ts'
import { triage } from './call/triage.ts'
import type { DeliveryContext, Target } from './context.ts'
import { chooseDestination, DestinationState, type Health } from './destination-state.ts'
import { createFairTake } from './fair-take.ts'
import { absentDestination, type Route } from './route.ts'

export const NEVER = Number.POSITIVE_INFINITY
/** A call is claimed this long before its slot, so that the claim's write does not make it late. */
const LOOKAHEAD_MS = 25
const MAX_TAKE = 500
/** When a lane that seemed due gave nothing, another worker was quicker. */
const RECHECK_MS = 20

/** While a stream of mail keeps calls in flight, the next batch gets this long to fill. A lone mail never waits. */
const GATHER_MS = 15
const STREAM_MAILS = 8

/** Of this many mails in doubt, the one with the most repeats left is the probe. */
const PROBE_CHOICE = 200
const repeatsSpent = ({ call }: Job) => call?.blindRepeats ?? -1

export interface OpenCalls {
  /** Keeps track of a call until it has been recorded. */
  add(call: Promise<void>): void
  stopping(): boolean
}

export interface Scheduler {
  /** Starts every call that may start now from the route's lanes, and returns when to come back. */
  serve(due: Map<string, number>): Promise<number>
  health(): Health[]
}

/** Moves one route's jobs from their lanes into calls. */
export function createScheduler(context: DeliveryContext, route: Route, openCalls: OpenCalls): Scheduler {
  const { store, queue, limiter, ledger, clock, elapsed } = context
  const { baseMs, windowMs } = context.policy
  // The rules for blind repeats and refused accounts are about mail.
  const policy = { ...(route.kind === 'mail' ? context.policy : { baseMs, windowMs }), ...route.policy }
  const onClock = (time: number) => clock.now() + time - elapsed()
  const active = route.destinations.map((destination) => new DestinationState(destination, policy))
  const standby = (route.standby ?? []).map((destination) => new DestinationState(destination, policy))
  const states = new Map([...active, ...standby].map((state) => [laneOf(route.kind, state.destination.name), state]))
  const take = createFairTake(queue)
  const lastServed = new Map<string, number>()
  const gatherUntil = new Map<string, number>()
  let turn = 0

  function stateOf(lane: string): DestinationState {
    const state = states.get(lane) ?? new DestinationState(absentDestination(lane.slice(route.kind.length + 1)), policy)
    states.set(lane, state)
    return state
  }

  /** What the destination can take now, or when to ask again. The end of a call wakes the dispatcher by itself. */
  async function roomAt(state: DestinationState, probe: boolean): Promise<Room | number> {
    const cautious = elapsed() < state.cautiousUntil
    if (cautious && state.inFlight) return onClock(state.cautiousUntil)
    const free = cautious ? 1 : (state.destination.concurrency ?? context.concurrency) - state.inFlight
    const bytes = context.bytesInFlight - state.bytesInFlight
    if (free <= 0 || bytes <= 0) return NEVER

    const wait = await limiter.wait(state.destination.name)
    if (wait > LOOKAHEAD_MS) return clock.now() + wait - LOOKAHEAD_MS
    const slots = state.intervalMs ? Math.floor((LOOKAHEAD_MS - wait) / state.intervalMs) + 1 : free
    if (probe) return { calls: 1, batchSize: 1, bytes }
    return { calls: Math.min(free, slots), batchSize: state.destination.batch?.max ?? 1, bytes }
  }

  function start(target: Target, prepared: PreparedCall, startAt: number) {
    target.state.enter(prepared.bytes, elapsed())
    const run = async () => {
      const early = startAt - performance.now()
      if (early >= 1) await sleep(early)
      await attempt(context, target, prepared, openCalls.stopping)
    }
    openCalls.add(
      run().finally(() => {
        target.state.leave(prepared.bytes)
        return queue.release(prepared.taken)
      }),
    )
  }

  /** Stores the claims and starts their calls. Returns the taken jobs that the calls now hold. */
  async function dispatch(target: Target, taken: Job[], room: Room): Promise<Job[]> {
    const { state } = target
    const sorted = await triage(store, taken, active.includes(state), clock.now())
    const { calls, changes } = await prepareCalls(context, target, planCalls(sorted.ready, room), sorted.omit)
    const { intervalMs } = state
    const ahead = calls.length ? await limiter.reserve(state.destination.name, intervalMs * calls.length) : 0
    const firstSlot = performance.now() + ahead
    // A pause may have come since the room was measured. A longer wait than workers' turns explain is one.
    const going = ahead > LOOKAHEAD_MS + Math.min(8 * intervalMs, 5000) + 250 ? [] : calls

    const others = [...sorted.changes, ...changes]
    const results = await ledger.save([...going.map(({ claim }) => claim), ...others])
    for (const [index, result] of results.slice(going.length).entries()) {
      if (result.ok) logChange(context, others[index] as Change)
    }
    const claimed = going.filter((_, index) => results[index]?.ok)
    for (const [index, prepared] of claimed.entries()) start(target, prepared, firstSlot + index * intervalMs)
    return claimed.flatMap((prepared) => prepared.taken)
  }

  /** Whether mail in doubt must wait, and go one at a time, so that an outage does not use up its repeats. */
  const repeatsBlindly = ({ silent, destination }: DestinationState) =>
    silent && !destination.idempotencyWindowMs && policy.maxBlindRepeats !== undefined

  async function serveLane(lane: string): Promise<number> {
    const blind = lane !== route.kind && repeatsBlindly(stateOf(lane))
    const choice = lane === route.kind ? chooseDestination(active, elapsed()) : { state: stateOf(lane), probe: blind }
    if (!choice) return onClock(Math.min(...active.map((state) => (state.inFlight ? NEVER : state.restingUntil))))
    if (blind && choice.state.inFlight) return NEVER
    if (blind && elapsed() < choice.state.blindRestUntil) return onClock(choice.state.blindRestUntil)
    const gathering = (gatherUntil.get(lane) ?? 0) - performance.now()
    if (gathering > 0 && choice.state.inFlight) return clock.now() + gathering
    const room = await roomAt(choice.state, choice.probe)
    if (typeof room === 'number') return room

    const taken = await take(lane, blind ? PROBE_CHOICE : Math.min(room.calls * room.batchSize, MAX_TAKE), clock.now())
    if (!taken.length) return clock.now() + RECHECK_MS
    if (blind) taken.sort((a, b) => repeatsSpent(a) - repeatsSpent(b))
    lastServed.set(lane, ++turn)
    const streaming = taken.length >= STREAM_MAILS && taken.length < room.batchSize
    gatherUntil.set(lane, streaming ? performance.now() + GATHER_MS : 0)
    let held = new Set<Job>()
    try {
      held = new Set(await dispatch({ route, state: choice.state, policy }, taken, room))
    } finally {
      if (held.size < taken.length) await queue.release(taken.filter((job) => !held.has(job)))
    }
    return clock.now()
  }

  return {
    health: () => [...active, ...standby].map((state) => state.health(elapsed())),

    async serve(due) {
      // Lanes that share a provider take turns at its slots.
      const lanes = [...due]
        .filter(([lane]) => lane === route.kind || lane.startsWith(`${route.kind}.`))
        .sort(([a], [b]) => (lastServed.get(a) ?? 0) - (lastServed.get(b) ?? 0))
      let next = NEVER
      for (const [lane, at] of lanes) {
        next = Math.min(next, at > clock.now() || openCalls.stopping() ? at : await serveLane(lane))
      }
      return next
    },
  }
}
