// Runs the real wrangler command, offline, in a scratch folder that looks like a checkout.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, symlinkSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { connect } from '../support/api.ts'
import { BUNDLE, projectWith } from './bundle.ts'

const [major, minor] = process.versions.node.split('.').map(Number)
/** Why wrangler cannot run, or '' if it can. */
export const NO_WRANGLER = major > 22 || (major === 22 && minor >= 19) ? '' : 'wrangler needs Node 22.19 or later'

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
  const project = projectWith(files)
  for (const name of ['src', 'scripts', 'templates']) symlinkSync(resolve(name), join(project.dir, name))
  copyFileSync('wrangler.toml', join(project.dir, 'wrangler.toml'))
  return project
}

/** Writes into the checkout the bundle that `wrangler deploy` would upload. */
export async function buildForDeploy(cwd: string, env = {}) {
  const args = [WRANGLER, 'deploy', '--dry-run', '--outdir', dirname(BUNDLE)]
  await promisify(execFile)(process.execPath, args, { cwd, env: offline(cwd, env) })
}

/** `wrangler dev` with `vars` as `--var`. `kill` ends it and its workerd as a crash would. */
export async function wranglerDev(cwd: string, { vars = {}, state = 'state' } = {}) {
  const flags = Object.entries(vars).flatMap(([name, value]) => ['--var', `${name}:${value}`])
  const where = ['--ip', '127.0.0.1', '--port', '0', '--inspector-port', '0', '--persist-to', state]
  const child = spawn(process.execPath, [WRANGLER, 'dev', ...where, ...flags], {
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
