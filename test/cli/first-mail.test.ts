// Runs each command of docs/first-mail.md. The test gives the values that a reader would, and plays Resend.
import { execFile, spawn } from 'node:child_process'
import { readFileSync, symlinkSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { connect } from '../support/api.ts'
import { freePort } from '../support/postgres.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'

test('the walk leads from an empty folder to a mail, a bounce and a receipt', { timeout: 120_000 }, async () => {
  const { fakes, env: provider } = await fakeProviders(['resend'])
  const [[fake], root, port] = [fakes, scratchDir(), await freePort()]
  symlinkSync(resolve('.'), join(root, 'postern'))
  const page = readFileSync('docs/first-mail.md', 'utf8')
    .replaceAll('localhost:3000', `127.0.0.1:${port}`)
    .replace('re_yours', provider.RESEND_API_KEY)
    .replace('whsec_yours', provider.RESEND_WEBHOOK_SECRET)
  const blocks = [...page.matchAll(/^```sh\n([\s\S]*?)^```/gm)].map(([, block]) => block)
  const [install, write, configure, serve, send, bounce, list, receipt, ...unknown] = blocks
  expect(unknown).toEqual([])

  // With its scripts, npm would build the clone again, under the other tests.
  const npm = { npm_config_ignore_scripts: 'true', npm_config_offline: 'true', npm_config_update_notifier: 'false' }
  const env = { ...npm, PATH: process.env.PATH, HOME: root, PORT: `${port}`, RESEND_BASE_URL: fake.url }
  const options = { env, cwd: join(root, 'mailer') }
  const run = async (block, cwd = options.cwd) =>
    (await promisify(execFile)('bash', ['-ec', block], { env, cwd })).stdout

  await run(install, root)
  await run(write)
  await run(configure)
  const service = spawn('bash', ['-c', serve], { ...options, detached: true, stdio: 'ignore' })
  onTestFinished(() => void process.kill(-service.pid, 'SIGKILL'))
  const { anonymous } = connect(`http://127.0.0.1:${port}`)
  await expect.poll(async () => (await anonymous.get('/ready')).status).toBe(200)

  for (const _ of ['once', 'again']) expect(await run(send)).toContain('"status":"sent"')
  expect(fake.delivered).toMatchObject([{ to: ['you@example.com'], subject: 'Order 1042 is on its way' }])

  await run(bounce)
  const { body, headers } = fake.event('bounced', fake.delivered[1])
  await anonymous.post('/webhooks/resend', body, headers)
  expect(await run(list)).toContain('bounced@resend.dev,bounced')

  expect(await run(receipt)).toContain('"outcome":"mailed"')
  await expect.poll(() => fake.delivered).toHaveLength(3)
  expect(fake.requests.at(-1).body).toMatchObject({ to: ['you@example.com'], text: expect.stringContaining('$30.00') })
})
