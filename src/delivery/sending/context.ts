import type { Clock, Elapsed, Logger } from '../../base/environment.ts'
import type { Tracer } from '../../base/tracer.ts'
import type { Kind } from '../../message/id.ts'
import type { Outcome } from '../../message/outcome.ts'
import type { Limiter, Queue, Store } from '../../store/contract.ts'
import type { Repository } from '../record/repository.ts'
import type { SafeguardSettings } from '../safeguards/contract.ts'
import type { Pauses } from '../safeguards/pauses.ts'
import type { RetryPolicy } from './call/retry.ts'
import type { DestinationState } from './destination-state.ts'
import type { Route } from './route.ts'

/** One call to a destination, for metrics. */
export interface CallReport {
  kind: Kind
  provider: string
  durationMs: number
  /** The outcome of the call as a whole, which is a success if any of its jobs succeeded. */
  outcome: Outcome
  /** Each job's own outcome, with its sender. */
  results: { from?: string; outcome: Outcome }[]
}

export interface DeliveryContext {
  store: Store
  queue: Queue
  limiter: Limiter
  repository: Repository
  clock: Clock
  elapsed: Elapsed
  logger: Logger
  policy: RetryPolicy
  safeguards: SafeguardSettings
  pauses: Pauses
  tracer?: Tracer
  /** Caps on what is in flight to one destination. */
  concurrency: number
  maxConcurrency: number
  bytesInFlight: number
  random(): number
  callListeners: ((report: CallReport) => void)[]
  /** Applies the parked events of these jobs. It is present when any provider posts delivery events. */
  tracking?: { match(jobIds: string[]): Promise<void> }
}

/** One destination of one route. */
export interface Target {
  route: Route
  state: DestinationState
  policy: RetryPolicy
}
