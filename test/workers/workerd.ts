// Runs a bundle in workerd, Cloudflare's own runtime. It needs no test runner, so the fault run uses it too.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { connect } from '../support/api.ts'
import { BUNDLE } from './bundle.ts'

const WORKERD = createRequire(import.meta.url)('workerd').default

const toml = readFileSync(new URL('../../wrangler.toml', import.meta.url), 'utf8')
const configured = (key: string) => JSON.parse(new RegExp(`^${key} = (.*)`, 'm').exec(toml)[1])

/** As under `wrangler dev`, a request for this path fires the cron trigger. */
const ENTRY = `import worker from './${BUNDLE}'
export * from './${BUNDLE}'
export default {
  async fetch(request, env, context) {
    if (new URL(request.url).pathname !== '/cdn-cgi/handler/scheduled') return worker.fetch(request, env, context)
    await worker.scheduled({}, env, context)
    return new Response('ok')
  },
}`

/** workerd's configuration, in Cap'n Proto's text format. Objects are stored where wrangler stores them. */
function configOf({ vars, objects, storage }) {
  const text = (value) => JSON.stringify(String(value))
  const bindings = [
    ...Object.entries(vars).map(([name, value]) => `(name = ${text(name)}, text = ${text(value)})`),
    ...Object.entries(objects).map(([name, type]) => `(name = "${name}", durableObjectNamespace = "${type}")`),
  ]
  const namespaces = Object.values(objects).map(
    (type) => `(className = "${type}", uniqueKey = "${configured('name')}-${type}", enableSql = true)`,
  )
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
  services = [
    (name = "main", worker = (
      modules = [(name = "entry.js", esModule = embed "entry.js"), (name = "${BUNDLE}", esModule = embed "${BUNDLE}")],
      compatibilityDate = ${text(configured('compatibility_date'))},
      compatibilityFlags = ${JSON.stringify(configured('compatibility_flags'))},
      bindings = [${bindings}],
      durableObjectNamespaces = [${namespaces}],
      durableObjectStorage = (localDisk = "storage"),
    )),
    (name = "storage", disk = (path = ${text(storage)}, writable = true)),
    # The Worker can reach this machine and nothing else.
    (name = "internet", network = (allow = ["local"], tlsOptions = (trustBrowserCas = true))),
  ],
);`
}

/**
 * Starts the bundle in the project folder `dir`. `objects` maps bindings to Durable Object classes, and the same `state`
 * gives the same data. `kill` ends it as a crash would.
 */
export async function startWorker(dir: string, { vars = {}, state = 'state', objects = { OUTBOX: 'Outbox' } } = {}) {
  if (process.env.POSTERN_TEST_PROJECT === 'unit') {
    throw new Error(
      'A unit test may not start workerd. Name its file *.integration.test.ts, or move it to test/workers.',
    )
  }
  const storage = resolve(dir, state, 'v3/do')
  mkdirSync(storage, { recursive: true })
  writeFileSync(join(dir, 'entry.js'), ENTRY)
  writeFileSync(join(dir, 'config.capnp'), configOf({ vars, objects, storage }))

  const child = spawn(WORKERD, ['serve', 'config.capnp', '--control-fd=3'], {
    cwd: dir,
    env: {},
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  })
  const closed = once(child, 'close')
  const lines: string[] = []
  for (const stream of [child.stdout, child.stderr]) createInterface(stream).on('line', (line) => lines.push(line))
  const port = await new Promise((resolve, reject) => {
    createInterface(child.stdio[3]).once('line', (line) => resolve(JSON.parse(line).port))
    closed.then(() => reject(new Error(`workerd ended:\n${lines.join('\n')}`)), reject)
  })
  return {
    ...connect(`http://127.0.0.1:${port}`),
    lines,
    logs: () => lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line)),
    async kill() {
      child.kill('SIGKILL')
      await closed
    },
  }
}

/** The status of a request with this `Host` header, which `fetch` would not send. */
export async function getWithHost(url: string, host: string) {
  const [response] = await once(get(url, { headers: { host } }), 'response')
  return response.resume().statusCode
}
