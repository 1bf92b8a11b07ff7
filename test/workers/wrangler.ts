// Runs the real wrangler command, offline, in a scratch folder that looks like a checkout.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { connect } from '../support/api.ts'

const WRANGLER = resolve('node_modules/wrangler/bin/wrangler.js')

const offline = (cwd: string, env = {}) => ({
  PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
  HOME: cwd,
  NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE,
  NO_COLOR: '1',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  ...env,
})

/** A folder with the project's Worker in it, and `files` by their paths. */
export function checkout(files: Record<string, string> = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-worker-'))
  for (const name of ['src', 'scripts', 'templates']) symlinkSync(resolve(name), join(dir, name))
  copyFileSync('wrangler.toml', join(dir, 'wrangler.toml'))
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), text)
  }
  return { dir, remove: () => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }) }
}

/** Makes the bundle that `wrangler deploy` would upload, and gives the configuration that runs it as it is. */
export async function buildForDeploy(cwd: string, env = {}) {
  const args = [WRANGLER, 'deploy', '--dry-run', '--outdir', 'upload']
  await promisify(execFile)(process.execPath, args, { cwd, env: offline(cwd, env) })
  const config = readFileSync('wrangler.toml', 'utf8')
    .replace(/^main = .*/m, 'main = "upload/main.js"\nno_bundle = true')
    .replace(/^\[(?:build|alias)\]\n(?:.+\n)+/gm, '')
  writeFileSync(join(cwd, 'upload.toml'), config)
  return 'upload.toml'
}

let built: Promise<Record<string, string>>

/** A checkout that holds the deployable bundle as its Worker, so that no start builds it. A process builds it once. */
export async function builtCheckout() {
  built ??= (async () => {
    const { dir, remove } = checkout()
    const read = (path: string) => readFileSync(join(dir, path), 'utf8')
    const files = { 'wrangler.toml': read(await buildForDeploy(dir)), 'upload/main.js': read('upload/main.js') }
    remove()
    return files
  })()
  return checkout(await built)
}

/** `wrangler dev` with `vars` as `--var`. `kill` ends it and its workerd as a crash would. */
export async function wranglerDev(cwd: string, { vars = {}, config = 'wrangler.toml', state = 'state' } = {}) {
  const flags = Object.entries(vars).flatMap(([name, value]) => ['--var', `${name}:${value}`])
  const where = ['--ip', '127.0.0.1', '--port', '0', '--inspector-port', '0', '--persist-to', state]
  const child = spawn(process.execPath, [WRANGLER, 'dev', '--config', config, ...where, ...flags], {
    cwd,
    env: offline(cwd),
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  })
  const closed = once(child, 'close')
  const lines: string[] = []
  let killed = false
  async function kill() {
    if (!killed && child.exitCode === null) process.kill(-child.pid, 'SIGKILL')
    killed = true
    await closed
  }

  const url = await new Promise<string>((ready, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      createInterface(stream).on('line', (line) => {
        lines.push(line)
        const found = /Ready on (http\S+)/.exec(line)?.[1]
        if (found) ready(found)
        if (/Build failed|failed to start/.test(line)) setTimeout(kill, 1000)
      })
    }
    closed.then(() => reject(new Error(`wrangler dev ended:\n${lines.join('\n')}`)))
  })
  const logs = () => lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line))
  return { ...connect(url), lines, logs, kill }
}

/** The status of a request with this `Host` header, which `fetch` would not send. */
export async function getWithHost(url: string, host: string) {
  const [response] = await once(get(url, { headers: { host } }), 'response')
  return response.resume().statusCode
}
