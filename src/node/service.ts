import { type App, type AppOptions, createApp } from '../app.ts'
import { messageOf } from '../base/text.ts'
import type { Provider } from '../providers/contract.ts'
import type { Environment } from '../settings/reader.ts'
import { readSettings, type Settings } from '../settings/settings.ts'
import { nodeCryptography } from './cryptography.ts'
import { openStore } from './open-store.ts'
import { withSecretFiles } from './secret-files.ts'
import { createLogger } from './telemetry/logger.ts'
import { loadTemplates } from './templates/load-templates.ts'
import { openUndiciTransport } from './undici-transport.ts'

const MAINTENANCE_MS = 60_000
const MONITOR_MS = 1000

export interface ServiceOptions extends Partial<Pick<AppOptions, 'providers' | 'clock' | 'logger' | 'random'>> {
  /** The settings, by the names in `docs/settings.md`. */
  env: Environment
  /** With `true`, it serves template previews even when keys are set. */
  dev?: boolean
  /** With `false`, it accepts mail and leaves delivery and retention to another process. */
  worker?: boolean
}

async function withSmtp(
  { providers: { smtp, timeoutMs, proxy }, from }: Settings,
  own: Provider[],
): Promise<Provider[]> {
  if (!smtp || own.some(({ name }) => name === 'smtp')) return own
  const { createSmtp } = await import('../providers/smtp/provider.ts')
  const connect = (baseUrl: string) => openUndiciTransport({ baseUrl, timeoutMs, connections: 1, proxy })
  return [...own, createSmtp({ ...smtp, timeoutMs, from: from.email, connect })]
}

/** Opens the service on Node, with delivery running, but listens on no port. `close` stops it and closes its store. */
export async function openService({
  env: given,
  dev,
  worker = true,
  providers = [],
  ...parts
}: ServiceOptions): Promise<App> {
  const env = withSecretFiles(given)
  const settings = readSettings(env, { dev, ownProviders: providers.map(({ name }) => name) })
  const logger = parts.logger ?? (await createLogger(settings.logLevel))
  const closers: (() => unknown)[] = []
  async function close() {
    for (const closer of closers.splice(0).reverse()) await closer()
  }

  try {
    const { templates, close: closeTemplates } = await loadTemplates(settings, logger)
    closers.push(closeTemplates)
    const storage = await openStore(settings.databaseUrl, logger)
    closers.push(() => storage.store.close())
    const traced = env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT
    const tracing = traced ? (await import('./telemetry/tracing.ts')).startTracing(env, logger) : undefined
    closers.push(() => tracing?.close())
    const app = await createApp({
      tracer: tracing?.tracer,
      ...parts,
      ...storage,
      settings,
      templates,
      logger,
      providers: await withSmtp(settings, providers),
      openTransport: openUndiciTransport,
      cryptography: nodeCryptography,
    })
    closers.push(app.close)
    const monitoring = setInterval(app.services.monitor.review, MONITOR_MS).unref()
    closers.push(() => clearInterval(monitoring))

    if (worker) {
      const maintain = () =>
        app.maintain().catch((error) => logger.error({ reason: messageOf(error) }, 'maintenance failed'))
      const timer = setInterval(maintain, MAINTENANCE_MS)
      closers.push(() => clearInterval(timer))
      app.services.dispatcher.start()
      void maintain()
    }
    return { ...app, close }
  } catch (error) {
    await close()
    throw error
  }
}
