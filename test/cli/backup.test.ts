import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { usePostgres } from '../postgres/server.ts'
import { plain } from '../support/api.ts'
import { runCommand, startCommand } from '../support/command.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'

const postgres = usePostgres()
const later = plain('Later', { sendAt: '2999-01-01T00:00:00Z' })
const SET_ASIDE = { status: 'failed', outcomeUnknown: true, error: { code: 'restored' } }

test('a backup under load is private and holds all that was accepted before it', async () => {
  const service = await startCommand()
  const ids = []
  let loaded = true
  const load = Promise.all(
    Array.from({ length: 8 }, async () => {
      while (loaded) ids.push(await service.send(plain()))
    }),
  )
  await expect.poll(() => ids.length).toBeGreaterThan(300)
  const before = ids.length
  const { code, stdout } = await runCommand(['backup', 'saved.db', '--json'], {}, service.cwd)
  loaded = false
  await load
  expect(code).toBe(0)
  expect(JSON.parse(stdout).mails).toBeGreaterThanOrEqual(before)
  expect(statSync(join(service.cwd, 'saved.db')).mode & 0o777).toBe(0o600)

  const elsewhere = scratchDir()
  expect((await runCommand(['restore', join(service.cwd, 'saved.db')], {}, elsewhere)).code).toBe(0)
  expect((await (await startCommand({}, { cwd: elsewhere })).get(`/messages/${ids[before - 1]}`)).status).toBe(200)
})

test('after a restore nothing goes again by itself, and a retry is covered by its key where it can be', async () => {
  const { fakes, env } = await fakeProviders(['resend'])
  const [fake, cwd] = [fakes[0], scratchDir()]
  const run = (...args) => runCommand(args, {}, cwd)
  const first = await startCommand(env, { cwd })
  const release = fake.hold()
  const batch = (await first.post('/send/batch', { messages: [plain('A'), plain('B')] })).body.results
  await expect.poll(() => fake.delivered).toHaveLength(2)
  await first.admin.post('/pause')
  const [waiting, scheduled] = [await first.send(plain('Waiting')), await first.send(later)]
  await run('backup', 'saved.db')
  release()
  await first.admin.post('/resume')
  await first.until(waiting, 'sent')
  await first.kill()

  const { stdout } = await run('restore', 'saved.db', '--json')
  expect(JSON.parse(stdout)).toMatchObject({
    setAside: 3,
    scheduled: 1,
    kept: expect.stringContaining('before-restore'),
  })
  const second = await startCommand(env, { cwd })
  await second.admin.post('/resume')
  for (const id of [waiting, batch[0].id, batch[1].id]) expect(await second.message(id)).toMatchObject(SET_ASIDE)
  expect((await second.message(scheduled)).status).toBe('queued')
  expect((await second.post('/messages/retry', { code: 'restored' })).body).toEqual({ retried: 3, skipped: 0 })
  for (const id of [waiting, batch[0].id, batch[1].id]) await second.until(id, 'sent')
  expect(fake.delivered).toHaveLength(3)
})

test('neither overwrites what it should not', async () => {
  const service = await startCommand({}, { args: ['serve', '--no-worker'] })
  const { cwd } = service
  await service.send(later)
  const refusal = async (...args) => {
    const { code, stderr } = await runCommand(args, {}, cwd)
    return code === 1 && stderr
  }
  expect(await refusal('backup', 'saved.db')).toBe(false)
  expect(await refusal('backup', 'saved.db')).toContain('--force')
  expect(await refusal('backup', 'saved.db', '--force')).toBe(false)
  expect(await refusal('backup', 'data/postern.db', '--force')).toContain('the store itself')
  expect(await refusal('restore', 'saved.db')).toContain('in use')
  expect(await refusal('set-aside')).toContain('in use')
  await service.kill('SIGTERM')

  const stored = readFileSync(join(cwd, 'data/postern.db'))
  writeFileSync(join(cwd, 'notes.txt'), 'My notes.\n'.repeat(500))
  writeFileSync(join(cwd, 'empty.db'), '')
  writeFileSync(join(cwd, 'cut.db'), readFileSync(join(cwd, 'saved.db')).subarray(0, 20_000))
  for (const file of ['notes.txt', 'empty.db', 'cut.db', 'none.db'])
    expect(await refusal('restore', file)).toContain(file)
  expect(readFileSync(join(cwd, 'data/postern.db')).equals(stored)).toBe(true)
  expect(readdirSync(join(cwd, 'data')).sort()).toEqual(['postern.db', 'postern.db-lock'])

  writeFileSync(join(cwd, 'data/postern.db'), 'Damaged.'.repeat(500))
  expect(await refusal('restore', 'saved.db')).toBe(false)
})

test('on PostgreSQL, set-aside is the last step of a restore', async () => {
  const env = { DATABASE_URL: await postgres.createDatabase() }
  const first = await startCommand(env, { args: ['serve', '--no-worker'] })
  const [waiting, scheduled] = [await first.send(plain()), await first.send(later)]
  await first.kill('SIGTERM')
  expect((await runCommand(['backup', 'saved.db'], env)).stderr).toContain('pg_dump')
  expect((await runCommand(['set-aside'], env)).stdout).toContain('Set aside 1 mail')
  const second = await startCommand(env)
  await second.until(await second.send(plain()), 'sent')
  expect([await second.message(waiting), await second.message(scheduled)]).toMatchObject([
    SET_ASIDE,
    { status: 'queued' },
  ])
})
