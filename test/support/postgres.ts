// A real PostgreSQL, from the machine's own programs. It needs no test runner, so the fault run and benchmarks use it too.
import { execFile, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'

const PASSWORD = 'loopback-password'
/** PostgreSQL refuses to run as root. */
export const NOBODY = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : undefined

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
const DEBIAN = '/usr/lib/postgresql'
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : []
const BIN = [...process.env.PATH.split(delimiter), ...versions.map((version) => join(DEBIAN, version, 'bin'))].find(
  (dir) => existsSync(join(dir, 'initdb')) && existsSync(join(dir, 'postgres')),
)
/** Why no server can be started, if none can. */
export const NO_POSTGRES = BIN ? '' : 'needs PostgreSQL 15 or later. On Debian: apt-get install postgresql'

export async function freePort() {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Runs one statement on a connection of its own, and gives its rows. */
export async function sql(url: string, text: string, values?: unknown[]) {
  const client = new pg.Client(url)
  await client.connect()
  try {
    return (await client.query(text, values)).rows
  } finally {
    await client.end()
  }
}

/** Makes an empty database on the server that `serverUrl` leads to, and returns its URL. */
export async function createDatabase(serverUrl: string) {
  const name = `postern_${randomBytes(8).toString('hex')}`
  await sql(serverUrl, `CREATE DATABASE ${name}`)
  return new URL(`/${name}`, serverUrl).href
}

/** Starts a server on a free loopback port. `close` stops it and deletes its files. `tls` holds PEM texts. */
export async function startPostgres({ tls = undefined, settings = [] } = {}) {
  if (NO_POSTGRES) throw new Error(`This ${NO_POSTGRES}`)
  const dir = mkdtempSync(join(tmpdir(), 'postern-pg-'))
  const [data, passwordFile] = [join(dir, 'data'), join(dir, 'password')]
  writeFileSync(passwordFile, PASSWORD)
  if (NOBODY) {
    chmodSync(passwordFile, 0o644)
    chownSync(dir, NOBODY.uid, NOBODY.gid)
  }
  const asOwner = { ...NOBODY, cwd: dir, env: { LC_ALL: 'C' } }
  // Most servers sort by a language's rules, which the schema must not depend on.
  const locale = ['--encoding=UTF8', '--locale-provider=icu', '--icu-locale=en-US']
  const access = ['--username=postgres', '--auth=scram-sha-256', `--pwfile=${passwordFile}`]
  await promisify(execFile)(join(BIN, 'initdb'), ['-D', data, '--no-sync', ...locale, ...access], asOwner)

  for (const [name, text] of tls
    ? [
        ['server.crt', tls.cert],
        ['server.key', tls.key],
      ]
    : []) {
    writeFileSync(join(data, name), text, { mode: 0o600 })
    if (NOBODY) chownSync(join(data, name), NOBODY.uid, NOBODY.gid)
  }

  const port = await freePort()
  const url = `postgres://postgres:${PASSWORD}@127.0.0.1:${port}/postgres`
  let server
  const abandon = () => server?.kill('SIGQUIT')
  process.on('exit', abandon)

  /** Starts it again, on the same port and data. */
  async function start() {
    if (server) return
    const args = ['-D', data, '-p', String(port), '-h', '127.0.0.1', '-k', '', '-c', `ssl=${tls ? 'on' : 'off'}`]
    args.push(...settings.flatMap((setting) => ['-c', setting]))
    server = spawn(join(BIN, 'postgres'), args, { ...asOwner, stdio: ['ignore', 'ignore', 'pipe'] })
    let log = ''
    await new Promise((resolve, reject) => {
      server.on('error', reject).on('close', () => {
        server = undefined
        reject(new Error(`PostgreSQL did not start: ${log}`))
      })
      server.stderr.on('data', (chunk) => {
        log = (log + chunk).slice(-4000)
        if (log.includes('ready to accept connections')) resolve(undefined)
      })
    })
  }

  /** With `crash`, it ends without a checkpoint, so that the next start recovers from the log. */
  async function stop({ crash = false } = {}) {
    if (!server) return
    server.kill(crash ? 'SIGQUIT' : 'SIGINT')
    await once(server, 'close')
  }

  await start()
  return {
    start,
    stop,
    url,
    createDatabase: () => createDatabase(url),
    async close() {
      await stop({ crash: true })
      process.off('exit', abandon)
      rmSync(dir, { recursive: true, force: true })
    },
  }
}
