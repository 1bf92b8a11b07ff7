// Starts one PostgreSQL, and bundles the Worker and the command, for the whole run. Tests find them by the environment.
import { rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { bundlePostern, projectWith } from '../workers/bundle.ts'
import { bundleCommand } from './compile.ts'
import { NO_POSTGRES, startPostgres } from './postgres.ts'
import { COMMAND } from './process.ts'

export default async function setup() {
  // Every project but `unit` names this file, and the first to run it does the work.
  if (process.env.POSTERN_TEST_WORKER) return
  const worker = projectWith()
  await bundlePostern(worker.dir)
  process.env.POSTERN_TEST_WORKER = worker.dir
  const commandDir = resolve(`node_modules/.cache/postern/command-${process.pid}`)
  process.env.POSTERN_TEST_COMMAND = await bundleCommand(COMMAND, commandDir)

  // Tests kill the service but never this server, so it need not wait for the disk.
  const postgres = NO_POSTGRES ? undefined : await startPostgres({ settings: ['fsync=off', 'max_connections=400'] })
  if (postgres) process.env.POSTERN_TEST_POSTGRES = postgres.url

  return async () => {
    worker.remove()
    rmSync(commandDir, { recursive: true })
    await postgres?.close()
  }
}
