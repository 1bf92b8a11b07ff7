import { yieldToEventLoop } from '../../base/environment.ts'
import { type Job, recipientsOf } from '../../message/job.ts'
import type { Destination } from '../../providers/contract.ts'
import type { Change } from '../../store/contract.ts'
import { updating } from '../record/repository.ts'
import { movedToLane } from '../record/transitions.ts'
import type { Pause } from '../safeguards/pauses.ts'
import { attempt, logChange } from './call/attempt.ts'
import { type Capacity, planCalls, sizeOf } from './call/plan.ts'
import { type PreparedCall, prepareCalls } from './call/prepare.ts'
import { triage } from './call/triage.ts'
import type { DeliveryContext, Target } from './context.ts'
import { chooseDestination, DestinationState, type Health } from './destination-state.ts'
import { createFairTake } from './fair-take.ts'
import { type Group, sortLanes } from './lanes.ts'
import { absentDestination, orderOf, type Route } from './route.ts'

export const NEVER = Number.POSITIVE_INFINITY
/** A call is stored this long before its slot, so that the write does not make it late. */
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

/** Each caller gets batches of its own while a turn for every one of them takes no longer than this. */
const LONGEST_ROUND_MS = 1600
const NO_PAUSES = new Map<string, Pause>()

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
  const { queue, limiter, repository, clock, elapsed } = context
  const { baseMs, windowMs } = context.policy
  // The rules for blind repeats and refused accounts are about mail.
  const policy = { ...(route.kind === 'mail' ? context.policy : { baseMs, windowMs }), ...route.policy }
  const onClock = (time: number) => clock.now() + time - elapsed()
  // Only providers are built for a crowd of calls; a callback's receiver may not be.
  const range = {
    min: context.concurrency,
    max: route.kind === 'mail' ? context.maxConcurrency : context.concurrency,
  }
  const newState = (destination: Destination<unknown>) => new DestinationState(destination, policy, range)
  const active = route.destinations.map(newState)
  const standby = (route.standby ?? []).map(newState)
  const states = new Map([...active, ...standby].map((state) => [state.destination.name, state]))
  const take = createFairTake(queue)
  /** For each group and lane, the turn in which it last got a call. */
  const lastServed = new Map<string, number>()
  const gatherUntil = new Map<string, number>()
  /** Groups whose last jobs mostly needed no call, as under a pause or a safeguard. The next are then taken in bulk. */
  const clearing = new Set<string>()
  const longestUnserved = (a: string, b: string) => (lastServed.get(a) ?? 0) - (lastServed.get(b) ?? 0)
  let turn = 0

  function stateOf(name: string): DestinationState {
    const state = states.get(name) ?? newState(absentDestination(name))
    states.set(name, state)
    return state
  }

  /** What the destination can take now, or when to ask again. The end of a call wakes the dispatcher by itself. */
  async function capacityOf(state: DestinationState, probe: boolean): Promise<Capacity | number> {
    const cautious = elapsed() < state.cautiousUntil
    if (cautious && state.inFlight) return onClock(state.cautiousUntil)
    const free = cautious ? 1 : state.cap.free(state.inFlight, elapsed())
    const share = context.bytesInFlight / 2
    const bytes = { small: share - state.bytesInFlight.small, large: share - state.bytesInFlight.large }
    if (free <= 0 || bytes.small <= 0) return NEVER

    const wait = await limiter.wait(state.destination.name)
    if (wait > LOOKAHEAD_MS) return clock.now() + wait - LOOKAHEAD_MS
    const slots = state.intervalMs ? Math.floor((LOOKAHEAD_MS - wait) / state.intervalMs) + 1 : free
    if (probe) return { calls: 1, batchSize: 1, bytes }
    return { calls: Math.min(free, slots), batchSize: state.destination.batch?.max ?? 1, bytes }
  }

  function start(target: Target, prepared: PreparedCall, startAt: number) {
    const size = sizeOf(prepared.jobs[0] as Job)
    target.state.enter(size, prepared.bytes, elapsed())
    const run = async () => {
      const early = startAt - performance.now()
      if (early >= 1) await yieldToEventLoop(early)
      await attempt(context, target, prepared, openCalls.stopping)
    }
    openCalls.add(
      run().finally(() => {
        target.state.leave(size, prepared.bytes)
        return queue.release(prepared.taken)
      }),
    )
  }

  /** Marks the jobs as `sending`, and starts their calls. `held` are the taken jobs that the calls now hold. */
  async function dispatch(target: Target, taken: Job[], capacity: Capacity, pauses: Map<string, Pause>) {
    const { state } = target
    const { name, rateCountsRecipients } = state.destination
    const isActive = active.includes(state)
    const mayGo = ({ providers }: Job) => (providers ? orderOf(route, providers).includes(name) : isActive)
    const sorted = await triage(context, taken, mayGo, pauses)
    const plan = planCalls(sorted.ready, capacity)
    const { calls, changes } = await prepareCalls(context, target, plan, sorted.leftOut)
    const { intervalMs } = state
    const slotOf = ({ jobs }: PreparedCall) =>
      intervalMs * (rateCountsRecipients ? jobs.flatMap(recipientsOf).length : 1)
    const bookedMs = calls.reduce((sum, call) => sum + slotOf(call), 0)
    const ahead = calls.length ? await limiter.reserve(name, bookedMs) : 0
    let slot = performance.now() + ahead
    // A pause may have come since the capacity was measured. A longer wait than workers' turns explain is one.
    const going = ahead > LOOKAHEAD_MS + Math.min(8 * intervalMs, 5000) + 250 ? [] : calls

    const others = [...sorted.changes, ...changes]
    const results = await repository.save([...going.map(({ start }) => start), ...others])
    for (const [index, result] of results.slice(going.length).entries()) {
      if (result.ok) logChange(context, others[index] as Change)
    }
    const stored = going.filter((_, index) => results[index]?.ok)
    for (const prepared of stored) {
      start(target, prepared, slot)
      slot += slotOf(prepared)
    }
    return { held: stored.flatMap((prepared) => prepared.taken), planned: plan.length, cleared: sorted.changes.length }
  }

  /** Whether mail in doubt must wait, and go one at a time, so that an outage does not use up its repeats. */
  const repeatsBlindly = ({ silent, destination }: DestinationState) =>
    silent && !destination.idempotencyWindowMs && policy.maxBlindRepeats !== undefined

  async function serveGroup(group: Group, pauses: Map<string, Pause>): Promise<number> {
    const { name, lanes, destination, providers } = group
    const order = providers ? orderOf(route, providers).map(stateOf) : active
    const bound = destination === undefined ? undefined : stateOf(destination)
    const blind = bound !== undefined && repeatsBlindly(bound)
    const choice = bound ? { state: bound, probe: blind } : chooseDestination(order, elapsed())
    if (!choice) return onClock(Math.min(...order.map((state) => (state.inFlight ? NEVER : state.backoffUntil))))
    const { state } = choice
    if (blind && state.inFlight) return NEVER
    if (blind && elapsed() < state.blindBackoffUntil) return onClock(state.blindBackoffUntil)
    const gathering = (gatherUntil.get(name) ?? 0) - performance.now()
    if (gathering > 0 && state.inFlight) return clock.now() + gathering
    const capacity = await capacityOf(state, choice.probe)
    if (typeof capacity === 'number') return capacity
    capacity.mixed = lanes.length * state.intervalMs > LONGEST_ROUND_MS
    const behindMs = state.destination.batch?.onlyBehindMs
    if (behindMs !== undefined && (state.silent || clock.now() - group.since < behindMs)) capacity.batchSize = 1

    const wanted = blind ? PROBE_CHOICE : clearing.has(name) ? MAX_TAKE : capacity.calls * capacity.batchSize
    const taken = await take(
      name,
      lanes.sort((a, b) => longestUnserved(`lane ${a}`, `lane ${b}`)),
      Math.min(wanted, MAX_TAKE),
      clock.now(),
    )
    if (!taken.length) return clock.now() + RECHECK_MS
    if (behindMs !== undefined && (taken.length <= capacity.calls || taken.length < capacity.batchSize))
      capacity.batchSize = 1
    if (blind) taken.sort((a, b) => repeatsSpent(a) - repeatsSpent(b))
    lastServed.set(name, ++turn)
    const streaming = taken.length >= STREAM_MAILS && taken.length < capacity.batchSize
    gatherUntil.set(name, streaming ? performance.now() + GATHER_MS : 0)
    let held = new Set<Job>()
    try {
      const done = await dispatch({ route, state, policy }, taken, capacity, pauses)
      held = new Set(done.held)
      for (const { lane = '' } of held) lastServed.set(`lane ${lane}`, ++turn)
      if (done.cleared > done.planned) clearing.add(name)
      else clearing.delete(name)
      // Only large jobs wait, and there is no capacity for those.
      return done.planned || done.cleared ? clock.now() : NEVER
    } finally {
      if (held.size < taken.length) await queue.release(taken.filter((job) => !held.has(job)))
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

    async serve(due) {
      const pauses = route.kind === 'mail' ? await context.pauses.standing() : NO_PAUSES
      const work = sortLanes(route.kind, due, pauses, clock.now())
      if (openCalls.stopping()) return work.next
      let { next } = work
      for (const lane of work.resumed) next = Math.min(next, await requeueResumed(lane))
      // Groups that share a provider take turns at its slots.
      for (const group of work.groups.sort((a, b) => longestUnserved(a.name, b.name))) {
        if (!openCalls.stopping()) next = Math.min(next, await serveGroup(group, pauses))
      }
      return next
    },
  }
}
