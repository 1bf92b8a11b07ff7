// Follows the Docker and Compose commands of docs/deployment.md, from `init` to a sent mail, without a Docker engine.
import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { tsImport } from 'tsx/esm/api'
import { assertNoDevTools, assertServes } from '../production.js'
import { run } from '../workspace.js'
import { composeServices, containerOf, hasDocker } from './client.js'
import { startProcess, startService, withMounts } from './container.js'
import { clone, image, isRoot } from './image.js'

/** Returns the command lines of the first code block under a heading. */
function documented(heading) {
  const docs = readFileSync(join(clone, 'docs/deployment.md'), 'utf8')
  const [, block] = new RegExp(`^## ${heading}$.*?\`\`\`sh\n(.*?)\`\`\``, 'ms').exec(docs)
  return block.replaceAll('\\\n', ' ').trim().split('\n')
}

/** Sends the template that `init` wrote, with the key that it wrote. */
async function assertSendsStarter({ url, env }) {
  const post = async (path, body) => {
    const headers = { authorization: `Bearer ${env.API_KEYS.split(':')[1]}`, 'content-type': 'application/json' }
    return (await fetch(url + path, { method: 'POST', headers, body: JSON.stringify(body) })).json()
  }
  const mail = { template: 'hello', data: { name: 'Jane' } }
  const sent = await post('/send?wait=30', { ...mail, to: 'jane@example.com' })
  assert.deepEqual([sent.status, sent.subject], ['sent', 'Hello, Jane'], JSON.stringify(sent))
  // APP_NAME is quoted in .env.
  assert.match((await post('/render', mail)).html, /Your first mail from My app\./)
}

async function checkDockerRun() {
  const [build, init, serve, ...rest] = documented('Docker')
  assert.deepEqual([build, rest], ['docker build -t postern .', []])
  const writer = await containerOf(init, clone)
  await withMounts(writer.mounts, async () => assert.deepEqual(await startProcess(writer).exited, [0, null]))

  const container = await containerOf(serve, clone)
  await withMounts(container.mounts, async () => {
    const service = await startService(container)
    await assertSendsStarter(service)
    await service.stop()
    assert.throws(() => run(image.health, { cwd: image.cwd, env: service.env }), /ECONNREFUSED/)
  })
  assert.ok(existsSync(image.env.DATABASE_URL), 'the database is on the volume')
  console.log('ok: the documented docker run starts from what init wrote, and sends its template')
}

async function checkCompose() {
  const [addPassword, up, ...rest] = documented('PostgreSQL')
  assert.deepEqual([up.startsWith('docker compose up '), rest], [true, []])
  run(['sh', '-c', addPassword], { cwd: clone })
  const { api, worker, postgres } = composeServices(clone)
  const { POSTGRES_USER: user, POSTGRES_PASSWORD: password } = postgres.env
  // The image of PostgreSQL names its database after the user.
  for (const { env } of [api, worker])
    assert.equal(env.DATABASE_URL, `postgres://${user}:${password}@postgres:5432/${user}`)
  assert.deepEqual(worker.mounts, api.mounts)

  const { NO_POSTGRES, startPostgres } = await tsImport('../../../test/support/postgres.ts', import.meta.url)
  if (NO_POSTGRES) return console.log(`skipped: starting the services of compose.yaml ${NO_POSTGRES}`)
  const server = await startPostgres()
  const overrides = { DATABASE_URL: await server.createDatabase() }
  await withMounts(api.mounts, async () => {
    const services = await Promise.all([api, worker].map((each) => startService(each, overrides)))
    await assertSendsStarter(services[0])
    await Promise.all(services.map((service) => service.stop()))
  })
  await server.close()
  console.log("ok: compose.yaml's two services pass their health checks, and send that template")
}

assertNoDevTools(image.cwd)
assert.ok(image.uid > 0, 'the service does not run as root')
assert.equal(dirname(image.env.DATABASE_URL), image.volume)

if (hasDocker) {
  await checkDockerRun()
  await checkCompose()
} else
  console.log("skipped: the documented commands need Docker's client and Compose, which .ci/run fetches by micromamba")

// This service has no ENCRYPTION_KEY, so it needs a database of its own.
await assertServes([...image.entrypoint, ...image.command], {
  cwd: image.cwd,
  env: { ...image.env, DATABASE_URL: join(image.volume, 'other.db') },
  uid: isRoot ? image.uid : undefined,
  whileUp: (env) => run(image.health, { cwd: image.cwd, env }),
})
console.log(`ok: the Dockerfile's commands build and run the service${isRoot ? ` as user ${image.uid}` : ''}`)
