import { type Cryptography, webCryptography } from './base/cryptography.ts'
import { type Clock, elapsedBy, type Logger } from './base/environment.ts'
import { LIMITS, MB } from './base/limits.ts'
import type { Tracer } from './base/tracer.ts'
import { createCallbackReceiver } from './delivery/follow-up/callbacks.ts'
import { createControl } from './delivery/follow-up/control.ts'
import { createTracking } from './delivery/follow-up/tracking.ts'
import { createBudget } from './delivery/intake/budget.ts'
import { createCompose } from './delivery/intake/compose.ts'
import { createIntake } from './delivery/intake/intake.ts'
import { templateRouteError } from './delivery/intake/routing.ts'
import { createWatch } from './delivery/intake/watch.ts'
import { type Cipher, createCipher } from './delivery/record/cipher.ts'
import { createRepository } from './delivery/record/repository.ts'
import { createPauses } from './delivery/safeguards/pauses.ts'
import { limitingRecipients } from './delivery/safeguards/recipient-limit.ts'
import type { CallReport } from './delivery/sending/context.ts'
import { createDispatcher, type Dispatcher } from './delivery/sending/dispatcher.ts'
import { mailRoute } from './delivery/sending/mail-route.ts'
import type { Route } from './delivery/sending/route.ts'
import type { Services } from './http/context.ts'
import { createRefusals } from './http/problem.ts'
import { didYouMean } from './message/request/invalid-input.ts'
import { createMonitor } from './monitoring/monitor.ts'
import { createThrottledLogger } from './monitoring/throttled-logger.ts'
import type { Provider } from './providers/contract.ts'
import { type OpenProviders, openProviders } from './providers/open.ts'
import { createSequenzySubscribers } from './providers/sequenzy/subscribers.ts'
import type { OpenTransport } from './providers/transport.ts'
import { SettingsError } from './settings/reader.ts'
import type { Settings } from './settings/settings.ts'
import type { Limiter, Queue, Store } from './store/contract.ts'
import { createMemoryLimiter } from './store/memory-limiter.ts'
import { createBilling } from './stripe/billing.ts'
import type { Templates } from './templates/contract.ts'

/** Everything that a runtime hands to the core. */
export interface AppOptions {
  settings: Settings
  store: Store
  queue: Queue
  templates: Templates
  openTransport: OpenTransport
  logger: Logger
  /** Providers besides the built-in HTTP ones. `settings` says which are used. */
  providers?: Provider[]
  /** Needed only when several processes deliver. */
  limiter?: Limiter
  clock?: Clock
  /** The source of backoff jitter. */
  random?(): number
  /** Stored bytes in flight to one provider at a time. */
  bytesInFlight?: number
  /** For a runtime with less memory than Node has: the size of the largest request, and the memory budget of all. */
  memory?: { requestBytes: number; heldBytes: number }
  tracer?: Tracer
  cryptography?: Cryptography
}

const HELD_BYTES = 36 * MB
const MIN_KEY_LIFE_MS = 24 * 60 * 60_000

/** Throws `SettingsError` for settings that do not fit the store, the templates or the runtime's providers. */
async function checkFit(
  { settings, store, templates, providers: own = [] }: AppOptions,
  providers: OpenProviders,
  cipher: Cipher,
) {
  const errors: string[] = []
  for (const name of settings.providers.order.filter((each) => !providers.active.some((open) => open.name === each))) {
    errors.push(`EMAIL_PROVIDER names ${name}, which this runtime does not have. Take it out.`)
  }
  for (const { name } of own.filter((each) => !/^[a-z][a-z0-9-]{0,39}$/.test(each.name))) {
    errors.push(`The provider name "${name}" must be up to 40 lower-case letters, digits and hyphens.`)
  }
  errors.push(...templates.list().flatMap((template) => templateRouteError(template, settings.providers.order) ?? []))
  const names = templates.list().map(({ name }) => name)
  for (const name of settings.stripe.webhookSecrets.length ? Object.values(settings.stripe.templates) : []) {
    if (!names.includes(name))
      errors.push(`STRIPE_TEMPLATES names "${name}", which is no template.${didYouMean(name, names)}`)
  }
  for (const id of (await store.keyIds()).filter((each) => !cipher.has(each) && !settings.lostKeyIds.includes(each))) {
    errors.push(
      `ENCRYPTION_KEY lacks the key (id ${id}) that stored mail is encrypted with. Add it to the list; nothing has been changed. If it is gone for good, set ENCRYPTION_LOST_KEYS=${id}.`,
    )
  }
  if (errors.length) throw new SettingsError(errors)
}

/** Puts the core's parts together. `release` closes the connections that were opened for them. */
export async function createServices(options: AppOptions): Promise<Services & { release(): Promise<void> }> {
  const { settings, queue, templates, logger, tracer, clock = Date, random = Math.random } = options
  const { cryptography = webCryptography } = options
  const { timeoutMs, concurrency, maxConcurrency, http, proxy } = settings.providers
  const connect = (baseUrl: string) => options.openTransport({ baseUrl, timeoutMs, connections: maxConcurrency, proxy })
  const providers = openProviders(settings.providers, options.providers ?? [], connect)
  const cipher = await createCipher(settings.encryptionKeys, cryptography)
  await checkFit(options, providers, cipher)

  const elapsed = elapsedBy(clock)
  const limiter = options.limiter ?? createMemoryLimiter(elapsed)
  const throttledLogger = createThrottledLogger(logger, elapsed)
  const shared = queue.pollMs !== undefined
  const ownHealth = () => dispatcher.health()
  const monitor = await createMonitor({ settings, store: options.store, clock, logger, shared, connect, ownHealth })
  const { safeguards } = settings
  const { onSafeguardHit } = monitor
  const store = safeguards.recipientLimitPerHour
    ? limitingRecipients(options.store, safeguards.recipientLimitPerHour, onSafeguardHit, settings.stripe.bcc)
    : options.store
  const pauses = createPauses({ store, clock, logger, shared })
  const repository = createRepository({ store, cipher, clock, callbacks: Boolean(settings.callback) })
  const parts = { store, repository, clock, logger }
  const compose = createCompose({
    templates,
    providers: providers.active,
    providersByCaller: settings.providers.byCaller,
    from: settings.from,
    returnPath: settings.providers.smtp?.returnPath,
    clock,
    allowedSenders: safeguards.allowedSenders,
  })
  const tracking = createTracking({ ...parts, cryptography })
  const billing = createBilling({
    ...parts,
    settings: settings.stripe,
    throttledLogger,
    compose,
    templates,
    connect,
    recordMs: settings.retention.recordMs,
  })

  const calls: Route[] = [...billing.routes]
  if (settings.callback) {
    const { url, secret } = settings.callback
    calls.push({
      kind: 'callback',
      destinations: [createCallbackReceiver({ transport: connect(url), secret, clock, cryptography })],
    })
  }
  if (http.sequenzy.apiKey) {
    const { apiKey, baseUrl, rateLimit } = http.sequenzy
    const subscribers = createSequenzySubscribers({ apiKey, rateLimit, transport: connect(baseUrl) })
    calls.push({ kind: 'subscriber', destinations: [subscribers] })
  }

  const callListeners: ((report: CallReport) => void)[] = settings.alerts ? [monitor.onCall] : []
  const dispatcher: Dispatcher = createDispatcher(
    {
      ...parts,
      queue,
      elapsed,
      limiter,
      random,
      concurrency,
      maxConcurrency,
      tracking: providers.all.some(({ readWebhook }) => readWebhook) ? tracking : undefined,
      safeguards,
      pauses,
      tracer,
      policy: settings.retry,
      bytesInFlight: options.bytesInFlight ?? 32 * MB,
      callListeners,
    },
    [mailRoute(providers.active, providers.standby), ...calls],
  )
  const keyLifeMs = Math.max(settings.retention.recordMs, MIN_KEY_LIFE_MS)
  const callers = new Set(settings.access.callers.map(({ name }) => name)).size
  const { requestBytes = LIMITS.requestBytes, heldBytes = HELD_BYTES } = options.memory ?? {}
  const intake = createIntake({
    ...parts,
    compose,
    cryptography,
    maxBacklog: settings.maxBacklog,
    callers,
    keyLifeMs,
    onSafeguardHit,
    atomicBytes: heldBytes,
  })

  return {
    ...parts,
    settings,
    limiter,
    templates,
    cryptography,
    tracking,
    billing,
    dispatcher,
    providers: providers.all,
    throttledLogger,
    tracer,
    pauses,
    monitor,
    refusals: createRefusals(logger, throttledLogger),
    budget: createBudget({ limit: heldBytes, ownBytes: heldBytes / 6 }),
    requestBytes,
    intake,
    control: createControl(parts),
    watch: createWatch(store, repository),
    onCall: (listener) => void callListeners.push(listener),
    async release() {
      const destinations = [...providers.all, ...calls.flatMap((route) => route.destinations)]
      await Promise.allSettled([monitor.close(), ...destinations.map((destination) => destination.close?.())])
    },
  }
}
