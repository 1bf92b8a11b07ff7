// Has Docker's own client and Compose read a command, and returns the containers that it asks for. So the rules for
// quotes, --env-file and paths are Docker's. Both programs are aimed at a loopback server that starts nothing.
import assert from 'node:assert/strict'
import { execFile, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { machineEnv, run, workspace } from '../workspace.js'

let created
const engine = createServer(async (request, response) => {
  if (request.url.endsWith('/_ping')) return response.setHeader('api-version', '1.44').end('OK')
  if (request.url.includes('/containers/create')) created = await json(request)
  response.writeHead(500).end('This engine only records the request.')
})
await once(engine.listen(0, '127.0.0.1').unref(), 'listening')

const env = {
  PATH: machineEnv.PATH,
  DOCKER_HOST: `tcp://127.0.0.1:${engine.address().port}`,
  DOCKER_CONFIG: join(workspace, 'docker-config'),
}

const works = ([file, ...args]) => spawnSync(file, args, { env }).status === 0
const compose = [['docker-compose'], ['docker', 'compose']].find((command) => works([...command, 'version']))
export const hasDocker = Boolean(compose) && works(['docker', '--version'])

/** Returns the container of a `docker run` command line. */
export async function containerOf(line, cwd) {
  created = undefined
  const stderr = await new Promise((done) => execFile('sh', ['-c', line], { cwd, env }, (_, __, text) => done(text)))
  assert.ok(created, `${line}\n${stderr}`)
  const { Image, Cmd, Env, User, HostConfig } = created
  assert.equal(Image, 'postern')
  return {
    command: Cmd,
    user: User,
    env: Object.fromEntries((Env ?? []).map((entry) => /^(.*?)=(.*)$/s.exec(entry).slice(1))),
    mounts: HostConfig.Binds.map((bind) => bind.split(':')).map(([source, target]) => ({ source, target })),
  }
}

/** Returns the services of the folder's `compose.yaml`, by their names, in the same form. */
export function composeServices(cwd) {
  const { services } = JSON.parse(run([...compose, 'config', '--format', 'json'], { cwd, env }))
  return Object.fromEntries(
    Object.entries(services).map(([name, { command, environment, volumes = [], healthcheck }]) => [
      name,
      { command, env: environment, mounts: volumes, healthcheck },
    ]),
  )
}
