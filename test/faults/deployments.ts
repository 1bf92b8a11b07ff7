// The service on each store, in processes that the fault run can kill.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startPostgres } from '../support/postgres.ts'
import { spawnCommand } from '../support/process.ts'
import { builtCheckout, wranglerDev } from '../workers/wrangler.ts'

/** One process that is started again whenever it has been killed. */
function keepAlive(start) {
  let running = start()
  const url = async () => (await running).url
  const stop = async () => (await running).kill()
  return {
    url,
    smtpUrl: async () => (await running).smtpUrl,
    stop,
    restart() {
      running = stop().then(start)
      return url()
    },
  }
}

const onNode = (env, cwd) =>
  keepAlive(async () => {
    const { started, kill, smtpUrl } = spawnCommand(['serve'], {
      env: { ...env, PORT: '0', SMTP_LISTEN: '127.0.0.1:0' },
      cwd,
      keep: false,
    })
    return { url: await started, smtpUrl: smtpUrl(), kill }
  })

function scratch() {
  const dir = mkdtempSync(join(tmpdir(), 'postern-storm-'))
  return { dir, remove: () => rmSync(dir, { recursive: true, force: true }) }
}

export const DEPLOYMENTS = {
  sqlite(env) {
    const { dir, remove } = scratch()
    return { services: [onNode(env, dir)], close: remove }
  },

  /** Two instances on one database. */
  async postgres(env) {
    const { dir, remove } = scratch()
    const postgres = await startPostgres()
    const shared = { ...env, DATABASE_URL: await postgres.createDatabase() }
    return { services: [onNode(shared, dir), onNode(shared, dir)], close: () => postgres.close().then(remove) }
  },

  async 'durable-object'(env) {
    const { dir, remove } = await builtCheckout()
    const options = { vars: { ...env, LOG_LEVEL: 'silent' } }
    return { services: [keepAlive(() => wranglerDev(dir, options))], close: remove }
  },
}
