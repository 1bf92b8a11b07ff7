import { spawn } from 'node:child_process'
import { chmodSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { plain } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { freePort, NOBODY, sql } from '../support/postgres.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { usePostgres } from './server.ts'

const postgres = usePostgres()
const PGBOUNCER = [...process.env.PATH.split(':'), '/usr/sbin'].map((dir) => join(dir, 'pgbouncer')).find(existsSync)

/** The database's URL by way of PgBouncer in transaction mode. */
async function startPooler(databaseUrl, size) {
  const url = new URL(databaseUrl)
  const dir = scratchDir()
  const port = await freePort()
  const settings = { listen_addr: '127.0.0.1', listen_port: port, unix_socket_dir: '', auth_type: 'any' }
  const pool = { pool_mode: 'transaction', default_pool_size: size }
  const lines = Object.entries({ ...settings, ...pool }).map(([name, value]) => `${name} = ${value}`)
  const server = `host=127.0.0.1 port=${url.port} user=${url.username} password=${url.password}`
  writeFileSync(join(dir, 'ini'), `[databases]\n* = ${server}\n[pgbouncer]\n${lines.join('\n')}\n`)
  chmodSync(dir, 0o755)
  const child = spawn(PGBOUNCER, [join(dir, 'ini')], { ...NOBODY, stdio: 'ignore' })
  onTestFinished(() => void child.kill('SIGKILL'))
  url.port = port
  await expect.poll(() => sql(url.href, 'SELECT 1')).toHaveLength(1)
  return url.href
}

const LEFT_BEHIND = `SELECT name FROM pg_settings WHERE source = 'session' AND name <> 'application_name'
  UNION ALL SELECT name FROM pg_prepared_statements
  UNION ALL SELECT locktype FROM pg_locks JOIN pg_database ON pg_database.oid = database
    WHERE locktype = 'advisory' AND datname = current_database()`

test.for([1, 4])(
  'two instances work through a pool of %i, and leave nothing on a connection',
  async (size, context) => {
    context.skip(!PGBOUNCER, 'needs pgbouncer')
    const direct = await postgres.createDatabase()
    await sql(direct, `ALTER DATABASE ${new URL(direct).pathname.slice(1)} SET synchronous_commit = off`)
    const DATABASE_URL = await startPooler(direct, size)
    const { fakes, env } = await fakeProviders(['sendgrid'])
    const settings = { ...env, DATABASE_URL, SENDGRID_RATE_LIMIT: '1000' }
    const both = await Promise.all([startCommand(settings), startCommand(settings)])
    // An accept that is not synced could be lost, so the database itself refuses one.
    await sql(direct, "ALTER TABLE postern.bodies ADD CHECK (current_setting('synchronous_commit') = 'on')")
    fakes[0].fail({ status: 429, headers: { 'retry-after': '0' } })
    fakes[0].fail({ status: 500 })

    const ids = await Promise.all(
      Array.from({ length: 100 }, (_, n) => both[n % 2].send(plain(`${n}`), { 'idempotency-key': `${n}` })),
    )
    for (const id of ids) await both[0].until(id, 'sent')
    expect(fakes[0].delivered).toHaveLength(100)
    for (const { kill } of both) expect((await kill('SIGTERM')).code).toBe(0)
    const looks = await Promise.all(Array.from({ length: 2 * size }, () => sql(DATABASE_URL, LEFT_BEHIND)))
    expect(looks.flat()).toEqual([])
  },
)
