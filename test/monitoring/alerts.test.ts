import { spawnSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { usePostgres } from '../postgres/server.ts'
import { plain } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { STORES, useDeployments } from '../support/deployments.ts'
import { startReceiver } from '../support/receiver.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { startWith } from '../support/service.ts'

vi.setConfig({ testTimeout: 180_000 })
const deploy = useDeployments()

async function listen(status = () => 200) {
  const bodies = []
  const { url } = await startReceiver(({ body }) => {
    const answer = status()
    if (answer === 200) bodies.push(JSON.parse(body))
    return [answer]
  })
  const told = () => bodies.map(({ alert, state }) => `${alert} ${state}`)
  return { env: { ALERT_URL: `${url}/hook` }, bodies, told, hears: (...wanted) => expect.poll(told).toEqual(wanted) }
}

test.for(STORES)('%s: a refused key is told once when it begins and once when it ends', async (store) => {
  const [slack, { fakes, env }] = [await listen(), await fakeProviders(['sendgrid'])]
  const start = await deploy(store, {
    ...env,
    ...slack.env,
    HOLD_ON_ACCOUNT_FAULT: 'true',
    PUBLIC_URL: 'https://acme.test/mail',
  })
  const instances = store === 'durable-object' ? [await start()] : [await start(), await start()]
  fakes[0].script(() => ({ status: 401, body: { errors: [{ message: 'No, jane@example.com' }] } }))
  const ids = await Promise.all(Array.from({ length: 10 }, (_, n) => instances[n % instances.length].send(plain())))
  await slack.hears('provider_account firing')
  await expect.poll(() => fakes[0].requests.length).toBeGreaterThan(3)
  fakes[0].script()
  for (const id of ids) await instances[0].until(id, 'sent')
  await slack.hears('provider_account firing', 'provider_account resolved')
  expect(slack.bodies[0]).toMatchObject({
    text: 'Postern for Acme: sendgrid refuses the key or the account. https://acme.test/mail/dashboard',
    provider: 'sendgrid',
  })
  expect(JSON.stringify(slack.bodies)).not.toContain('@')
})

test('long waits are told, also across a restart and by a receiver that was down', async () => {
  let refusals = 1
  const slack = await listen(() => (refusals-- > 0 ? 500 : 200))
  const start = await deploy('sqlite', { ...slack.env, ALERT_WAIT_MINUTES: '0.01' })
  const first = await start(['serve', '--no-worker'])
  await first.send(plain())
  await slack.hears('mail_waiting firing')
  await first.kill('SIGTERM')
  await start()
  await slack.hears('mail_waiting firing', 'mail_waiting resolved')
})

const postgres = usePostgres()

test('a store that is down is told by one of its instances', async () => {
  const slack = await listen()
  const env = { ...slack.env, DATABASE_URL: await postgres.createDatabase() }
  await startCommand(env)
  await startCommand(env)
  // Each must have seen the other's report.
  await new Promise((resolve) => setTimeout(resolve, 3500))
  await postgres.stop()
  await slack.hears('store_down firing')
  await postgres.start()
  await slack.hears('store_down firing', 'store_down resolved')
})

test('a disk that is nearly full is told', async (context) => {
  const dir = scratchDir()
  context.skip(
    spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=100m', 'tmpfs', dir]).status !== 0,
    'needs the right to mount a small disk',
  )
  onTestFinished(() => void spawnSync('umount', ['--lazy', dir]))
  const slack = await listen()
  await startCommand({ ...slack.env, DATABASE_URL: join(dir, 'postern.db') })
  writeFileSync(join(dir, 'filler'), Buffer.alloc(94 * 2 ** 20))
  await slack.hears('disk_full firing')
  rmSync(join(dir, 'filler'))
  await slack.hears('disk_full firing', 'disk_full resolved')
})

test('each brake is told once, and ends after a quiet quarter of an hour', async () => {
  const slack = await listen()
  const brakes = { RECIPIENT_LIMIT_PER_HOUR: '1', ALLOWED_SENDERS: 'crm:@crm.test', MAX_BACKLOG: '4' }
  const service = await startWith(['resend'], { ...slack.env, ...brakes })
  for (let n = 0; n < 8; n++) await service.post('/send', plain('Hi', { sendAt: '2999-01-01T00:00:00Z' }))
  for (let n = 0; n < 3; n++) await service.as('crm-key').post('/send', plain())
  const names = ['backlog_full', 'recipient_limit', 'sender_not_allowed']
  await expect.poll(() => slack.told().sort()).toEqual(names.map((name) => `${name} firing`))
  service.advance(16 * 60_000)
  await expect.poll(() => slack.told().slice(3).sort()).toEqual(names.map((name) => `${name} resolved`))
})

test('a spent quota, and bounces and complaints at a risky rate, are told', async () => {
  const slack = await listen()
  const service = await startWith(['resend'], slack.env)
  service.fake.fail({ status: 429, body: { name: 'daily_quota_exceeded' } })
  await service.post('/send/batch', {
    messages: Array.from({ length: 100 }, (_, n) => plain('Hi', { to: `r${n}@example.com` })),
  })
  await slack.hears('quota_exceeded firing', 'quota_exceeded resolved')
  await service.settle()
  async function report(type, from, to) {
    for (const mail of service.fake.delivered.slice(from, to)) {
      const { body, headers } = service.fake.event(type, mail)
      await service.anonymous.post('/webhooks/resend', body, headers)
    }
    for (const _ of [1, 2]) await service.app.services.monitor.review()
  }
  await report('bounced', 0, 3)
  expect(slack.told()).toHaveLength(2)
  await report('bounced', 3, 4)
  await report('complained', 4, 5)
  expect(slack.bodies.slice(2)).toMatchObject([
    { alert: 'bounce_rate', value: 0.04 },
    { alert: 'complaint_rate', value: 0.01 },
  ])
  service.advance(26 * 3_600_000)
  await expect.poll(() => slack.told().slice(4)).toEqual(['bounce_rate resolved', 'complaint_rate resolved'])
})
