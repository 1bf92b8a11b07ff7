// Runs each command of docs/second-product.md. The test gives the values that a reader would, and plays both Resends.
import { execFile, spawn } from 'node:child_process'
import { appendFileSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { connect } from '../support/api.ts'
import { freePort } from '../support/postgres.ts'
import { startReceiver } from '../support/receiver.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'

test('the guide adds a brand with its own account, key, callbacks and topic', { timeout: 120_000 }, async () => {
  const { fakes } = await fakeProviders(['resend', 'resend'])
  const [[acme, birch], cwd, port, receiver] = [fakes, scratchDir(), await freePort(), await startReceiver(() => [200])]
  const url = `http://127.0.0.1:${port}`
  const postern = `"${process.execPath}" "${resolve('dist/cli/main.js')}"`
  const page = readFileSync('docs/second-product.md', 'utf8')
    .replaceAll('npx postern', postern)
    .replaceAll(/localhost:3000|https:\/\/mail\.acme\.com/g, url)
    .replace('https://birch.example/hooks/mail', receiver.url)
    .replace('re_birch', birch.env.RESEND_API_KEY)
    .replace('whsec_birch', birch.env.RESEND_WEBHOOK_SECRET)
  const blocks = [...page.matchAll(/^```sh\n([\s\S]*?)^```/gm)].map(([, block]) => block)
  const [brand, account, summary, serve, send, unsubscribe, list, ...unknown] = blocks
  expect(unknown).toEqual([])

  const env = { PATH: process.env.PATH, PORT: `${port}`, RESEND_BASE_URL: acme.url, RESEND_BIRCH_BASE_URL: birch.url }
  const run = async (block) => (await promisify(execFile)('bash', ['-ec', block], { env, cwd })).stdout
  await run(`${postern} init`)
  const first = `EMAIL_PROVIDER=resend\nRESEND_API_KEY=${acme.env.RESEND_API_KEY}\nFROM_EMAIL=hello@mail.acme.com\n`
  appendFileSync(join(cwd, '.env'), first)
  expect(await run(brand + account + summary)).toMatch(/^ok +resend-birch It takes the key/m)
  const service = spawn('bash', ['-c', serve], { env, cwd, detached: true, stdio: 'ignore' })
  onTestFinished(() => void process.kill(-service.pid, 'SIGKILL'))
  const { anonymous, as } = connect(url)
  await expect.poll(async () => (await anonymous.get('/ready')).status).toBe(200)

  await run(send)
  const { from, subject, headers, text } = birch.requests.at(-1).body
  expect([from, subject, acme.delivered]).toEqual(['Birch <hello@mail.birch.example>', 'Your week at Birch', []])
  await expect.poll(() => JSON.stringify(receiver.requests)).toContain('message.sent')

  const [, token] = /unsubscribe\/(.*)>/.exec(headers['List-Unsubscribe'])
  expect(text).toContain(token)
  await run(unsubscribe.replace('TOKEN', token))
  const { data } = JSON.parse(await run(`${send.split('\n')[0]}\n${list}`))
  expect(data).toMatchObject([{ topic: 'weekly-summary', brand: 'birch', source: 'one_click' }])

  const [, acmeKey, birchKey] = /^API_KEYS=app:(\w+),birch:(\w+)/m.exec(readFileSync(join(cwd, '.env'), 'utf8'))
  const status = async (key, mail) =>
    (await as(key).post('/send?wait=10', { to: 'you@example.com', ...mail })).body.status
  const weekly = { template: 'summary', data: { orders: 1 } }
  expect(await status(birchKey, weekly)).toBe('suppressed')
  expect(await status(birchKey, { subject: 'Reset', text: 'Your link' })).toBe('sent')
  expect(await status(acmeKey, weekly)).toBe('sent')
  expect([acme.delivered.length, birch.delivered.length]).toEqual([1, 2])
})
