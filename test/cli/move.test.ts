import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { MB } from '../../src/base/limits.ts'
import { open } from '../../src/store/sqlite/file.ts'
import { openAt, usePostgres } from '../postgres/server.ts'
import { CALLBACK_SECRET, ENV, SETTLED, wireOf } from '../released/scenario.ts'
import { take } from '../store/cases/queue.ts'
import { sharing } from '../store/cases/shared-content.ts'
import { add, claimOf, commit, ids, step, T } from '../store/jobs.ts'
import { BASE_ENV } from '../support/api.ts'
import { runCommand, startCommand } from '../support/command.ts'
import { sql } from '../support/postgres.ts'
import { spawnCommand } from '../support/process.ts'
import { startReceiver } from '../support/receiver.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'

const postgres = usePostgres()
const RELEASED = join(import.meta.dirname, '../released')

async function setUp() {
  const [url, file] = [await postgres.createDatabase(), join(scratchDir(), 'postern.db')]
  return { url, file, move: (...args) => runCommand(['move', ...args], { DATABASE_URL: file }) }
}

/** Opens the file's store for `work` only, since a move needs it closed. */
async function withStore(file, work) {
  const storage = await openAt(file)
  return work(storage).finally(() => storage.store.close())
}

test.for(readdirSync(RELEASED).filter((name) => name.startsWith('format-')))(
  'a file of %s arrives whole, and its mail in doubt goes again as it was',
  async (format) => {
    const { url, file, move } = await setUp()
    const saved = JSON.parse(gunzipSync(readFileSync(join(RELEASED, format, 'sqlite.json.gz'))))
    writeFileSync(file, Buffer.from(saved.data, 'base64'))
    const moved = await move(url)
    expect(moved, moved.stderr).toMatchObject({ code: 0, stderr: expect.stringContaining('the same on both sides') })

    const names = Object.keys(saved.calls)
    const { fakes, env } = await fakeProviders(names)
    const receiver = await startReceiver(() => [200])
    const service = await startCommand({
      ...ENV,
      ...env,
      CALLBACK_URL: receiver.url,
      CALLBACK_SECRET,
      DATABASE_URL: url,
    })
    if (saved.pauses) {
      expect((await service.admin.get('/pauses')).body).toMatchObject(saved.pauses)
      for (const scope of ['caller=crm', 'template=welcome']) await service.admin.post(`/resume?${scope}`)
      for (const { id } of saved.paused) await service.admin.until(id, 'sent')
    }
    const isRepeat = (call) => !saved.paused?.some(({ id }) => call.includes(id))
    const calls = () => fakes.map(({ requests }) => requests.map(wireOf).filter(isRepeat).sort())
    await expect.poll(calls, { timeout: 30_000 }).toEqual(Object.values(saved.calls))
    for (const [key, message] of Object.entries(saved.messages)) {
      expect(await service.message(message.id)).toMatchObject(message)
      expect((await service.post('/send', SETTLED[key], { 'idempotency-key': key })).body.id).toBe(message.id)
    }
    expect((await service.admin.get('/suppressions')).body.data).toMatchObject([{ email: 'blocked@example.com' }])
  },
)

test('every kind of record arrives, however odd or large, and the file then refuses to open', async () => {
  const { url, file, move } = await setUp()
  const content = { id: 'shr_1', body: new Uint8Array(Buffer.alloc(2.5 * MB, 'abcdefg')) }
  const insert = [sharing(content), sharing(content)]
  const read = async ({ store }) => ({
    jobs: await store.list({ kind: 'mail' }, { limit: 99 }),
    tagged: await store.list({ kind: 'mail', tag: `long:${'x'.repeat(3000)}` }, { limit: 9 }),
    causes: await store.failureCauses({ kind: 'mail' }),
    stats: await store.stats(),
    claims: await store.claims(['key']),
    optOuts: await store.optOuts.of(['a@x.test']),
    audit: await store.audit.list({ limit: 9 }),
  })
  const { before, waiting } = await withStore(file, async ({ store }) => {
    const [odd, sending, high] = await add(
      store,
      { subject: '\0\ud800\uffff', tags: { long: 'x'.repeat(3000) } },
      {},
      { priority: 'high' },
      { dueAt: Date.now() + 1e9 },
    )
    await step(store, odd, { status: 'failed', error: { code: 'rejected', message: '' } })
    await step(store, sending, { status: 'sending', dueAt: undefined })
    await commit(store, {
      insert,
      claim: claimOf('key', { keepUntil: T + 0.5 }),
      suppress: [{ email: 'a@x.test', reason: 'manual', detail: null, messageId: null, createdAt: T }],
      optOut: [{ email: 'a@x.test', brand: '', topic: '*', source: 'api', messageId: null, createdAt: T }],
      audit: [{ id: 'aud_1', at: T, actor: 'sam', role: 'admin', action: 'export', target: 'suppressions' }],
    })
    return { before: await read({ store }), waiting: [high, sending, ...insert.map(({ job }) => job)] }
  })

  // Only Node 24 writes a NUL through a parameter.
  const db = open(file)
  db.exec('UPDATE suppressions SET detail = char(97, 0, 98)')
  db.close()

  const { stdout } = await move(url, '--json')
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, mails: 6, tables: { shared_content: 1, opt_outs: 1 } })
  const arrived = await openAt(url)
  expect(await read(arrived)).toEqual(before)
  expect(await arrived.store.suppressed(['a@x.test'])).toMatchObject([{ detail: 'a\0b' }])
  expect(Buffer.from(content.body).equals((await arrived.store.sharedContent(['shr_1'])).get('shr_1'))).toBe(true)
  expect(ids(await take(arrived.queue))).toEqual(ids(waiting))

  const refused = await runCommand(['serve'], { ...BASE_ENV, DATABASE_URL: file })
  const { host, pathname, password } = new URL(url)
  expect(refused.code).toBe(1)
  expect(refused.stderr).toMatch(new RegExp(`moved to postgres://${host}${pathname} .*postern move --undo`))
  expect(stdout + refused.stderr + readFileSync(file, 'latin1')).not.toContain(password)
  const restored = await runCommand(['restore', `${file}.backup`], { ...BASE_ENV, DATABASE_URL: file })
  expect(restored.stderr).toMatch(/cannot be restored: its mail was moved/)
  expect((await move(url)).stdout).toContain('already')
  expect((await move(await postgres.createDatabase())).stderr).toContain('no longer the store')

  expect(JSON.parse((await move('--undo', '--json')).stdout)).toMatchObject({ ok: true, setAside: 5 })
  expect(await take((await openAt(file)).queue)).toEqual([])
})

test('after a kill the database is empty and the file still works, and a second run succeeds', async () => {
  const { url, file, move } = await setUp()
  const jobs = await withStore(file, ({ store }) => add(store, {}, {}))
  await (await openAt(url)).store.close()
  // The move stops at the first ticket, when it has written the jobs.
  const blocker = new pg.Client(url)
  await blocker.connect()
  onTestFinished(() => blocker.end())
  await blocker.query('BEGIN; LOCK TABLE postern_queue.job_common IN SHARE MODE')
  const first = spawnCommand(['move', url], { env: { DATABASE_URL: file }, cwd: scratchDir() })
  onTestFinished(async () => void (await first.kill()))
  await expect
    .poll(() =>
      sql(url, "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'postern_queue.job_common'::regclass"),
    )
    .not.toEqual([])
  expect((await move(url)).stderr).toContain('is in use')
  await first.kill('SIGKILL')
  await blocker.query('ROLLBACK')

  expect(await sql(url, 'SELECT id FROM postern.jobs')).toEqual([])
  expect(await withStore(file, ({ queue }) => take(queue))).toEqual(jobs)
  expect((await move(url)).code).toBe(0)
  expect(await take((await openAt(url)).queue)).toEqual(jobs)
})

test('if the commit fails after the file is marked, neither store sends until the move is finished', async () => {
  const { url, file, move } = await setUp()
  const jobs = await withStore(file, ({ store }) => add(store, {}))
  await (await openAt(url)).store.close()
  await sql(
    url,
    `CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE 'no commit'; END$$;
    CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON postern.jobs INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fail()`,
  )
  expect(await move(url)).toMatchObject({ code: 1, stderr: expect.stringContaining('no commit') })
  await expect(openAt(file)).rejects.toThrow('was cut short')
  await sql(url, 'DROP FUNCTION fail CASCADE')
  expect((await move(url)).code).toBe(0)
  expect(await take((await openAt(url)).queue)).toEqual(jobs)
})

test('it fails, and leaves the file as the store, if a value arrives changed or the database is not empty', async () => {
  const { url, file, move } = await setUp()
  const jobs = await withStore(file, ({ store }) => add(store, {}))
  const { store } = await openAt(url)
  await sql(
    url,
    `CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN NEW.bytes = 'x'; RETURN NEW; END$$;
    CREATE TRIGGER spoil BEFORE INSERT ON postern.bodies FOR EACH ROW EXECUTE FUNCTION spoil()`,
  )
  expect((await move(url)).stderr).toContain(
    'the rows of bodies differ between the two sides. The file is still the store.',
  )
  await add(store, {})
  expect((await move(url)).stderr).toContain('the database is not empty')
  expect(await withStore(file, ({ queue }) => take(queue))).toEqual(jobs)
})

test('wrong arguments and files are refused with their cause', async () => {
  const { url, file, move } = await setUp()
  expect((await move('mysql://127.0.0.1/x')).code).toBe(2)
  expect((await move(url)).stderr).toContain('there is no such file')
  const db = open(file)
  db.exec('CREATE TABLE other (x)')
  db.close()
  expect((await move(url)).stderr).toContain('it is not a Postern database')
  const { stderr } = await move(url.replace(new URL(url).password, 'wrong-secret'))
  expect(stderr).toMatch(/^The PostgreSQL database cannot be opened: password authentication failed/m)
  expect(stderr).not.toContain('wrong-secret')
})
