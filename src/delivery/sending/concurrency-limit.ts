import { ERROR_CODES, type Outcome } from '../../message/outcome.ts'

const GROWTH = 1.5
/** Replies may take this many times their usual time, plus `JITTER_MS`, before the destination counts as strained. */
const SLOWER = 1.5
/** A busy process may see a reply this much later than it arrived. */
const JITTER_MS = 30
/** After this long without a call, the limit starts again from its minimum. */
const FORGET_MS = 5000

/** The minimum and maximum number of concurrent calls. Set both alike for a fixed limit. */
export interface ConcurrencyRange {
  min: number
  max: number
}

/**
 * How many calls may be in flight to one destination. The limit is reviewed after each round, which is as many calls as it
 * allows. It grows if jobs had to wait for it while replies kept their pace, and shrinks if replies slowed. A retryable
 * failure halves it at once.
 */
export class ConcurrencyLimit {
  #range: ConcurrencyRange
  #size: number
  /** The mean time of a reply in the last round at the minimum limit. */
  #usualMs = 0
  #round = { calls: 0, totalMs: 0, wasFull: false }
  #changedAt = Number.NEGATIVE_INFINITY
  #heardAt = Number.NEGATIVE_INFINITY

  constructor(range: ConcurrencyRange) {
    this.#range = range
    this.#size = range.min
  }

  /** How many more calls may start. Call it only while jobs are waiting, since a full limit is taken as demand. */
  free(inFlight: number, now: number): number {
    if (!inFlight && now - this.#heardAt > FORGET_MS) this.#resize(0, now)
    if (inFlight >= this.#size) this.#round.wasFull = true
    return this.#size - inFlight
  }

  observe(outcome: Outcome, durationMs: number, now: number): void {
    this.#heardAt = now
    // A call from before the last change says nothing of the present size, so calls that fail together count once.
    if (now - durationMs < this.#changedAt) return
    if (outcome.ok || !ERROR_CODES[outcome.code].retryable) this.#count(durationMs, now)
    else this.#resize(this.#size / 2, now)
  }

  #count(durationMs: number, now: number): void {
    const round = this.#round
    round.totalMs += durationMs
    if (++round.calls < this.#size) return
    const meanMs = round.totalMs / round.calls
    if (this.#size === this.#range.min) this.#usualMs = meanMs
    const isStrained = meanMs > SLOWER * this.#usualMs + JITTER_MS
    this.#resize(this.#size * (isStrained ? 1 / GROWTH : round.wasFull ? GROWTH : 1), now)
  }

  #resize(wanted: number, now: number): void {
    const size = Math.min(Math.max(Math.round(wanted), this.#range.min), this.#range.max)
    if (size !== this.#size) this.#changedAt = now
    this.#size = size
    this.#round = { calls: 0, totalMs: 0, wasFull: false }
  }
}
