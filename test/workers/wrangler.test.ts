// `wrangler dev` with the project's own wrangler.toml and build step.
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { getWithHost } from './workerd.ts'
import { buildForDeploy, checkout, NO_WRANGLER, wranglerDev } from './wrangler.ts'

// Each test builds the whole Worker.
vi.setConfig({ testTimeout: 180_000 })
beforeEach(({ skip }) => skip(Boolean(NO_WRANGLER), NO_WRANGLER))

function project(files) {
  const { dir, remove } = checkout(files)
  onTestFinished(remove)
  return dir
}

test('with no keys it serves this machine alone, with the templates that .dev.vars names', async () => {
  const worker = await wranglerDev(
    project({
      '.dev.vars': 'TEMPLATES_DIR="./my mail"\nHOST=0.0.0.0\n',
      'my mail/ping/subject.txt': 'Ping',
      'my mail/ping/body.html': '<p>Pong</p>',
    }),
  )
  onTestFinished(worker.kill)

  const { body } = await worker.anonymous.post('/send?wait=30', { to: 'jane@example.com', template: 'ping' })
  expect(body).toMatchObject({ status: 'sent', provider: 'inbox', subject: 'Ping' })
  expect(await getWithHost(`${worker.url}/messages`, 'postern.example.com')).toBe(403)
  for (const path of ['/dashboard', '/preview', '/preview/welcome', '/preview/ping']) {
    expect([path, (await worker.anonymous.get(path)).status]).toEqual([path, 200])
  }
})

test('a broken template stops a deploy, and is named with its line', async () => {
  const dir = project({ 'mail/ping/subject.txt': 'Ping', 'mail/ping/body.html': '<p>\n{% if %}' })
  await expect(buildForDeploy(dir, { TEMPLATES_DIR: 'mail' })).rejects.toThrow('ping/body.html:2')
})
