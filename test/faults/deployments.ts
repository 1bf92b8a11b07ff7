// The service on each store, in processes that the fault run can kill.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createDatabase, startPostgres } from '../support/postgres.ts'
import { spawnCommand } from '../support/process.ts'
import { builtCheckout } from '../workers/bundle.ts'
import { startWorker } from '../workers/workerd.ts'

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
    // Under Vitest the server is shared, and a short lease saves the wait for a killed instance's mail.
    const server = process.env.POSTERN_TEST_POSTGRES
    const own = server ? undefined : await startPostgres()
    const DATABASE_URL = own ? await own.createDatabase() : `${await createDatabase(server)}?lease_seconds=5`
    const shared = { ...env, DATABASE_URL }
    async function close() {
      await own?.close()
      remove()
    }
    return { services: [onNode(shared, dir), onNode(shared, dir)], close }
  },

  async 'durable-object'(env) {
    const { dir, remove } = await builtCheckout()
    const options = { vars: { ...env, LOG_LEVEL: 'silent' } }
    return { services: [keepAlive(() => startWorker(dir, options))], close: remove }
  },
}
