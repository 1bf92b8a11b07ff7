import { type Cryptography, webCryptography } from './base/cryptography.ts'
import { type Clock, elapsedBy, type Logger } from './base/environment.ts'
import { LIMITS, MB } from './base/limits.ts'
import type { Tracer } from './base/tracer.ts'
import { createControl } from './delivery/follow-up/control.ts'
import { createResends } from './delivery/follow-up/resend.ts'
import { createTracking } from './delivery/follow-up/tracking.ts'
import { createUnsubscribes } from './delivery/follow-up/unsubscribes.ts'
import { createBudget } from './delivery/intake/budget.ts'
import { createIntake } from './delivery/intake/intake.ts'
import { createWatch } from './delivery/intake/watch.ts'
import type { CallbackRules } from './delivery/record/callbacks.ts'
import { type Cipher, createCipher } from './delivery/record/cipher.ts'
import { createRepository } from './delivery/record/repository.ts'
import { createUnsubscribeLinks } from './delivery/record/unsubscribe-links.ts'
import { createPauses } from './delivery/safeguards/pauses.ts'
import { limitingRecipients } from './delivery/safeguards/recipient-limit.ts'
import type { CallReport, DeliveryContext } from './delivery/sending/context.ts'
import { createDispatcher, type Dispatcher } from './delivery/sending/dispatcher.ts'
import type { Services } from './http/context.ts'
import { createRefusals } from './http/problem.ts'
import { createMonitor } from './monitoring/monitor.ts'
import { createThrottledLogger } from './monitoring/throttled-logger.ts'
import { type Configuration, openOutbound } from './outbound.ts'
import type { OpenTransport } from './providers/transport.ts'
import { SHORTEST_KEY } from './settings/access.ts'
import { completeSettings, type GivenSettings } from './settings/complete.ts'
import { SettingsError } from './settings/reader.ts'
import type { Settings } from './settings/settings.ts'
import type { Limiter, Queue, Store } from './store/contract.ts'
import { createMemoryLimiter } from './store/memory-limiter.ts'

/** Everything that a runtime hands to the core. */
export interface AppOptions extends Omit<Configuration, 'settings'> {
  settings: GivenSettings
  store: Store
  queue: Queue
  openTransport: OpenTransport
  logger: Logger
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

/** Throws `SettingsError` if stored mail is encrypted with a key that the settings lack. */
async function checkEncryptionKeys({ settings, store }: AppOptions, cipher: Cipher) {
  const missing = (await store.keyIds()).filter((id) => !cipher.has(id) && !settings.lostKeyIds.includes(id))
  const errorOf = (id: string) =>
    `ENCRYPTION_KEY lacks the key (id ${id}) that stored mail is encrypted with. Add it to the list; nothing has been changed. If it is gone for good, set ENCRYPTION_LOST_KEYS=${id}.`
  if (missing.length) throw new SettingsError(missing.map(errorOf))
}

function callbackRules({ callback, callerCallbacks, callbackEvents }: Settings): CallbackRules | undefined {
  if (!callback && !callerCallbacks.size) return undefined
  return { events: callbackEvents, hasSharedReceiver: Boolean(callback), callers: [...callerCallbacks.keys()] }
}

/** Whoever has one link can try secrets against it offline, and with the right one can forge anybody's link. */
function warnOfShortSecret({ unsubscribeSecrets }: Settings, logger: Logger) {
  if (unsubscribeSecrets.some((secret) => secret.length < SHORTEST_KEY))
    logger.warn({}, 'UNSUBSCRIBE_SECRET is short enough to guess. Make one with: openssl rand -hex 24')
}

/** Puts the core's parts together. `release` closes the connections that were opened for them. */
export async function createServices(
  options: AppOptions,
): Promise<Services & { reconfigure(next: Configuration): void; release(): Promise<void> }> {
  const settings = completeSettings(options.settings)
  const { queue, logger, tracer, clock = Date, random = Math.random, cryptography = webCryptography } = options
  const { safeguards } = settings
  const { timeoutMs, concurrency, maxConcurrency, proxy } = settings.providers
  const connect = (baseUrl: string) => options.openTransport({ baseUrl, timeoutMs, connections: maxConcurrency, proxy })
  const cipher = await createCipher(settings.encryptionKeys, cryptography)
  await checkEncryptionKeys(options, cipher)
  warnOfShortSecret(settings, logger)

  const elapsed = elapsedBy(clock)
  const limiter = options.limiter ?? createMemoryLimiter(elapsed)
  const throttledLogger = createThrottledLogger(logger, elapsed)
  const shared = queue.pollMs !== undefined
  const ownHealth = () => dispatcher.health()
  const monitor = await createMonitor({ settings, store: options.store, clock, logger, shared, connect, ownHealth })
  const { onSafeguardHit } = monitor
  const store = safeguards.recipientLimitPerHour
    ? limitingRecipients(options.store, safeguards.recipientLimitPerHour, onSafeguardHit, settings.stripe.bcc)
    : options.store
  const links = createUnsubscribeLinks({
    baseUrl: () => settings.publicUrl ?? services.ownUrl ?? `http://localhost:${settings.port}`,
    secrets: () => settings.unsubscribeSecrets,
    notes: store.notes,
    cryptography,
  })
  const repository = createRepository({ store, cipher, clock, links, callbacks: () => callbackRules(settings) })
  const parts = { store, repository, clock, logger, cryptography }
  const foundation = { ...parts, throttledLogger, links, connect }
  let outbound = openOutbound({ ...options, settings }, foundation)
  const closing = new Set<Promise<unknown>>()

  const pauses = createPauses({ store, clock, logger, shared })
  const tracking = createTracking(parts)
  const trackingIfHeard = () => (outbound.providers.some(({ readWebhook }) => readWebhook) ? tracking : undefined)
  const callListeners: ((report: CallReport) => void)[] = settings.alerts ? [monitor.onCall] : []
  const delivery: DeliveryContext = {
    ...parts,
    ...{ queue, elapsed, limiter, random, concurrency, maxConcurrency, safeguards, pauses, tracer, callListeners },
    tracking: trackingIfHeard(),
    policy: settings.retry,
    bytesInFlight: options.bytesInFlight ?? 32 * MB,
  }
  const dispatcher: Dispatcher = createDispatcher(delivery, outbound.routes)

  const { requestBytes = LIMITS.requestBytes, heldBytes = HELD_BYTES } = options.memory ?? {}
  const budget = createBudget({ limit: heldBytes, ownBytes: heldBytes / 6 })
  const intake = createIntake({
    ...parts,
    compose: (request, origin) => outbound.compose(request, origin),
    maxBacklog: settings.maxBacklog,
    callers: () => new Set(settings.access.callers.map(({ name }) => name)).size,
    keyLifeMs: Math.max(settings.retention.recordMs, MIN_KEY_LIFE_MS),
    onSafeguardHit,
    atomicBytes: heldBytes,
  })

  const services: Awaited<ReturnType<typeof createServices>> = {
    ...parts,
    ...{
      settings,
      limiter,
      tracking,
      dispatcher,
      throttledLogger,
      tracer,
      pauses,
      monitor,
      budget,
      requestBytes,
      intake,
    },
    templates: options.templates,
    billing: outbound.billing,
    providers: [...outbound.providers],
    refusals: createRefusals(logger, throttledLogger),
    control: createControl(parts),
    unsubscribes: createUnsubscribes({ ...parts, tracking, links }),
    resends: createResends({ ...parts, intake, budget }),
    watch: createWatch(store, repository),
    onCall: (listener) => void callListeners.push(listener),

    reconfigure(next) {
      const [old, fresh] = [outbound, openOutbound(next, foundation)]
      outbound = fresh
      // Routes and pages keep these four objects from their start, so it is their contents that are replaced.
      Object.assign(settings, next.settings)
      Object.assign(services.templates, next.templates)
      Object.assign(services.billing, fresh.billing)
      services.providers.splice(0, Number.POSITIVE_INFINITY, ...fresh.providers)
      warnOfShortSecret(settings, logger)
      delivery.tracking = trackingIfHeard()
      const closed: Promise<unknown> = dispatcher
        .reroute(fresh.routes)
        .then(() => old.close(fresh.providers))
        .finally(() => closing.delete(closed))
      closing.add(closed)
    },

    async release() {
      await Promise.allSettled([monitor.close(), outbound.close(), ...closing])
    },
  }
  return services
}
