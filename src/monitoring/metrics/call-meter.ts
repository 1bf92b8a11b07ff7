import type { CallReport } from '../../delivery/sending/context.ts'
import type { ErrorCode } from '../../message/outcome.ts'
import { type Labels, type Sample, samplesBy } from './text-format.ts'

const BOUNDS_SECONDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, Number.POSITIVE_INFINITY]

/** The outcomes that a call can have. The other error codes end a mail without a call. */
const OUTCOMES: ('ok' | ErrorCode)[] = [
  'ok',
  'rate_limited',
  'quota_exceeded',
  'unreachable',
  'provider_error',
  'timeout',
  'provider_account',
  'unsupported',
  'rejected',
]

/** Counts and times the calls that this process makes. */
export function createCallMeter() {
  const meters = new Map<string, { labels: Labels; sum: number; buckets: number[]; outcomes: Record<string, number> }>()

  function meterOf(kind: CallReport['kind'], provider: string) {
    const key = `${kind} ${provider}`
    const meter = meters.get(key) ?? { labels: { kind, provider }, sum: 0, buckets: [], outcomes: {} }
    meters.set(key, meter)
    return meter
  }

  return {
    record({ kind, provider, durationMs, outcome }: CallReport) {
      const meter = meterOf(kind, provider)
      const result = outcome.ok ? 'ok' : outcome.code
      const bucket = BOUNDS_SECONDS.findIndex((bound) => durationMs / 1000 <= bound)
      meter.outcomes[result] = (meter.outcomes[result] ?? 0) + 1
      meter.buckets[bucket] = (meter.buckets[bucket] ?? 0) + 1
      meter.sum += durationMs / 1000
    },

    /** Each of `mailProviders` has its samples before its first call. */
    counts(mailProviders: string[]) {
      for (const provider of mailProviders) meterOf('mail', provider)
      return [...meters.values()].flatMap(({ labels, outcomes }) => samplesBy('outcome', outcomes, OUTCOMES, labels))
    },

    durations: () =>
      [...meters.values()].flatMap(({ labels, sum, buckets }): Sample[] => {
        let count = 0
        const upTo = BOUNDS_SECONDS.map((bound, index): Sample => {
          count += buckets[index] ?? 0
          return [count, { ...labels, le: Number.isFinite(bound) ? `${bound}` : '+Inf' }, '_bucket']
        })
        return [...upTo, [sum, labels, '_sum'], [count, labels, '_count']]
      }),
  }
}

export type CallMeter = ReturnType<typeof createCallMeter>
