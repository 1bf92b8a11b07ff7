// Starts one PostgreSQL and builds one Worker for the whole run. Test processes find them by the environment.
import { bundlePostern, projectWith } from '../workers/bundle.ts'
import { NO_POSTGRES, startPostgres } from './postgres.ts'

export default async function setup() {
  // Every project but `unit` names this file, and the first to run it does the work.
  if (process.env.POSTERN_TEST_WORKER) return
  const worker = projectWith()
  await bundlePostern(worker.dir)
  process.env.POSTERN_TEST_WORKER = worker.dir

  // Tests kill the service but never this server, so it need not wait for the disk.
  const postgres = NO_POSTGRES ? undefined : await startPostgres({ settings: ['fsync=off', 'max_connections=400'] })
  if (postgres) process.env.POSTERN_TEST_POSTGRES = postgres.url

  return async () => {
    worker.remove()
    await postgres?.close()
  }
}
