// Stores the scenario with a released Postern, for released.test.ts. Run it once for each new storage format:
//   node test/released/record.ts <built checkout of the release> <format> <URL of an empty PostgreSQL database>
// It needs pg_dump.
import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { FAKES } from '../fakes/index.ts'
import { connect, welcome } from '../support/api.ts'
import { spawnCommand } from '../support/process.ts'
import { wranglerDev } from '../workers/wrangler.ts'
import { ENV, full, providersOn, SETTLED, wireOf } from './scenario.ts'

const [given, format, postgresUrl] = process.argv.slice(2)
const release = resolve(given)
const out = join(import.meta.dirname, `format-${format}`)
const scratch = mkdtempSync(join(tmpdir(), 'postern-record-'))

const onNode = (DATABASE_URL) => async (env) => {
  const command = spawnCommand(['serve'], {
    env: { ...env, DATABASE_URL },
    cwd: scratch,
    script: join(release, 'dist/cli/main.js'),
  })
  return { ...connect(await command.started), kill: command.kill }
}

async function until(done) {
  while (!(await done())) await sleep(50)
}

async function record(store, start) {
  const names = providersOn(store)
  const fakes = await Promise.all(names.map((name) => FAKES[name]()))
  const env = Object.assign({ ...ENV, RETRY_BASE_MS: '30000' }, ...fakes.map((fake) => fake.env))
  const messages = {}
  const inDoubt = []

  for (const [index, name] of names.entries()) {
    const fake = fakes[index]
    const service = await start({ ...env, EMAIL_PROVIDER: name })
    if (!index) {
      await service.admin.post('/suppressions', { email: 'blocked@example.com' })
      for (const [key, mail] of Object.entries(SETTLED)) {
        if (key === 'failed') fake.fail({ status: 422 })
        const { id } = (await service.post(`/send?wait=${mail.sendAt ? 0 : 20}`, mail, { 'idempotency-key': key })).body
        messages[key] = await service.message(id)
      }
      fake.requests.length = 0
    }
    // Each provider loses its replies, and the last is still being called when the process is killed.
    fake.script(() => (index === names.length - 1 ? 'endless' : 'accept-then-drop'))
    if (index === names.length - 1) fake.hold()
    const { results } = (await service.post('/send/batch', { messages: [full(name), welcome(), welcome()] })).body
    inDoubt.push(...results.map(({ id }) => id))
    await until(() => fake.delivered.length >= (index ? 3 : 5))
    await sleep(500)
    await service.kill()
  }
  const calls = Object.fromEntries(
    names.map((name, index) => [name, [...new Set(fakes[index].requests.map(wireOf))].sort()]),
  )
  await Promise.all(fakes.map((fake) => fake.close()))
  return { messages, inDoubt, calls }
}

function bytesOf(file) {
  const db = new DatabaseSync(file)
  db.exec('PRAGMA wal_checkpoint(TRUNCATE)')
  db.close()
  return readFileSync(file)
}

function save(store, facts, data, file?) {
  writeFileSync(
    join(out, `${store}.json.gz`),
    gzipSync(JSON.stringify({ ...facts, file, data: data.toString('base64') })),
  )
}

mkdirSync(out, { recursive: true })
const sqlite = join(scratch, 'postern.db')
save('sqlite', await record('sqlite', onNode(sqlite)), bytesOf(sqlite))

const onPostgres = await record('postgres', onNode(postgresUrl))
const dump = execFileSync('pg_dump', ['--inserts', '--no-owner', postgresUrl], { encoding: 'utf8' })
save('postgres', onPostgres, Buffer.from(dump.replace(/^\\.*\n/gm, '')))

const state = join(scratch, 'state')
const onWorkers = await record('durable-object', (vars) => wranglerDev(release, { vars, state }))
const file = readdirSync(state, { recursive: true }).find((name) => /Outbox\/[\da-f]{64}\.sqlite$/.test(name))
save('durable-object', onWorkers, bytesOf(join(state, file)), file)
rmSync(scratch, { recursive: true })
