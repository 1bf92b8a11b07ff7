// Runs each command of docs/runbook.md against the built service. The test plays systemd and Resend.
import { execFile } from 'node:child_process'
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { connect, plain, welcome } from '../support/api.ts'
import { runCommand } from '../support/command.ts'
import { freePort } from '../support/postgres.ts'
import { spawnCommand } from '../support/process.ts'
import { startReceiver } from '../support/receiver.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'

/** Puts a `systemctl` into `bin` that starts, stops and reloads the service in `cwd`, and returns when that is done. */
async function playSystemd(cwd, bin) {
  let service
  const reloads = () => service.lines.filter((line) => line.includes('"reloaded"')).length
  const actions = {
    start() {
      service = spawnCommand(['serve'], { cwd })
      return service.started
    },
    stop: () => service.kill('SIGTERM'),
    restart: () => actions.stop().then(actions.start),
    async reload() {
      const before = reloads()
      process.kill(service.pid, 'SIGHUP')
      await expect.poll(reloads).toBe(before + 1)
    },
  }
  const { url } = await startReceiver(({ url }) => actions[url.slice(1)]().then(() => [200]))
  mkdirSync(bin)
  writeFileSync(join(bin, 'systemctl'), `#!/bin/sh\ncurl -sSf -o /dev/null ${url}/$1\n`, { mode: 0o755 })
  onTestFinished(async () => void (await service.kill()))
  await actions.start()
}

test('every command does what the page says', { timeout: 180_000 }, async () => {
  const {
    fakes: [fake],
    env: provider,
  } = await fakeProviders(['resend'])
  const [cwd, port] = [scratchDir(), await freePort()]
  const page = readFileSync('docs/runbook.md', 'utf8')
    .replaceAll('localhost:3000', `127.0.0.1:${port}`)
    .replace('re_the_new_key', provider.RESEND_API_KEY)
  const [functions, ...blocks] = [...page.matchAll(/^```sh\n([\s\S]*?)^```/gm)].map(([, block]) => block)
  const npm = { npm_config_ignore_scripts: 'true', npm_config_offline: 'true', npm_config_update_notifier: 'false' }
  const env = { ...npm, PATH: `${cwd}/bin:${process.env.PATH}`, HOME: cwd, RELEASE: resolve('.') }
  const run = async (script) => (await promisify(execFile)('bash', ['-ec', functions + script], { env, cwd })).stdout
  const next = () => run(blocks.shift())
  const setting = (name) =>
    [...readFileSync(join(cwd, '.env'), 'utf8').matchAll(new RegExp(`^${name}=(.*)`, 'gm'))].at(-1)[1]
  const api = connect(`http://127.0.0.1:${port}`)
  const shop = () => api.as(setting('API_KEYS').split('shop:')[1].split(',')[0])

  await run('npm init -y && npm install "$RELEASE"')
  await runCommand(['init'], {}, cwd)
  const own = {
    ...provider,
    RESEND_API_KEY: 're_revoked',
    API_KEYS: 'shop:leaked,crm:not-leaked',
    PORT: port,
    FROM_EMAIL: 'hello@acme.test',
  }
  for (const [name, value] of Object.entries(own)) await run(`setting ${name} '${value}'`)
  appendFileSync(join(cwd, '.env'), 'HOLD_ON_ACCOUNT_FAULT=false\nRETRY_BASE_MS=20\nRETRY_WINDOW_HOURS=0\n')
  await playSystemd(cwd, join(cwd, 'bin'))
  await next()

  const refused = await shop().send(plain())
  await shop().until(refused, 'failed')
  expect(await next()).toContain(refused)
  expect((await api.as('leaked').post('/send', plain())).status).toBe(401)
  expect((await api.as('not-leaked').get('/messages')).status).toBe(200)
  expect(await next()).toContain('"resumed":true')

  const oldAdmin = api.as(setting('ADMIN_KEY'))
  expect(await next()).toContain('"action":"pause"')
  expect((await oldAdmin.get('/messages')).status).toBe(401)

  expect(await next()).toContain('"retried":1')
  await shop().until(refused, 'sent')

  await next()
  expect(setting('ENCRYPTION_KEY').split(',')).toHaveLength(2)
  expect((await shop().message(refused)).subject).toBe('Hello')

  fake.fail({ status: 500 })
  const expired = await shop().send(plain())
  await shop().until(expired, 'failed')
  expect(await next()).toContain('postern_provider_up{provider="resend"}')
  expect(await next()).toContain('"retried":1')
  await shop().until(expired, 'sent')

  const wrong = await shop().send(welcome({ sendAt: '2999-01-01T00:00:00Z' }))
  expect(await next()).toContain('"cancelled":1')
  expect(await next()).toContain('"resumed":true')
  await next()
  expect(await next()).toContain('"status":"ready"')
  expect((await shop().message(wrong)).status).toBe('cancelled')
  expect(blocks).toEqual([])
})
