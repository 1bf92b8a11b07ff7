// Stores the scenario with a released Postern, for released.test.ts. For each new storage format, run it once for each
// of the stores sqlite, postgres and durable-object:
//   npx tsx test/released/record.ts <built checkout of the release> <format> <store>
// It needs pg_dump, and Node 22.19 or later for wrangler. The tests pass two minutes later, once the saved retries are due.
import assert from 'node:assert'
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { open } from '../../src/store/sqlite/file.ts'
import { FAKES } from '../fakes/index.ts'
import { connect, plain, welcome } from '../support/api.ts'
import { sql, startPostgres } from '../support/postgres.ts'
import { spawnCommand } from '../support/process.ts'
import { wranglerDev } from '../workers/wrangler.ts'
import {
  CALLBACK_SECRET,
  callbackOf,
  ENV,
  full,
  hasSmtp,
  PARKED_ID,
  SETTLED,
  sendByCompatibleApis,
  sendNameless,
  wireOf,
} from './scenario.ts'

const [given, format, store] = process.argv.slice(2)
const release = resolve(given)
const scratch = mkdtempSync(join(tmpdir(), 'postern-record-'))

/** A parked event is deleted after three days, so its arrival is moved to the year 2999. Nothing else is edited. */
const KEEP_PARKED_EVENT = 'SET received_at = 32472144000000'

const onNode = (DATABASE_URL) => async (env) => {
  const command = spawnCommand(['serve'], {
    env: { ...env, DATABASE_URL, SMTP_LISTEN: '127.0.0.1:0' },
    cwd: scratch,
    script: join(release, 'dist/cli/main.js'),
  })
  return { ...connect(await command.started), kill: command.kill, smtpUrl: command.smtpUrl }
}

async function until(done) {
  for (let waits = 0; !(await done()); waits++) {
    assert(waits < 400, `This did not happen in 20 seconds: ${done}`)
    await sleep(50)
  }
}

async function send(service, mail) {
  const { status, body } = await service.post('/send', mail)
  assert.equal(status, 202, JSON.stringify(body))
  return body.id
}

const attempted = (service, ids) =>
  until(async () => (await Promise.all(ids.map(service.message))).every(({ attempts }) => attempts.length))

/** Stores finished and scheduled mail, mail from the compatible APIs, a suppression and a parked event. */
async function recordSettled(service, resend) {
  await service.admin.post('/suppressions', { email: 'blocked@example.com' })
  const messages = {}
  for (const [key, mail] of Object.entries(SETTLED)) {
    if (key === 'failed') resend.fail({ status: 422 })
    const { id } = (await service.post(`/send?wait=${mail.sendAt ? 0 : 20}`, mail, { 'idempotency-key': key })).body
    messages[key] = await service.message(id)
  }
  const compatible = await sendByCompatibleApis(service, store)
  await until(() => resend.delivered.length === (hasSmtp(store) ? 9 : 7))
  await attempted(service, compatible)
  const { body, headers } = resend.event('delivered', { id: PARKED_ID, to: ['jane@example.com'] })
  assert.equal((await service.anonymous.post('/webhooks/resend', body, headers)).status, 200)
  resend.requests.length = 0
  return { messages, compatible }
}

/** Stores a mail that the SMTP server took for one recipient, refused for another and deferred for a third. */
async function recordPartlySent(service, smtp) {
  smtp.refuse((_, address) => address === 'later@example.com' && '450 4.2.0 Try again later')
  const id = await send(
    service,
    plain('Partly', { to: ['jane@example.com', 'refused@example.com', 'later@example.com'] }),
  )
  await attempted(service, [id])
  // The next attempt must carry the same message, for the deferred recipient alone.
  smtp.requests[0].to = ['later@example.com']
  return id
}

/** Stores a pause of a caller and a pause of a template, each with mail that waits for its end. */
async function recordPaused(service) {
  await service.admin.post('/pause', { caller: 'crm', reason: 'A wrong list' })
  const crm = service.as('crm-key')
  const paused = [
    { id: await send(crm, plain('Paused')), provider: 'resend' },
    {
      id: await send(crm, plain('Routed', { providers: ['postmark', 'ses'], priority: 'high' })),
      provider: 'postmark',
    },
  ]
  await service.admin.post('/pause', { template: 'welcome' })
  paused.push({ id: await send(service, welcome({ providers: ['mailgun'] })), provider: 'mailgun' })
  await sleep(500)
  return { paused, pauses: (await service.admin.get('/pauses')).body }
}

async function record(start) {
  const names = Object.keys(FAKES).filter((name) => name !== 'smtp' || hasSmtp(store))
  const fakes = await Promise.all(names.map((name) => FAKES[name]()))
  const callbacks = new Set()
  const receiver = createServer(async (request, response) => {
    callbacks.add(callbackOf({ headers: request.headers, body: await text(request) }))
    response.writeHead(503).end()
  })
  await once(receiver.listen(0, '127.0.0.1'), 'listening')
  const CALLBACK_URL = `http://127.0.0.1:${receiver.address().port}`
  const env = Object.assign(
    { ...ENV, RETRY_BASE_MS: '120000', CALLBACK_URL, CALLBACK_SECRET },
    ...fakes.map((fake) => fake.env),
  )
  const facts = { inDoubt: [] }

  for (const [index, name] of names.entries()) {
    const fake = fakes[index]
    const isLast = index === names.length - 1
    const service = await start({ ...env, EMAIL_PROVIDER: isLast ? [name, ...names.slice(0, -1)].join() : name })
    try {
      if (name === 'resend') Object.assign(facts, await recordSettled(service, fake))
      if (name === 'smtp') facts.partlySent = await recordPartlySent(service, fake)

      // Each provider loses its replies, and the last is still being called when the process is killed.
      fake.script(() => (isLast ? 'endless' : 'accept-then-drop'))
      if (isLast) fake.hold()
      const before = fake.delivered.length
      const messages = [full(name), welcome(), welcome(), { ...full(`Routed to ${name}`), providers: [name] }]
      const ids = (await service.post('/send/batch', { messages })).body.results.map(({ id }) => id)
      if (name === 'resend') {
        facts.nameless = await sendNameless(service, 'in-doubt')
        ids.push(facts.nameless)
      }
      await until(() => fake.delivered.length === before + ids.length)
      if (!isLast) await attempted(service, ids)
      facts.inDoubt.push(...ids)
      if (isLast) Object.assign(facts, await recordPaused(service))
    } finally {
      await service.kill()
    }
  }

  const calls = Object.fromEntries(
    names.map((name, index) => [name, [...new Set(fakes[index].requests.map(wireOf))].sort()]),
  )
  assert(
    fakes[0].requests.some(({ path }) => path === '/emails/batch'),
    'No batch is in doubt.',
  )
  assert(callbacks.size, 'No callback is waiting.')
  receiver.close().closeAllConnections()
  await Promise.all(fakes.map((fake) => fake.close()))
  return { ...facts, calls, callbacks: [...callbacks] }
}

function bytesOf(file) {
  const db = open(file)
  assert.equal(db.prepare(`UPDATE parked_events ${KEEP_PARKED_EVENT}`).run().changes, 1)
  db.exec('PRAGMA wal_checkpoint(TRUNCATE)')
  db.close()
  return readFileSync(file)
}

const RECORD = {
  async sqlite() {
    const file = join(scratch, 'postern.db')
    return { ...(await record(onNode(file))), data: bytesOf(file) }
  },
  async postgres() {
    const server = await startPostgres()
    const url = await server.createDatabase()
    const facts = await record(onNode(url))
    await sql(url, `UPDATE postern.parked_events ${KEEP_PARKED_EVENT}`)
    const dump = execFileSync('pg_dump', ['--inserts', '--no-owner', url], { encoding: 'utf8' })
    await server.close()
    return { ...facts, data: Buffer.from(dump.replace(/^\\.*\n/gm, '')) }
  },
  async 'durable-object'() {
    const state = join(scratch, 'state')
    const facts = await record((vars) => wranglerDev(release, { vars, state }))
    const file = readdirSync(state, { recursive: true }).find((name) => /Outbox\/[\da-f]{64}\.sqlite$/.test(name))
    return { ...facts, file, data: bytesOf(join(state, file)) }
  },
}

const { data, ...facts } = await RECORD[store]()
const out = join(import.meta.dirname, `format-${format}`)
mkdirSync(out, { recursive: true })
writeFileSync(join(out, `${store}.json.gz`), gzipSync(JSON.stringify({ ...facts, data: data.toString('base64') })))
rmSync(scratch, { recursive: true })
