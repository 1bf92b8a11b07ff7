// The service on each store, in processes that the fault run can kill.
import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createDatabase, startPostgres } from '../../support/postgres.ts'
import { spawnCommand } from '../../support/process.ts'
import { builtCheckout } from '../../workers/bundle.ts'
import { startWorker } from '../../workers/workerd.ts'

/** One process that is started again whenever it has been killed. */
function keepAlive(start) {
  let running = start()
  const url = async () => (await running).url
  const stop = async () => (await running).kill()
  return {
    url,
    smtpUrl: async () => (await running).smtpUrl,
    stop,
    reload: async () => void (await running).kill('SIGHUP'),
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

/** A folder whose `.env` holds the settings that a reload can change. `configure` replaces that file in one step. */
function scratch(reloadable) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-storm-'))
  function configure(settings) {
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`)
    writeFileSync(join(dir, '.env.new'), lines.join(''))
    renameSync(join(dir, '.env.new'), join(dir, '.env'))
  }
  configure(reloadable)
  return { dir, configure, remove: () => rmSync(dir, { recursive: true, force: true }) }
}

export const DEPLOYMENTS = {
  sqlite(env, reloadable) {
    const { dir, configure, remove } = scratch(reloadable)
    return { services: [onNode(env, dir)], configure, close: remove }
  },

  /** Two instances on one database. */
  async postgres(env, reloadable) {
    const { dir, configure, remove } = scratch(reloadable)
    // Under Vitest the server is shared, and a short lease saves the wait for a killed instance's mail.
    const server = process.env.POSTERN_TEST_POSTGRES
    const own = server ? undefined : await startPostgres()
    const DATABASE_URL = own ? await own.createDatabase() : `${await createDatabase(server)}?lease_seconds=5`
    const shared = { ...env, DATABASE_URL }
    async function close() {
      await own?.close()
      remove()
    }
    return { services: [onNode(shared, dir), onNode(shared, dir)], configure, close }
  },

  /** A Worker cannot be reloaded, so it has no `configure`. */
  async 'durable-object'(env, reloadable) {
    const { dir, remove } = await builtCheckout()
    const options = { vars: { ...env, ...reloadable, LOG_LEVEL: 'silent' } }
    return { services: [keepAlive(() => startWorker(dir, options))], close: remove }
  },
}
