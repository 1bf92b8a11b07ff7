import { setTimeout as sleep } from 'node:timers/promises'

/**
 * What a loopback provider does in place of its usual answer.
 *
 * | Fault | Mail goes out | The client sees |
 * |---|---|---|
 * | `{ status, body?, headers? }` | only with `accept: true` | that reply; for SMTP, the answer to the data |
 * | `'drop'` | no | a lost connection |
 * | `'accept-then-drop'` | yes | a lost connection |
 * | `'accept-then-500'` | yes | a 500; over SMTP, which has no such answer, a lost connection |
 * | `{ afterMs }` | yes | the usual reply, that much later |
 * | `'hang'` | no | nothing, ever |
 * | `'endless'` | yes | the usual status and a body that never ends; over SMTP, no answer |
 */
export type Fault =
  | { status: number; body?: unknown; headers?: Record<string, string>; accept?: boolean }
  | { afterMs: number }
  | 'drop'
  | 'accept-then-drop'
  | 'accept-then-500'
  | 'hang'
  | 'endless'

export const accepts = (fault?: Fault) =>
  typeof fault === 'object' ? 'afterMs' in fault || fault.accept === true : fault !== 'drop' && fault !== 'hang'

export interface FakeOptions {
  /** Delays every reply. */
  latencyMs?: number
  /** Requests a second. Replies then carry the provider's rate headers. */
  rateLimit?: number
  /** With `false`, `requests` stays empty and `delivered` holds only `id` and `subject`, for long runs. */
  keep?: boolean
}

/** A mail that really went out. Addresses are bare, and `to` leaves out cc and bcc. */
export interface Delivered {
  /** The id that the provider gave it. */
  id: string
  to: string[]
  subject: string
  html?: string
  text?: string
  /** The request's idempotency key; where there are none, Postern's id for the mail. */
  key?: string
  /** Over SMTP, everyone who got it. */
  envelope?: string[]
}

/** The part that all loopback providers share: scripted faults, held replies, the rate limit and the records. */
export function createStage<Request>({ latencyMs = 0, rateLimit, keep = true }: FakeOptions) {
  const queued: { fault: Fault; times: number }[] = []
  let script: ((request: Request) => Fault | undefined) | undefined
  let held: Promise<void> | undefined
  let [second, used] = [0, 0]

  const controls = {
    requests: [] as Request[],
    /** Counts also when `keep` is off. */
    requestCount: 0,
    delivered: [] as Delivered[],
    /** How many were ever opened. */
    connections: 0,
    /** Gives `fault` to the next `times` requests, after any faults already waiting. */
    fail(fault: Fault, times = 1) {
      if (times > 0) queued.push({ fault, times })
    },
    /** Asks `decide` about every request that has no fault waiting. Without one, clears all faults. */
    script(decide?: (request: Request) => Fault | undefined) {
      script = decide
      if (!decide) queued.length = 0
    },
    /** Takes mail as usual, but holds every reply until the returned function is called. */
    hold() {
      let release = () => {}
      held = new Promise((resolve) => {
        release = resolve
      })
      return () => {
        held = undefined
        release()
      }
    },
  }

  return {
    controls,
    /** Records a request and gives its fault, if any. */
    arrive(request: Request): Fault | undefined {
      controls.requestCount++
      if (keep) controls.requests.push(request)
      const [next] = queued
      if (next && --next.times === 0) queued.shift()
      return next ? next.fault : script?.(request)
    },
    deliver(mail: Delivered) {
      controls.delivered.push(keep ? mail : { id: mail.id, to: [], subject: mail.subject, envelope: mail.envelope })
    },
    /** Spends one request of this second's allowance. Below zero, it is over the limit. */
    spend(): number {
      if (!rateLimit) return Number.POSITIVE_INFINITY
      const now = Math.floor(Date.now() / 1000)
      if (now !== second) [second, used] = [now, 0]
      return rateLimit - ++used
    },
    /** Waits as long as the reply should, and gives what is left of the fault. */
    async delay(fault?: Fault) {
      await held
      const ms = latencyMs + (fault?.afterMs ?? 0)
      if (ms) await sleep(ms, undefined, { ref: false })
      return fault?.afterMs ? undefined : fault
    },
  }
}
