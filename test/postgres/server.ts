import { afterAll, onTestFinished, TestRunner } from 'vitest'
import { openStore } from '../../src/node/open-store.ts'
import { NO_POSTGRES, startPostgres } from '../support/postgres.ts'

const SILENT = { debug() {}, info() {}, warn() {}, error() {} }

/** One server for the test file, started when a test first asks for a database. Without PostgreSQL, that test skips. */
export function usePostgres() {
  let server: Awaited<ReturnType<typeof startPostgres>>
  const postgres = {
    async createDatabase() {
      TestRunner.getCurrentTest().context.skip(Boolean(NO_POSTGRES), NO_POSTGRES)
      server ??= await startPostgres()
      return server.createDatabase()
    },
    start: () => server?.start(),
    stop: (options) => server.stop(options),
  }
  afterAll(() => server?.close())
  return postgres
}

/** One instance's store, queue and limiter, closed when the test ends. */
export async function openAt(url) {
  const storage = await openStore(url, SILENT)
  onTestFinished(() => storage.store.close())
  return storage
}
