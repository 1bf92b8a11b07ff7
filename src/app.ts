import { sweep } from './delivery/follow-up/retention.ts'
import { gateways } from './gateways/routes.ts'
import { createApi } from './http/api.ts'
import { type AppOptions, createServices } from './services.ts'
import { pageRoutes } from './ui/routes.ts'

export type { AppOptions }

export interface App {
  /** Answers one request. `connection` is what Hono's Node server gives, which has the visitor's address. */
  fetch(request: Request, connection?: object): Response | Promise<Response>
  /** The parts behind the routes. Mail leaves once `services.dispatcher` is started or drained. */
  services: Awaited<ReturnType<typeof createServices>>
  /** Deletes what is past retention, and applies delivery events that were missed. A runtime calls it every few minutes. */
  maintain(): Promise<void>
  /** Ends `?wait`s, finishes the calls in flight and closes the providers. The store stays open for its owner. */
  close(): Promise<void>
}

/** The whole service, on web standards alone. Throws `SettingsError` when the settings do not fit the other parts. */
export async function createApp(options: AppOptions): Promise<App> {
  const services = await createServices(options)
  const { store, repository, clock, settings } = services
  const api = createApi(services, pageRoutes(services), gateways)
  let maintenance: Promise<void> | undefined
  let closed = false

  async function maintain() {
    try {
      await services.tracking.match()
    } finally {
      await sweep({ store, repository, retention: settings.retention, now: clock.now(), stopping: () => closed })
    }
  }

  return {
    services,
    fetch: api.fetch,
    maintain() {
      maintenance ??= maintain().finally(() => {
        maintenance = undefined
      })
      return maintenance
    },
    async close() {
      closed = true
      await Promise.allSettled([services.dispatcher.stop(), maintenance])
      services.watch.close()
      await services.release()
    },
  }
}
