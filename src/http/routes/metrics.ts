import { Hono } from 'hono'
import type { CallReport } from '../../delivery/sending/context.ts'
import { ERROR_CODES } from '../../message/outcome.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'

// The text format is written here because prom-client needs Node's modules, which Workers lack.

type Labels = Record<string, string>
type Sample = [value: number, labels?: Labels, suffix?: string]

const BOUNDS_SECONDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, Number.POSITIVE_INFINITY]

/** No label holds a caller's text: each is a fixed word or a checked name, so none needs escaping. */
function family(name: string, type: 'counter' | 'gauge' | 'histogram', help: string, samples: Sample[]): string {
  const lines = samples.map(([value, labels = {}, suffix = '']) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${text}"`)
    return `postern_${name}${suffix}${pairs.length ? `{${pairs}}` : ''} ${value}\n`
  })
  return `# HELP postern_${name} ${help}\n# TYPE postern_${name} ${type}\n${lines.join('')}`
}

const by = (label: string, values: Record<string, number>, labels?: Labels) =>
  Object.entries(values).map(([key, value]): Sample => [value, { ...labels, [label]: key }])

/** Counts and times the calls that this process makes. */
function createCallMeter() {
  const meters = new Map<string, { labels: Labels; sum: number; buckets: number[]; outcomes: Record<string, number> }>()
  return {
    record({ kind, provider, durationMs, outcome }: CallReport) {
      const key = `${kind} ${provider}`
      const meter = meters.get(key) ?? { labels: { kind, provider }, sum: 0, buckets: [], outcomes: {} }
      meters.set(key, meter)
      const result = outcome.ok ? 'ok' : outcome.code
      const bucket = BOUNDS_SECONDS.findIndex((bound) => durationMs / 1000 <= bound)
      meter.outcomes[result] = (meter.outcomes[result] ?? 0) + 1
      meter.buckets[bucket] = (meter.buckets[bucket] ?? 0) + 1
      meter.sum += durationMs / 1000
    },
    counts: () => [...meters.values()].flatMap(({ labels, outcomes }) => by('outcome', outcomes, labels)),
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

export function metricsRoutes(
  { store, dispatcher, clock, logger, refusals, pauses, providers, onCall }: Services,
  guards: Guards,
) {
  const calls = createCallMeter()
  onCall(calls.record)
  // A counter that first appears at 1 would hide that first failure from `increase()`.
  const noFailures = Object.fromEntries(Object.keys(ERROR_CODES).map((code) => [code, 0]))

  return new Hono<Env>().get('/metrics', guards.admin, async (c) => {
    const now = clock.now()
    const [{ counts, totals }, oldest = now] = await Promise.all([store.stats(), store.oldestWaiting(now)])
    const failed = by('code', { ...noFailures, ...totals.failed })
    const health = dispatcher.health()
    const up = health.map(({ name, state }): Sample => [Number(state === 'ok'), { provider: name }])
    const inFlight = health.map(({ name, inFlight }): Sample => [inFlight, { provider: name }])
    const refused = refusals.counts().map(({ n, ...labels }): Sample => [n, labels])
    const reports = by('kind', providers.find(({ name }) => name === 'smtp')?.webhookCounts?.() ?? {})
    const text = [
      family('accepted_total', 'counter', 'Mail accepted. Store-wide.', [[totals.accepted]]),
      family('sent_total', 'counter', 'Mail that a provider took. Store-wide.', [[totals.sent]]),
      family('failed_total', 'counter', 'Mail that failed, by error code. Store-wide.', failed),
      family('messages', 'gauge', 'Mail in the store, by status. Store-wide.', by('status', counts)),
      family('backlog', 'gauge', 'Mail that is queued or being sent. Store-wide.', [[counts.queued + counts.sending]]),
      family('backlog_age_seconds', 'gauge', 'The longest wait of due mail. Store-wide.', [[(now - oldest) / 1000]]),
      family('provider_calls_total', 'counter', 'Calls, by outcome. This process.', calls.counts()),
      family('provider_call_duration_seconds', 'histogram', 'How long calls took. This process.', calls.durations()),
      family('provider_up', 'gauge', '0 while a provider is failing, throttled or out of quota. This process.', up),
      family('provider_in_flight', 'gauge', 'Calls under way. This process.', inFlight),
      family('requests_refused_total', 'counter', 'Requests that got an error. This process.', refused),
      family('smtp_reports_total', 'counter', 'Messages posted to /webhooks/smtp, by kind. This process.', reports),
      family('paused', 'gauge', 'Pauses that stand. Store-wide.', [[(await pauses.standing()).size]]),
      family('log_lines_dropped_total', 'counter', 'Log lines that nobody read in time. This process.', [
        [logger.dropped?.() ?? 0],
      ]),
    ].join('')
    return c.body(text, 200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' })
  })
}
