import { type App, type AppOptions, createApp } from '../app.ts'
import { messageOf } from '../base/text.ts'
import type { Environment } from '../settings/reader.ts'
import { readSettings } from '../settings/settings.ts'
import { nodeCryptography } from './cryptography.ts'
import { openStore } from './open-store.ts'
import { createReloader } from './reload.ts'
import { withSecretFiles } from './secret-files.ts'
import { withSmtp } from './smtp-providers.ts'
import { createLogger } from './telemetry/logger.ts'
import { loadTemplates } from './templates/load-templates.ts'
import { openUndiciTransport } from './undici-transport.ts'

const MAINTENANCE_MS = 60_000
const MONITOR_MS = 1000

export interface ServiceOptions extends Partial<Pick<AppOptions, 'providers' | 'clock' | 'logger' | 'random'>> {
  /** The settings, by the names in `docs/settings.md`. */
  env: Environment
  /** Gives the settings again, for `reload`. Without it, a reload reads only the templates and the `_FILE`s anew. */
  readEnv?(): Environment
  /** With `true`, it serves template previews even when keys are set. */
  dev?: boolean
  /** With `false`, it accepts mail and leaves delivery and retention to another process. */
  worker?: boolean
}

export interface NodeApp extends App {
  /** Reads keys, secrets and templates again. Resolves to `false`, with nothing changed, if any of them is wrong. */
  reload(): Promise<boolean>
}

/** Opens the service on Node, with delivery running, but listens on no port. `close` stops it and closes its store. */
export async function openService({
  env: given,
  readEnv = () => given,
  dev,
  worker = true,
  providers = [],
  ...parts
}: ServiceOptions): Promise<NodeApp> {
  async function configure(env: Environment) {
    const settings = readSettings(env, { dev, ownProviders: providers.map(({ name }) => name) })
    return { settings, providers: await withSmtp(settings, providers) }
  }
  const env = withSecretFiles(given)
  const configuration = await configure(env)
  const { settings } = configuration
  const logger = parts.logger ?? (await createLogger(settings.logLevel))
  const closers: (() => unknown)[] = []
  async function close() {
    for (const closer of closers.splice(0).reverse()) await closer()
  }

  try {
    const templates = await loadTemplates(settings, logger)
    closers.push(templates.close)
    const storage = await openStore(settings.databaseUrl, logger)
    closers.push(() => storage.store.close())
    const traced = env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT
    const tracing = traced ? (await import('./telemetry/tracing.ts')).startTracing(env, logger) : undefined
    closers.push(() => tracing?.close())
    const app = await createApp({
      tracer: tracing?.tracer,
      ...parts,
      ...storage,
      ...configuration,
      templates: templates.templates,
      logger,
      openTransport: openUndiciTransport,
      cryptography: nodeCryptography,
    })
    closers.push(app.close)
    const reloader = createReloader({ app, given, env, readEnv, templates, configure })
    closers.push(reloader.close)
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
    return { ...app, close, reload: reloader.reload }
  } catch (error) {
    await close()
    throw error
  }
}
