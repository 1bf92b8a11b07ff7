import { type Job, laneOf } from '../../message/job.ts'
import type { Change } from '../../store/contract.ts'
import { deliver, logChange, sleep } from './call/deliver.ts'
import { type Parcel, packParcels } from './call/parcel.ts'
import { planCalls, type Room } from './call/plan.ts'
import { triage } from './call/triage.ts'
import type { DeliveryContext, Leg } from './context.ts'
import { createFairTake } from './fair-take.ts'
import { chooseGate, Gate, type Health } from './gate.ts'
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

export interface Flights {
  /** Keeps track of a call until it has been recorded. */
  add(flight: Promise<void>): void
  stopping(): boolean
}

export interface Courier {
  /** Starts every call that may start now from the route's lanes, and returns when to come back. */
  serve(due: Map<string, number>): Promise<number>
  health(): Health[]
}

/** Moves one route's jobs from their lanes into calls. */
export function createCourier(context: DeliveryContext, route: Route, flights: Flights): Courier {
  const { store, queue, limiter, ledger, clock } = context
  const policy = { ...context.policy, windowMs: route.retryWindowMs ?? context.policy.windowMs }
  const active = route.destinations.map((destination) => new Gate(destination, policy))
  const standby = (route.standby ?? []).map((destination) => new Gate(destination, policy))
  const gates = new Map([...active, ...standby].map((gate) => [laneOf(route.kind, gate.destination.name), gate]))
  const take = createFairTake(queue)
  const lastServed = new Map<string, number>()
  const gatherUntil = new Map<string, number>()
  let turn = 0

  function gateOf(lane: string): Gate {
    const gate = gates.get(lane) ?? new Gate(absentDestination(lane.slice(route.kind.length + 1)), policy)
    gates.set(lane, gate)
    return gate
  }

  /** What the gate can take now, or when to ask again. The end of a call wakes the dispatcher by itself. */
  async function roomAt(gate: Gate, probe: boolean): Promise<Room | number> {
    const cautious = clock.now() < gate.cautiousUntil
    if (cautious && gate.inFlight) return gate.cautiousUntil
    const free = cautious ? 1 : (gate.destination.concurrency ?? context.concurrency) - gate.inFlight
    const bytes = context.bytesInFlight - gate.bytesInFlight
    if (free <= 0 || bytes <= 0) return NEVER

    const wait = await limiter.wait(gate.destination.name)
    if (wait > LOOKAHEAD_MS) return clock.now() + wait - LOOKAHEAD_MS
    const slots = gate.intervalMs ? Math.floor((LOOKAHEAD_MS - wait) / gate.intervalMs) + 1 : free
    if (probe) return { calls: 1, batchSize: 1, bytes }
    return { calls: Math.min(free, slots), batchSize: gate.destination.batch?.max ?? 1, bytes }
  }

  function launch(leg: Leg, parcel: Parcel, startAt: number) {
    leg.gate.enter(parcel.bytes, clock.now())
    const fly = async () => {
      const early = startAt - performance.now()
      if (early >= 1) await sleep(early)
      await deliver(context, leg, parcel, flights.stopping)
    }
    flights.add(
      fly().finally(() => {
        leg.gate.leave(parcel.bytes)
        return queue.release(parcel.taken)
      }),
    )
  }

  /** Stores the claims and starts their calls. Returns the taken jobs that the calls now hold. */
  async function dispatch(leg: Leg, taken: Job[], room: Room): Promise<Job[]> {
    const { gate } = leg
    const sorted = await triage(store, taken, active.includes(gate), clock.now())
    const { parcels, changes } = await packParcels(context, leg, planCalls(sorted.ready, room), sorted.omit)
    const { intervalMs } = gate
    const ahead = parcels.length ? await limiter.reserve(gate.destination.name, intervalMs * parcels.length) : 0
    const firstSlot = performance.now() + ahead
    // A pause may have come since the room was measured. A longer wait than workers' turns explain is one.
    const going = ahead > LOOKAHEAD_MS + Math.min(8 * intervalMs, 5000) + 250 ? [] : parcels

    const others = [...sorted.changes, ...changes]
    const results = await ledger.save([...going.map(({ claim }) => claim), ...others])
    for (const [index, result] of results.slice(going.length).entries()) {
      if (result.ok) logChange(context, others[index] as Change)
    }
    const claimed = going.filter((_, index) => results[index]?.ok)
    for (const [index, parcel] of claimed.entries()) launch(leg, parcel, firstSlot + index * intervalMs)
    return claimed.flatMap((parcel) => parcel.taken)
  }

  async function serveLane(lane: string): Promise<number> {
    const choice = lane === route.kind ? chooseGate(active, clock.now()) : { gate: gateOf(lane), probe: false }
    if (!choice) return Math.min(...active.map((gate) => (gate.inFlight ? NEVER : gate.restingUntil)))
    const gathering = (gatherUntil.get(lane) ?? 0) - performance.now()
    if (gathering > 0 && choice.gate.inFlight) return clock.now() + gathering
    const room = await roomAt(choice.gate, choice.probe)
    if (typeof room === 'number') return room

    const taken = await take(lane, Math.min(room.calls * room.batchSize, MAX_TAKE), clock.now())
    if (!taken.length) return clock.now() + RECHECK_MS
    lastServed.set(lane, ++turn)
    const streaming = taken.length >= STREAM_MAILS && taken.length < room.batchSize
    gatherUntil.set(lane, streaming ? performance.now() + GATHER_MS : 0)
    let held = new Set<Job>()
    try {
      held = new Set(await dispatch({ route, gate: choice.gate, policy }, taken, room))
    } finally {
      if (held.size < taken.length) await queue.release(taken.filter((job) => !held.has(job)))
    }
    return clock.now()
  }

  return {
    health: () => [...active, ...standby].map((gate) => gate.health(clock.now())),

    async serve(due) {
      // Lanes that share a provider take turns at its slots.
      const lanes = [...due]
        .filter(([lane]) => lane === route.kind || lane.startsWith(`${route.kind}.`))
        .sort(([a], [b]) => (lastServed.get(a) ?? 0) - (lastServed.get(b) ?? 0))
      let next = NEVER
      for (const [lane, at] of lanes) {
        next = Math.min(next, at > clock.now() || flights.stopping() ? at : await serveLane(lane))
      }
      return next
    },
  }
}
