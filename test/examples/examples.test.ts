import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { createTestService } from '../../src/client/testing.ts'
import { serveLoopback } from '../client/loopback.ts'
import { project, ROOT, runNode } from '../client/project.ts'
import { BASE_ENV, connect, plain } from '../support/api.ts'

/** Starts a program that prints its URL first. */
async function start(cwd, args, env) {
  const child = spawn(process.execPath, args, { cwd, env })
  onTestFinished(() => void child.kill('SIGKILL'))
  const [url] = await once(createInterface(child.stdout), 'line')
  return { child, url }
}

const example = (name) => readFileSync(join(ROOT, 'examples', name), 'utf8')

test('hono-service.ts compiles against the written types, and welcomes each user once', async () => {
  const compilerOptions = { strict: true, module: 'nodenext', skipLibCheck: true, types: ['node'] }
  const dir = project({ 'hono-service.ts': example('hono-service.ts'), 'tsconfig.json': { compilerOptions } })
  for (const name of ['hono', '@hono', '@types', 'zod']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(dir, 'node_modules', name), 'junction')
  }
  expect(await runNode(dir, [join(ROOT, 'dist/cli/main.js'), 'types'])).toMatchObject({ code: 0 })
  expect(await runNode(dir, [join(ROOT, 'node_modules/typescript/bin/tsc')])).toEqual({ code: 0, output: '' })

  const postern = await createTestService()
  onTestFinished(postern.close)
  const { url } = await start(dir, ['hono-service.js'], { POSTERN_URL: await postern.listen(), APP_PORT: '0' })
  const signUp = (user) =>
    fetch(`${url}/sign-up`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(user),
    })

  const jane = { id: 7, name: 'Jane', email: 'jane@example.com' }
  const { mailId } = await (await signUp(jane)).json()
  expect(await (await signUp(jane)).json()).toEqual({ mailId })
  expect(await postern.mail()).toMatchObject([{ id: mailId, text: expect.stringContaining('Jane') }])
  const refused = await signUp({ ...jane, id: 8, email: 'jane' })
  expect([refused.status, await refused.json()]).toMatchObject([422, { errors: [{ path: 'to' }] }])
})

test('stripe-receipt.js makes one receipt from an event that arrives twice', async () => {
  const { code, output } = await runNode(ROOT, ['examples/stripe-receipt.js'])
  expect([code, output]).toEqual([
    0,
    expect.stringMatching(/^mailed\nduplicate\n1 mail, to jane@example.com.*\$30\.00/ms),
  ])
})

test('own-provider.js delivers, repeats under one key, and refuses what it cannot carry', async () => {
  const relay = await serveLoopback((_, response, count) =>
    count === 1 ? response.destroy() : response.end('{"id":"r1"}'),
  )
  const { child, url } = await start(project({ 'main.js': example('own-provider.js') }), ['main.js'], {
    ...BASE_ENV,
    RELAY_URL: relay.url,
    LOG_LEVEL: 'silent',
  })
  const service = connect(url)

  const message = await service.until(await service.send(plain()), 'sent')
  expect(message).toMatchObject({ provider: 'relay', providerMessageId: 'r1', possibleDuplicate: false })
  const [first, second] = relay.requests.map(({ headers, body }) => [headers['idempotency-key'], JSON.parse(body)])
  expect(first).toEqual(second)
  expect(first[1]).toMatchObject({ from: 'Acme <hello@acme.test>', to: [{ email: 'jane@example.com' }] })
  const withFile = plain('File', { attachments: [{ filename: 'a.txt', content: 'YQ==' }] })
  expect((await service.post('/send', withFile)).body).toMatchObject({ status: 422, code: 'unsupported' })

  child.kill('SIGTERM')
  expect(await once(child, 'exit')).toEqual([0, null])
})
