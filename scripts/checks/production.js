// What any production install must do, however it was made.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { lstatSync, readdirSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { json } from 'node:stream/consumers'

const DEV_TOOL =
  /(?:^|node_modules\/)(wrangler|workerd|miniflare|esbuild|typescript|vitest|vite|@biomejs|tsx|playwright-core|fast-check)$/
const MAX_MEGABYTES = 150
const DEADLINE_MS = 120_000

export function assertNoDevTools(dir) {
  const packages = readdirSync(join(dir, 'node_modules'), { recursive: true })
  assert.ok(packages.includes('hono'), 'the dependencies are installed')
  assert.deepEqual(
    packages.filter((path) => DEV_TOOL.test(path)),
    [],
  )
}

/** Counted in 4 KB blocks, as a disk holds it. */
export function assertSmall(dir) {
  const sizes = readdirSync(join(dir, 'node_modules'), { recursive: true }).map(
    (path) => Math.ceil(lstatSync(join(dir, 'node_modules', path)).size / 4096) * 4096,
  )
  const megabytes = Math.round(sizes.reduce((sum, size) => sum + size) / 2 ** 20)
  assert.ok(megabytes < MAX_MEGABYTES, `the install takes ${megabytes} MB`)
  return megabytes
}

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address().port
}

export async function freePort() {
  const server = createServer()
  const port = await listening(server)
  await once(server.close(), 'close')
  return port
}

function logged(lines, start) {
  return new Promise((resolve) => lines.on('line', (line) => JSON.parse(line).msg.startsWith(start) && resolve()))
}

/**
 * Starts the service, and has it send a templated mail to a loopback Resend. SIGTERM comes while that call is open:
 * the service must finish it and exit with 0. `whileUp` gets the service's environment.
 */
export async function assertServes([file, ...args], { cwd, env: base, uid, whileUp }) {
  const provider = createServer()
  const env = {
    ...base,
    HOST: '127.0.0.1',
    PORT: String(await freePort()),
    API_KEYS: 'check:check-key',
    FROM_EMAIL: 'Acme <hello@acme.test>',
    EMAIL_PROVIDER: 'resend',
    RESEND_API_KEY: 're_check',
    RESEND_BASE_URL: `http://127.0.0.1:${await listening(provider)}`,
  }
  const child = spawn(file, args, { cwd, env, uid, gid: uid, stdio: ['ignore', 'pipe', 'inherit'] })
  process.on('exit', () => child.kill('SIGKILL'))
  const deadline = setTimeout(() => child.kill('SIGKILL'), DEADLINE_MS)
  const exited = once(child, 'close')
  const lines = createInterface(child.stdout)
  const [up, stopping, sent] = ['listening', 'stopping', 'mail sent'].map((start) => logged(lines, start))
  const beforeExit = (promise, what) =>
    Promise.race([promise, exited.then(([code]) => assert.fail(`the service ended with ${code} before ${what}`))])

  await beforeExit(up, 'it listened')
  whileUp?.(env)
  const called = once(provider, 'request')
  const accepted = await fetch(`http://127.0.0.1:${env.PORT}/send`, {
    method: 'POST',
    headers: { authorization: 'Bearer check-key', 'content-type': 'application/json' },
    body: JSON.stringify({
      to: 'jane@example.com',
      template: 'welcome',
      data: { name: 'Jane', loginUrl: 'https://acme.test/login' },
    }),
  })
  assert.equal(accepted.status, 202, await accepted.text())

  const [request, response] = await beforeExit(called, 'it called the provider')
  const mail = await json(request)
  assert.deepEqual([request.url, request.headers.authorization], ['/emails', 'Bearer re_check'])
  assert.deepEqual([mail.to].flat(), ['jane@example.com'])
  assert.match(mail.html, /Jane[\s\S]*https:\/\/acme\.test\/login/)

  child.kill('SIGTERM')
  await beforeExit(stopping, 'it heard SIGTERM')
  response.setHeader('content-type', 'application/json').end('{"id":"check"}')
  await beforeExit(sent, 'it recorded the call')
  assert.deepEqual(await exited, [0, null])
  clearTimeout(deadline)
  provider.close().closeAllConnections()
  return env
}
