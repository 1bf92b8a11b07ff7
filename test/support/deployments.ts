import { onTestFinished } from 'vitest'
import { usePostgres } from '../postgres/server.ts'
import { builtCheckout } from '../workers/bundle.ts'
import { startWorker } from '../workers/workerd.ts'
import { BASE_ENV } from './api.ts'
import { startCommand } from './command.ts'
import { scratchDir } from './scratch.ts'

export const STORES = ['sqlite', 'postgres', 'durable-object']

/** For a test file: `deploy(store, env)` gives a function that starts the built service, each time on the same data. */
export function useDeployments() {
  const postgres = usePostgres()
  return async function deploy(store, env) {
    if (store !== 'durable-object') {
      const [cwd, DATABASE_URL] = [scratchDir(), store === 'postgres' ? await postgres.createDatabase() : '']
      return (args = ['serve'], more = {}) => startCommand({ ...env, DATABASE_URL, ...more }, { cwd, args })
    }
    const project = await builtCheckout()
    onTestFinished(project.remove)
    return async () => {
      const worker = await startWorker(project.dir, { vars: { ...BASE_ENV, ...env } })
      onTestFinished(worker.kill)
      return worker
    }
  }
}
