import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { BASE_ENV, plain } from './support/api.ts'
import { startCommand } from './support/command.ts'
import { startReceiver } from './support/receiver.ts'
import { fakeProviders, scratchDir } from './support/scratch.ts'
import { startService } from './support/service.ts'

/** A service whose `env` can be edited, as its `.env` would be. */
async function startEditable(given) {
  const env = { ...BASE_ENV, DATABASE_URL: ':memory:', ...given }
  const service = await startService(env, { readEnv: () => ({ ...env }) })
  return { ...service, env, reload: service.app.reload }
}

function noteFolder() {
  const TEMPLATES_DIR = scratchDir()
  const save = (text, path = 'note.html') => writeFileSync(join(TEMPLATES_DIR, path), text)
  save('<title>First</title><p>Hi</p>')
  return { TEMPLATES_DIR, save }
}
const subjectOf = async (service, key = 'admin-key', more = {}) =>
  (await service.as(key).post('/render', { template: 'note', ...more })).body.subject

test('keys, templates and brands change, and the log names what changed and what needs a restart', async () => {
  const { TEMPLATES_DIR, save } = noteFolder()
  const service = await startEditable({ TEMPLATES_DIR })
  save('<title>Second</title><p>Hi</p>')
  mkdirSync(join(TEMPLATES_DIR, 'brands'))
  save('{"name": "Birch"}', 'brands/birch.json')
  Object.assign(service.env, { API_KEYS: 'shop:new-shop-key', CALLER_BRANDS: 'shop:birch', PORT: '1', NOT_OURS: 'x' })
  expect(await subjectOf(service)).toBe('First')
  expect(await service.reload()).toBe(true)

  expect((await service.post('/send', plain())).status).toBe(401)
  const shop = service.as('new-shop-key')
  const id = await shop.send({ to: 'jane@example.com', template: 'note' })
  expect(await shop.until(id, 'sent')).toMatchObject({ subject: 'Second', brand: 'birch' })
  expect(service.logs).toContainEqual(
    expect.objectContaining({ msg: 'reloaded', changed: ['API_KEYS', 'CALLER_BRANDS'] }),
  )
  expect(service.logs).toContainEqual(expect.objectContaining({ needsRestart: ['PORT'] }))
  expect(JSON.stringify(service.logs)).not.toContain('new-shop-key')
})

test.for([
  ['a broken template', ({ save }) => save('{% if %}'), 'note.html'],
  ['a wrong key', ({ env }) => Object.assign(env, { STAFF_KEYS: 'sam:boss:a-secret-key' }), 'STAFF_KEYS'],
  ['an unknown brand', ({ env }) => Object.assign(env, { CALLER_BRANDS: 'shop:birch' }), 'CALLER_BRANDS'],
  ['no keys at all', ({ env }) => Object.assign(env, { API_KEYS: '', ADMIN_KEY: '' }), 'ADMIN_KEY'],
])('with %s nothing changes, and the log, the metric and an alert say why', async ([, spoil, cause]) => {
  const { TEMPLATES_DIR, save } = noteFolder()
  const alerts = await startReceiver(() => [200])
  const service = await startEditable({ TEMPLATES_DIR, ALERT_URL: alerts.url })
  const good = { ...service.env }
  save('<title>Second</title><p>Hi</p>')
  service.env.API_KEYS = 'shop:new-shop-key'
  spoil({ save, env: service.env })
  expect(await service.reload()).toBe(false)

  expect(await subjectOf(service, 'shop-key')).toBe('First')
  expect(service.logs).toContainEqual(
    expect.objectContaining({ level: 'error', reason: expect.stringContaining(cause) }),
  )
  expect(JSON.stringify(service.logs)).not.toContain('a-secret-key')
  const metrics = async () => (await service.admin.get('/metrics')).body
  expect(await metrics()).toContain('postern_reload_failed 1')
  await service.app.services.monitor.review()
  await expect.poll(() => alerts.requests.map(({ body }) => body).join()).toContain(cause)

  save('<title>Second</title><p>Hi</p>')
  Object.assign(service.env, { STAFF_KEYS: '', CALLER_BRANDS: '' }, good)
  expect(await service.reload()).toBe(true)
  expect(await metrics()).toContain('postern_reload_failed 0')
})

test.for(['resend', 'smtp'])('a call to %s that is under way is not cut', async (name) => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders([name])
  const service = await startEditable(env)
  const release = fake.hold()
  const id = await service.send(plain())
  await expect.poll(() => fake.requests).toHaveLength(1)
  expect(await service.reload()).toBe(true)
  release()
  expect((await service.until(id, 'sent')).attempts).toHaveLength(1)
  await service.until(await service.send(plain()), 'sent')
})

test('mail in doubt goes with the same bytes, and mail held for a refused key goes at once', async () => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['resend'])
  const service = await startEditable({ ...env, HOLD_ON_ACCOUNT_FAULT: 'true', RETRY_BASE_MS: '600000' })
  fake.fail('drop')
  const inDoubt = await service.send({
    to: 'jane@example.com',
    template: 'welcome',
    data: { name: 'J', loginUrl: 'https://a.test' },
  })
  await service.settle()
  Object.assign(service.env, { RESEND_API_KEY: 're_wrong', APP_NAME: 'Renamed' })
  await service.reload()
  const held = [await service.send(plain()), await service.send(plain())]
  await service.until(held[0], { status: 'queued', error: { code: 'provider_account' } })

  service.env.RESEND_API_KEY = env.RESEND_API_KEY
  await service.reload()
  for (const id of held) await service.until(id, 'sent')
  service.advance(3_600_000)
  await service.until(inDoubt, 'sent')
  expect(fake.requests.at(-1).raw).toEqual(fake.requests[0].raw)
})

test('the command reloads .env at SIGHUP, and follows a secret file whose symlink is swapped', async () => {
  const cwd = scratchDir()
  // This is how Kubernetes mounts a secret, and how it replaces one.
  function mount(version, key) {
    mkdirSync(join(cwd, version))
    writeFileSync(join(cwd, version, 'keys'), `shop:${key}\n`)
    symlinkSync(version, join(cwd, '..data_tmp'))
    renameSync(join(cwd, '..data_tmp'), join(cwd, '..data'))
  }
  mount('v1', 'first-key')
  symlinkSync('..data/keys', join(cwd, 'keys'))
  const service = await startCommand({ API_KEYS: '', API_KEYS_FILE: join(cwd, 'keys') }, { cwd })
  const statusFor = (key, path) => async () => (await service.as(key).get(path)).status
  const metrics = async () => (await service.admin.get('/metrics')).body
  writeFileSync(join(cwd, '.env'), 'STAFF_KEYS=wrong\n')
  process.kill(service.pid, 'SIGHUP')
  await expect.poll(metrics).toContain('postern_reload_failed 1')

  writeFileSync(join(cwd, '.env'), 'STAFF_KEYS=prometheus:monitor:a-key-for-the-metrics\n')
  mount('v2', 'second-key')
  await expect.poll(statusFor('second-key', '/messages')).toBe(200)
  expect(await statusFor('first-key', '/messages')()).toBe(401)
  expect(await statusFor('a-key-for-the-metrics', '/metrics')()).toBe(401)
  // The new secret is in, but the reload that was refused has still not happened.
  expect(await metrics()).toContain('postern_reload_failed 1')

  process.kill(service.pid, 'SIGHUP')
  await expect.poll(statusFor('a-key-for-the-metrics', '/metrics')).toBe(200)
  expect(await metrics()).toContain('postern_reload_failed 0')
  expect((await service.kill('SIGTERM')).code).toBe(0)
})
