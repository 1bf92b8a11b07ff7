import bundle from 'postern:build'
import { createApp } from '../app.ts'
import type { Logger } from '../base/environment.ts'
import { MB } from '../base/limits.ts'
import { NEVER } from '../delivery/sending/scheduler.ts'
import { shortKeys } from '../settings/access.ts'
import type { Environment } from '../settings/reader.ts'
import { createTemplates } from '../templates/rendering/render.ts'
import { createFetchTransports } from './fetch-transport.ts'
import { createMaintenance } from './maintenance.ts'
import { readWorkerSettings } from './settings.ts'
import { openStorage } from './storage.ts'

/** A request is copied several times on its way to the store, and a Worker has 128 MB. */
const MEMORY = { requestBytes: 8 * MB, heldBytes: 9 * MB }
const BYTES_IN_FLIGHT = 4 * MB
/** An alarm waits this long for a paced call or a quick retry. Anything later gets an alarm of its own. */
const LINGER_MS = 600
const ALERT_MS = 2000
/** An alarm starts calls for this long. With the longest timeout and upload on top, it ends within its 15 minutes. */
const BUDGET_MS = 60_000

export interface WorkerService {
  fetch(request: Request): Response | Promise<Response>
  /** Does one alarm's share of delivery and maintenance, and returns the time of the next alarm. */
  work(): Promise<number>
}

export interface WorkerServiceOptions {
  env: Environment
  storage: DurableObjectStorage
  logger: Logger
  onDue(at: number): void
}

/** The service on a Durable Object's storage. Throws `SettingsError`. Nothing is delivered except by `work`. */
export async function openService({ env, storage, logger, onDue }: WorkerServiceOptions): Promise<WorkerService> {
  const settings = readWorkerSettings(env)
  const { store, queue } = openStorage(storage, onDue)
  let calls = 0
  const outOfCalls = () => calls >= settings.callsPerAlarm

  const app = await createApp({
    settings,
    store,
    logger,
    // Once an alarm has made its calls, the queue looks empty to it, and the drain ends.
    queue: { ...queue, due: async (now) => (outOfCalls() ? new Map() : queue.due(now)) },
    templates: createTemplates({ bundle, brand: settings.brand }),
    openTransport: createFetchTransports({ onCall: () => calls++ }),
    bytesInFlight: BYTES_IN_FLIGHT,
    memory: MEMORY,
  })
  const { monitor, pauses } = app.services
  pauses.onResume(() => onDue(Date.now()))
  for (const warning of shortKeys(settings.access)) logger.warn({}, warning)
  const maintenance = createMaintenance(app, storage.kv)

  return {
    async fetch(request) {
      const response = await app.fetch(request)
      // A refusal or a delivery event may call for an alert, and only an alarm sends those.
      if (settings.alerts && request.method === 'POST') onDue(Date.now() + ALERT_MS)
      return response
    },
    async work() {
      calls = 0
      const next = await app.services.dispatcher.drain({ lingerMs: LINGER_MS, budgetMs: BUDGET_MS })
      await maintenance.runIfDue()
      await monitor.review()
      logger.debug({ calls }, 'alarm finished')
      return outOfCalls() ? Date.now() : Math.min(next ?? NEVER, await maintenance.nextAt())
    },
  }
}
