import { Hono } from 'hono'
import { ERROR_CODES } from '../../message/outcome.ts'
import { type CallMeter, createCallMeter } from '../../monitoring/metrics/call-meter.ts'
import { CONTENT_TYPE, family, type Sample, samplesBy } from '../../monitoring/metrics/text-format.ts'
import { callerNames } from '../../settings/access.ts'
import { CALLER_TOTALS } from '../../store/contract.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'

/** The statuses whose refusals have a series before the first one: without a known key, and for each caller. */
const USUAL_REFUSALS = { anonymous: ['401', '500', '503'], caller: ['403', '422', '429', '500', '503'] }

const sum = (values: Record<string, number> = {}) => Object.values(values).reduce((total, n) => total + n, 0)

/** The metrics that are read from the store, and so are the same in every process. */
async function storeMetrics({ store, clock, pauses, settings }: Services): Promise<string[]> {
  const now = clock.now()
  const [{ counts, totals, waiting, byCaller = {} }, oldest = now, standing] = await Promise.all([
    store.stats(),
    store.oldestWaiting(now),
    pauses.standing(),
  ])
  const counter = (name: string, help: string, samples: Sample[]) =>
    family(`${name}_total`, 'counter', `${help} Store-wide.`, samples)
  const gauge = (name: string, help: string, samples: Sample[]) => family(name, 'gauge', `${help} Store-wide.`, samples)
  const perCaller = (values?: Record<string, number>) => samplesBy('caller', values, callerNames(settings.access))

  return [
    counter('accepted', 'Mail accepted.', [[totals.accepted]]),
    counter('sent', 'Mail that a provider took.', [[totals.sent]]),
    counter('failed', 'Mail that failed, by error code.', samplesBy('code', totals.failed, Object.keys(ERROR_CODES))),
    counter('bounced', 'Mail that bounced.', [[sum(byCaller.bounced)]]),
    counter('complained', 'Mail that drew a complaint.', [[sum(byCaller.complained)]]),
    ...CALLER_TOTALS.map((name) =>
      counter(`caller_${name}`, `Mail counted as ${name}, by caller.`, perCaller(byCaller[name])),
    ),
    gauge('messages', 'Mail in the store, by status.', samplesBy('status', counts)),
    gauge('backlog', 'Mail that is queued or being sent.', [[counts.queued + counts.sending]]),
    gauge('caller_backlog', 'Mail that is queued or being sent, by caller.', perCaller(waiting)),
    gauge('backlog_age_seconds', 'The longest wait of due mail.', [[(now - oldest) / 1000]]),
    gauge('paused', 'Pauses that stand.', [[standing.size]]),
  ]
}

function refusedRequests({ refusals, settings }: Services): Sample[] {
  const counts = refusals.counts()
  const zeros = ['', ...settings.access.callers.map(({ name }) => name)].flatMap((caller) =>
    USUAL_REFUSALS[caller ? 'caller' : 'anonymous'].map((status) => ({ status, caller, n: 0 })),
  )
  const series = new Map([...zeros, ...counts].map((each) => [`${each.status} ${each.caller}`, each]))
  return [...series.values()].map(({ n, ...labels }) => [n, labels])
}

/** Sums the messages that came back to each SMTP account's return path. */
function smtpReports({ providers }: Services): Sample[] {
  const totals: Record<string, number> = {}
  for (const [kind, n] of providers.flatMap((provider) => Object.entries(provider.webhookCounts?.() ?? {}))) {
    totals[kind] = (totals[kind] ?? 0) + n
  }
  return samplesBy('kind', totals)
}

/** The metrics that this process keeps in its memory. */
function processMetrics(services: Services, calls: CallMeter): string[] {
  const { dispatcher, logger, monitor } = services
  const counter = (name: string, help: string, samples: Sample[]) =>
    family(`${name}_total`, 'counter', `${help} This process.`, samples)
  const gauge = (name: string, help: string, samples: Sample[]) =>
    family(name, 'gauge', `${help} This process.`, samples)
  const health = dispatcher.health()
  const up = health.map(({ name, state }): Sample => [Number(state === 'ok'), { provider: name }])
  const inFlight = health.map(({ name, inFlight }): Sample => [inFlight, { provider: name }])

  return [
    counter('provider_calls', 'Calls, by outcome.', calls.counts(health.map(({ name }) => name))),
    family('provider_call_duration_seconds', 'histogram', 'How long calls took. This process.', calls.durations()),
    gauge('provider_up', '0 while a provider is failing, throttled or out of quota.', up),
    gauge('provider_in_flight', 'Calls under way.', inFlight),
    counter('requests_refused', 'Requests that got an error.', refusedRequests(services)),
    counter('smtp_reports', "Messages posted to an SMTP account's webhook, by kind.", smtpReports(services)),
    counter('log_lines_dropped', 'Log lines that nobody read in time.', [[logger.dropped?.() ?? 0]]),
    gauge('reload_failed', '1 while the last reload was refused.', [[Number(monitor.reloadFailed())]]),
  ]
}

export function metricsRoutes(services: Services, guards: Guards) {
  const calls = createCallMeter()
  services.onCall(calls.record)

  return new Hono<Env>().get('/metrics', guards.admin, async (c) => {
    const text = [...(await storeMetrics(services)), ...processMetrics(services, calls)].join('')
    return c.body(text, 200, { 'content-type': CONTENT_TYPE })
  })
}
