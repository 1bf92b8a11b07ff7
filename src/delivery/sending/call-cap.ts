import { ERROR_CODES, type Outcome } from '../../message/outcome.ts'

const GROWTH = 1.5
/** Replies may take this many times their usual time, plus `JITTER_MS`, before the destination counts as strained. */
const SLOWER = 1.5
/** A busy process is itself this late to see a reply. */
const JITTER_MS = 30
/** After so long without a call, what was learned no longer holds. */
const FORGET_MS = 5000

/** The ends between which a cap moves. Equal ends fix it. */
export interface CapRange {
  least: number
  most: number
}

/**
 * How many calls may be in flight to one destination. It is judged once a round, which is as many calls as it allows: it
 * grows when jobs had to wait for it and replies kept their pace, and shrinks when they slowed. Trouble halves it at once.
 */
export class CallCap {
  #range: CapRange
  #size: number
  /** The mean time of a reply in the last round at the least cap. */
  #usualMs = 0
  #round = { calls: 0, totalMs: 0, wasFull: false }
  #changedAt = Number.NEGATIVE_INFINITY
  #heardAt = Number.NEGATIVE_INFINITY

  constructor(range: CapRange) {
    this.#range = range
    this.#size = range.least
  }

  /** How many more calls may start. It is asked only while jobs wait. */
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
    if (this.#size === this.#range.least) this.#usualMs = meanMs
    const isStrained = meanMs > SLOWER * this.#usualMs + JITTER_MS
    this.#resize(this.#size * (isStrained ? 1 / GROWTH : round.wasFull ? GROWTH : 1), now)
  }

  #resize(wanted: number, now: number): void {
    const size = Math.min(Math.max(Math.round(wanted), this.#range.least), this.#range.most)
    if (size !== this.#size) this.#changedAt = now
    this.#size = size
    this.#round = { calls: 0, totalMs: 0, wasFull: false }
  }
}
