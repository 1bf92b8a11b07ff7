import { loadEnvironment } from '../node/env-file.ts'
import { flushLog } from '../node/logger.ts'
import { listen } from '../node/server.ts'
import { openService } from '../node/service.ts'
import { tuneHeap } from './heap.ts'

export interface ServeOptions {
  dev?: boolean
  /** Whether it delivers. */
  worker?: boolean
  /** Whether it accepts requests. */
  http?: boolean
}

/** Runs the service until SIGTERM or SIGINT. */
export async function serve({ dev = false, worker = true, http = true }: ServeOptions): Promise<void> {
  // Listening from the very start, so that a signal during start-up also ends in an orderly stop.
  const signal = new Promise<string>((resolve) => {
    for (const name of ['SIGTERM', 'SIGINT']) process.on(name, resolve)
  })
  tuneHeap()
  const app = await openService({ env: loadEnvironment(), dev, worker })
  const { logger, settings } = app.services
  const server = http ? await listen(app) : undefined

  const fields = { url: server?.url, providers: settings.providers.order, worker, pid: process.pid }
  logger.info(fields, server ? `listening on ${server.url}` : 'worker started')
  if (settings.providers.order.includes('inbox')) {
    logger.warn({}, `the inbox provider sends nothing${server ? `; its mail is at ${server.url}/dashboard` : ''}`)
  }
  if (server && settings.previews) logger.info({}, `template previews are at ${server.url}/preview`)

  logger.info({ signal: await signal }, 'stopping: finishing the calls in flight')
  await (server ?? app).close()
  logger.info({}, 'stopped')
  if (!(await flushLog())) process.exit()
}
