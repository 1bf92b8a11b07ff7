import { onTestFinished } from 'vitest'
import { listen } from '../../src/node/server.ts'
import { openService } from '../../src/node/service.ts'
import { BASE_ENV, connect } from './api.ts'
import { fakeProviders } from './scratch.ts'

/**
 * The service in this process, on a real socket and SQLite (in memory, unless `DATABASE_URL` is given), closed when
 * the test ends. `advance` moves its clock.
 */
export async function startService(env = {}, options = {}) {
  let offset = 0
  const logs = []
  const log = (level) => (fields, msg) => logs.push({ level, msg, ...fields })
  const app = await openService({
    env: { ...BASE_ENV, DATABASE_URL: ':memory:', ...env },
    clock: { now: () => Date.now() + offset },
    logger: { debug: log('debug'), info: log('info'), warn: log('warn'), error: log('error') },
    ...options,
  })
  const server = await listen(app)
  let closing
  const close = () => {
    closing ??= server.close()
    return closing
  }
  onTestFinished(close)
  return {
    ...connect(server.url),
    app,
    smtpUrl: server.smtpUrls[0],
    logs,
    close,
    /** Resolves once nothing is due or in flight. */
    settle: () => app.services.dispatcher.drain(),
    advance(ms) {
      offset += ms
      app.services.dispatcher.wake()
    },
  }
}

/** The service with loopback providers; `fake` is the first. */
export async function startWith(names: string[], env = {}, options = {}) {
  const providers = await fakeProviders(names)
  const service = await startService({ ...providers.env, ...env }, options)
  return { ...service, fakes: providers.fakes, fake: providers.fakes[0], env: { ...providers.env, ...env } }
}
