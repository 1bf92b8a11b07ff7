import { afterAll, onTestFinished, TestRunner } from 'vitest'
import { openStore } from '../../src/node/open-store.ts'
import { createDatabase, NO_POSTGRES, sql, startPostgres } from '../support/postgres.ts'

const SILENT = { debug() {}, info() {}, warn() {}, error() {} }

/**
 * Gives a test file empty databases on the run's shared server, or with `own` on a server of its own. `stop` and `start`
 * begin and end an outage of those databases. Without PostgreSQL, a test that asks for a database skips.
 */
export function usePostgres({ own = false } = {}) {
  const shared = own ? undefined : process.env.POSTERN_TEST_POSTGRES
  const names = []
  let server: Awaited<ReturnType<typeof startPostgres>>
  afterAll(() => server?.close())

  async function allowConnections(allowed) {
    for (const name of names) await sql(shared, `ALTER DATABASE ${name} ALLOW_CONNECTIONS ${allowed}`)
    if (!allowed)
      await sql(shared, 'SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = ANY($1)', [names])
  }

  return {
    async createDatabase() {
      TestRunner.getCurrentTest().context.skip(Boolean(NO_POSTGRES), NO_POSTGRES)
      if (!shared) server ??= await startPostgres()
      const url = await createDatabase(shared ?? server.url)
      names.push(new URL(url).pathname.slice(1))
      return url
    },
    start: () => (shared ? allowConnections(true) : server?.start()),
    stop: (options) => (shared ? allowConnections(false) : server.stop(options)),
  }
}

/** One instance's store, queue and limiter, closed when the test ends. */
export async function openAt(url) {
  const storage = await openStore(url, SILENT)
  onTestFinished(() => storage.store.close())
  return storage
}
