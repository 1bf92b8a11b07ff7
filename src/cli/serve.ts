import { isatty } from 'node:tty'
import type { App } from '../app.ts'
import { Problem } from '../http/problem.ts'
import { readEnvFile } from '../node/env-file.ts'
import { listen, listenOn } from '../node/server.ts'
import { openService } from '../node/service.ts'
import { flushLog } from '../node/telemetry/logger.ts'
import { shortKeys } from '../settings/access.ts'
import { tuneHeap } from './heap.ts'

export interface ServeOptions {
  dev?: boolean
  /** Whether the process delivers mail. */
  worker?: boolean
  /** Whether the process accepts requests. */
  http?: boolean
  /** This overrides `WORKER_PORT`. */
  port?: string
}

const MAIL_CATCHER = { host: '127.0.0.1', port: 2525 }
const WORKER_PATHS = ['/health', '/ready', '/metrics']

/** A worker opens a port only when given one, and serves nothing there but its health and metrics. */
function listenAsWorker(app: App) {
  const { workerPort } = app.services.settings
  const fetch: App['fetch'] = (request) =>
    WORKER_PATHS.includes(new URL(request.url).pathname)
      ? app.fetch(request)
      : new Problem(404, 'not_found', `A worker serves only ${WORKER_PATHS.join(', ')}.`).response()
  return workerPort === undefined ? undefined : listenOn({ ...app, fetch }, 'WORKER_PORT', workerPort)
}

/** Runs the service until SIGTERM or SIGINT. SIGHUP reloads it. */
export async function serve({ dev = false, worker = true, http = true, port }: ServeOptions): Promise<void> {
  const readEnv = () => ({ ...readEnvFile(), ...(port && { WORKER_PORT: port }) })
  // The handlers are installed first, so that a signal during start-up is heeded too.
  const signal = new Promise<string>((resolve) => {
    for (const name of ['SIGTERM', 'SIGINT']) process.on(name, resolve)
    process.on('SIGHUP', () => {
      // A terminal that is closed sends the same signal, and its service must not stay behind unseen.
      if (isInTerminal && !isatty(0)) resolve('SIGHUP')
      else
        opening.then(
          (opened) => opened.reload(),
          () => {},
        )
    })
  })
  const isInTerminal = isatty(0)
  tuneHeap()
  const opening = openService({ env: readEnv(), readEnv, dev, worker })
  const app = await opening
  const { logger, settings } = app.services
  const server = await (http ? listen(app, dev ? MAIL_CATCHER : undefined) : listenAsWorker(app))

  const fields = {
    url: server?.url,
    smtp: server?.smtpUrls?.[0],
    providers: settings.providers.order,
    worker,
    pid: process.pid,
  }
  logger.info(fields, http ? `listening on ${server?.url}` : 'worker started')
  const login = settings.access.keyless ? 'it needs no login' : 'the password is an API key'
  for (const url of server?.smtpUrls ?? []) logger.info({}, `SMTP is taken in at ${url}; ${login}`)
  for (const warning of shortKeys(settings.access)) logger.warn({}, `${warning} Make one with: openssl rand -hex 24`)
  if (settings.providers.order.includes('inbox')) {
    logger.warn({}, `the inbox provider sends nothing${http ? `; its mail is at ${server?.url}/dashboard` : ''}`)
  }
  if (http && settings.previews) logger.info({}, `template previews are at ${server?.url}/preview`)

  logger.info({ signal: await signal }, 'stopping: finishing the calls in flight')
  await (server ?? app).close()
  logger.info({}, 'stopped')
  if (!(await flushLog())) process.exit()
}
