// Paces a destination's calls: how many may start now, and starting each at its slot once it is stored.
import { yieldToEventLoop } from '../../../base/environment.ts'
import { type Job, recipientsOf } from '../../../message/job.ts'
import type { Change } from '../../../store/contract.ts'
import type { DeliveryContext, Target } from '../context.ts'
import type { DestinationState } from '../destination-state.ts'
import { attempt, logChange } from './attempt.ts'
import { type Capacity, sizeOf } from './plan.ts'
import { type PreparedCall, prepareCalls } from './prepare.ts'
import type { Triage } from './triage.ts'

export const NEVER = Number.POSITIVE_INFINITY
/** A call is stored this long before its slot, so that the write does not make it late. */
const LOOKAHEAD_MS = 25

export interface OpenCalls {
  /** Keeps track of a call until it has been recorded. */
  add(call: Promise<void>): void
  stopping(): boolean
}

/** Turns a time of the monotonic clock into one of the wall clock. */
export const onClock = ({ clock, elapsed }: DeliveryContext, time: number) => clock.now() + time - elapsed()

/** What the destination can take now, or when to ask again. The end of a call wakes the dispatcher by itself. */
export async function capacityOf(
  context: DeliveryContext,
  state: DestinationState,
  probe: boolean,
): Promise<Capacity | number> {
  const { limiter, clock, elapsed } = context
  const cautious = elapsed() < state.cautiousUntil
  if (cautious && state.inFlight) return onClock(context, state.cautiousUntil)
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

function startCall(
  context: DeliveryContext,
  openCalls: OpenCalls,
  target: Target,
  prepared: PreparedCall,
  startAt: number,
) {
  const size = sizeOf(prepared.jobs[0] as Job)
  target.state.enter(size, prepared.bytes, context.elapsed())
  const run = async () => {
    const early = startAt - performance.now()
    if (early >= 1) await yieldToEventLoop(early)
    await attempt(context, target, prepared, openCalls.stopping)
  }
  openCalls.add(
    run().finally(() => {
      target.state.leave(size, prepared.bytes)
      return context.queue.release(prepared.taken)
    }),
  )
}

/** Marks the planned jobs as `sending`, stores what became of the others, and starts the calls. Returns those calls. */
export async function startCalls(
  context: DeliveryContext,
  openCalls: OpenCalls,
  target: Target,
  plan: Job[][],
  triaged: Triage,
): Promise<PreparedCall[]> {
  const { limiter, repository } = context
  const { state } = target
  const { name, rateCountsRecipients } = state.destination
  const { calls, changes } = await prepareCalls(context, target, plan, triaged.leftOut)
  const { intervalMs } = state
  const slotOf = ({ jobs }: PreparedCall) => intervalMs * (rateCountsRecipients ? jobs.flatMap(recipientsOf).length : 1)
  const bookedMs = calls.reduce((sum, call) => sum + slotOf(call), 0)
  const ahead = calls.length ? await limiter.reserve(name, bookedMs) : 0
  let slot = performance.now() + ahead
  // The provider may have asked for a pause since the capacity was measured. A wait that other workers cannot explain is one.
  const going = ahead > LOOKAHEAD_MS + Math.min(8 * intervalMs, 5000) + 250 ? [] : calls

  const others = [...triaged.changes, ...changes]
  const results = await repository.save([...going.map(({ start }) => start), ...others])
  for (const [index, result] of results.slice(going.length).entries()) {
    if (result.ok) logChange(context, others[index] as Change)
  }
  const stored = going.filter((_, index) => results[index]?.ok)
  for (const prepared of stored) {
    startCall(context, openCalls, target, prepared, slot)
    slot += slotOf(prepared)
  }
  return stored
}
