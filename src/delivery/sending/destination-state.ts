import type { ErrorCode, Failure, Outcome } from '../../message/outcome.ts'
import type { Destination } from '../../providers/contract.ts'
import { consequencesOf } from './call/error-scope.ts'
import type { Size } from './call/plan.ts'
import { boundRetryAfter, holdsAllMail, probeInterval, type RetryPolicy } from './call/retry.ts'
import { ConcurrencyLimit, type ConcurrencyRange } from './concurrency-limit.ts'

/** After this many failed calls in a row, new mail skips a provider. */
const FAILURES_TO_OPEN = 3
/** Calls are spaced this much wider than the limit asks, since the network bunches them up. */
const RATE_MARGIN = 1.03
/** Until the first reply has told the rate limit, or for this long, one call is made at a time. */
const FIRST_REPLY_MS = 500
const MIN_PAUSE_MS = 50
/**
 * A retry without an idempotency key may send a duplicate, and a mail gets only a few. So the back-off between them may
 * grow to this multiple of the normal maximum.
 */
const BLIND_BACKOFF_FACTOR = 5

export interface Health {
  name: string
  state: 'ok' | 'failing' | 'quota_exceeded' | 'rate_limited'
  inFlight: number
  /** Requests a second that it is paced to. */
  rate: number | null
  lastError: { code: ErrorCode; message: string; at: number } | null
  lastSuccessAt: number | null
}

/** What this process knows of one destination: its load, its rate, and whether it is working. Times are `Elapsed`. */
export class DestinationState {
  destination: Destination<unknown>
  readonly cap: ConcurrencyLimit
  inFlight = 0
  readonly bytesInFlight: Record<Size, number> = { small: 0, large: 0 }
  /** While the destination is failing, new mail skips it until this time. */
  backoffUntil = 0
  /** The error that stops all mail here, until a probe gets through. */
  heldBy?: ErrorCode
  /** While the destination is silent, no blind repeat is made before this time. */
  blindBackoffUntil = 0
  #blindBackoffs = 0
  #silent?: boolean
  #policy: RetryPolicy
  #failures = 0
  #backoffs = 0
  #throttles = 0
  #throttledUntil = 0
  #toldRate?: number
  #cautiousUntil?: number
  #last: Pick<Health, 'lastError' | 'lastSuccessAt'> = { lastError: null, lastSuccessAt: null }

  constructor(destination: Destination<unknown>, policy: RetryPolicy, range: ConcurrencyRange) {
    const own = destination.concurrency
    this.destination = destination
    this.cap = new ConcurrencyLimit(own === undefined ? range : { min: own, max: own })
    this.#policy = policy
  }

  /** After a reload, the same destination has a new pool and perhaps a new key. A refusal of the old key is forgotten. */
  replace(destination: Destination<unknown>): void {
    this.destination = destination
    if (this.#last.lastError?.code !== 'provider_account' && !this.heldBy) return
    this.#failures = this.backoffUntil = 0
    this.heldBy = undefined
  }

  get failing(): boolean {
    return this.heldBy !== undefined || this.#failures >= FAILURES_TO_OPEN
  }

  /** Whether no call has succeeded since a reply was lost. It is also true until the first call has ended. */
  get silent(): boolean {
    return this.#silent ?? true
  }

  get #rate(): number {
    return Math.min(this.destination.rateLimit ?? Number.POSITIVE_INFINITY, this.#toldRate ?? Number.POSITIVE_INFINITY)
  }

  /** The time between calls; 0 when there is no limit. */
  get intervalMs(): number {
    return (1000 * RATE_MARGIN) / this.#rate
  }

  /** Until this time, no second call may start beside the first, whose reply may state a rate limit. */
  get cautiousUntil(): number {
    return this.#cautiousUntil ?? Number.POSITIVE_INFINITY
  }

  enter(size: Size, bytes: number, now: number): void {
    this.#cautiousUntil ??= now + FIRST_REPLY_MS
    this.inFlight++
    this.bytesInFlight[size] += bytes
  }

  leave(size: Size, bytes: number): void {
    this.inFlight--
    this.bytesInFlight[size] -= bytes
  }

  /** Takes in a call's outcome, and returns how long the whole destination must now wait. `at` is the wall clock's. */
  observe(outcome: Outcome, now: number, at: number): number {
    this.#cautiousUntil = 0
    this.#silent ||= !outcome.ok && outcome.code === 'timeout'
    const paced = this.intervalMs > 0
    this.#toldRate = outcome.rate?.perSecond || this.#toldRate
    const askedMs = outcome.rate?.pauseMs
    // The call that first tells the rate was made before pacing began, and has used a slot.
    const pauseMs = Math.max(paced ? 0 : this.intervalMs, askedMs ? boundRetryAfter(askedMs) : 0)

    if (outcome.ok) this.#last.lastSuccessAt = at
    else this.#last.lastError = { code: outcome.code, message: outcome.message, at }

    if (outcome.ok || !consequencesOf(outcome).countsAgainstProvider) {
      this.#failures = this.#backoffs = this.#throttles = this.#blindBackoffs = this.blindBackoffUntil = 0
      this.heldBy = undefined
      this.#silent = false
    } else if (outcome.code === 'rate_limited') {
      return Math.max(pauseMs, this.#throttle(outcome.retryAfterMs, now))
    } else if (!outcome.refused || outcome.code !== 'unreachable') {
      // Deferred recipients say nothing of the server's health.
      this.#fail(outcome, now)
    }
    return pauseMs
  }

  #throttle(toldMs: number | undefined, now: number): number {
    // Calls that were in flight together are refused together, and count once.
    if (now >= this.#throttledUntil) this.#throttles++
    const guess = Math.min(this.#policy.baseMs * 2 ** (this.#throttles - 1), probeInterval(this.#policy))
    const pauseMs = Math.max(MIN_PAUSE_MS, boundRetryAfter(toldMs ?? guess))
    this.#throttledUntil = now + pauseMs
    return pauseMs
  }

  #fail(outcome: Failure, now: number): void {
    this.#failures++
    this.heldBy = holdsAllMail(outcome, this.#policy) ? outcome.code : undefined
    if (!this.failing) return
    const longest = probeInterval(this.#policy)
    const until = (count: number, most: number) => now + Math.min(5 * this.#policy.baseMs * 2 ** count, most)
    if (this.heldBy) this.backoffUntil = now + longest
    else if (now >= this.backoffUntil) this.backoffUntil = until(this.#backoffs++, longest)
    if (this.#silent && now >= this.blindBackoffUntil) {
      this.blindBackoffUntil = until(this.#blindBackoffs++, BLIND_BACKOFF_FACTOR * longest)
    }
  }

  health(now: number): Health {
    const trouble = this.heldBy === 'quota_exceeded' ? this.heldBy : this.failing ? 'failing' : undefined
    return {
      name: this.destination.name,
      state: trouble ?? (now < this.#throttledUntil ? 'rate_limited' : 'ok'),
      inFlight: this.inFlight,
      rate: Number.isFinite(this.#rate) ? this.#rate : null,
      ...this.#last,
    }
  }
}

/**
 * Chooses the destination for new mail: the first that works. A failing one whose back-off has ended gets a single mail as a
 * probe. When none works, mail keeps going to the first that is not held.
 */
export function chooseDestination(
  states: DestinationState[],
  now: number,
): { state: DestinationState; probe: boolean } | undefined {
  for (const state of states) {
    if (!state.failing) return { state, probe: false }
    const avoided = states.length > 1 || state.heldBy
    if (avoided && now >= state.backoffUntil && state.inFlight === 0) return { state, probe: true }
  }
  const state = states.find(({ heldBy }) => !heldBy)
  return state && { state, probe: false }
}
