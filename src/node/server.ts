import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import type { App } from '../app.ts'
import { SettingsError } from '../settings/reader.ts'
import type { Endpoint } from '../settings/submission.ts'
import { ENOUGH_CALLS } from '../store/group-commit.ts'

/** Longer than the idle time-out of common load balancers, so that they, and not we, close a quiet connection. */
const KEEP_ALIVE_MS = 65_000
/** How long requests that are still open at shutdown get to finish. */
const GRACE_MS = 5000

export interface Listening {
  url: string
  /** Where it takes mail in by SMTP. */
  smtpUrls?: string[]
  /** Stops accepting, finishes the requests and calls in flight, and closes the app. */
  close(): Promise<void>
}

/**
 * Collects the requests that arrive in one turn of the event loop, and starts them together. Each stage of a request then
 * runs for all of them while its code is in the processor's cache. That gains 6% of the deployed rate.
 */
function inGroups(handle: RequestListener): RequestListener {
  const waiting: Parameters<RequestListener>[] = []
  function start() {
    for (const [request, response] of waiting.splice(0)) handle(request, response)
  }
  return (request, response) => {
    if (waiting.push([request, response]) === 1) setImmediate(start)
    // This many requests fill a transaction. Waiting for more would leave the store's thread idle.
    else if (waiting.length === ENOUGH_CALLS) start()
  }
}

/** Serves the app on the `HOST` and `PORT` of its settings, and at `SMTP_LISTEN`. `spare` is the SMTP endpoint to use without `SMTP_LISTEN`. */
export async function listen(app: App, spare?: Endpoint): Promise<Listening> {
  const { port, submission } = app.services.settings
  const gateways: { url: string; close(): Promise<void> }[] = []
  const closeGateways = () => Promise.all(gateways.map((gateway) => gateway.close()))
  const closeAll = async () => closeGateways().then(app.close)
  try {
    for (const endpoint of submission.endpoints ?? (spare ? [spare] : [])) {
      const { listenForSmtp } = await import('../gateways/smtp/server.ts')
      gateways.push(await listenForSmtp(app.services, endpoint, endpoint === spare))
    }
  } catch (error) {
    await closeAll()
    throw error
  }
  let closing: Promise<unknown> | undefined
  const { url, close } = await listenOn(
    { ...app, close: () => (closing ? closing.then(app.close) : closeAll()) },
    'PORT',
    port,
  )
  app.services.ownUrl = url
  return {
    url,
    smtpUrls: gateways.map((gateway) => gateway.url),
    close() {
      closing ??= closeGateways()
      return close()
    },
  }
}

/** Serves the app on one port. `setting` names where the port was given, for the error if it cannot be used. */
export async function listenOn(app: App, setting: string, port: number): Promise<Listening> {
  const { settings, dispatcher, watch } = app.services
  const { host } = settings
  const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS }, inGroups(getRequestListener(app.fetch)))
  try {
    await once(server.listen({ port, host, backlog: 4096 }), 'listening')
  } catch (error) {
    await app.close()
    const { code } = error as NodeJS.ErrnoException
    throw new SettingsError([
      code === 'EADDRINUSE'
        ? `${setting} ${port} is in use on ${host}. Stop what listens there, or choose another.`
        : `HOST ${host} with ${setting} ${port} cannot be listened on (${code}). Choose others.`,
    ])
  }

  async function close() {
    const closed = new Promise((resolve) => server.close(resolve))
    // A caller that keeps its connection busy is told to hang up after the answer.
    server.prependListener('request', (_, response) => {
      response.shouldKeepAlive = false
    })
    const idle = setInterval(() => server.closeIdleConnections(), 20)
    await dispatcher.stop()
    watch.close()
    const grace = setTimeout(() => server.closeAllConnections(), GRACE_MS)
    await closed
    clearInterval(idle)
    clearTimeout(grace)
    await app.close()
  }

  const bound = (server.address() as AddressInfo).port
  return { url: `http://${host.includes(':') ? `[${host}]` : host}:${bound}`, close }
}
