import { startPostgres } from '../../test/support/postgres.ts'
import { bare } from '../contenders.ts'
import { compare, type Options } from '../round.ts'

/** One process that accepts, and one or two that deliver, on a real PostgreSQL with fsync on. */
export async function postgres(options: Options) {
  const server = await startPostgres()
  const withWorkers = (count: number) => ({
    async start(stand) {
      const env = { DATABASE_URL: await server.createDatabase() }
      for (let n = 0; n < count; n++) await stand.start(['worker'], env)
      return stand.start(['serve', '--no-worker'], env)
    },
  })
  try {
    const contenders = { sqlite: bare(), oneWorker: withWorkers(1), twoWorkers: withWorkers(2) }
    const { over, result } = await compare(contenders, options, {
      rounds: options.quick ? 1 : 3,
      mails: 15_000,
      warmUp: 7000,
    })
    return { ...result, ratios: { oneWorkerOverSqlite: over('oneWorker', 'sqlite') } }
  } finally {
    await server.close()
  }
}
