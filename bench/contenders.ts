import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { compile } from '../test/support/compile.ts'
import { spawnCommand } from '../test/support/process.ts'
import { KEY } from './load.ts'

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))

const commandOf = (checkout = here('..')) => resolve(checkout, 'dist/cli/main.js')
export const rival = (name: string) => here(`rivals/${name}.ts`)

const ENV = {
  PORT: '0',
  NODE_ENV: 'production',
  API_KEYS: `bench:${KEY}`,
  FROM_EMAIL: 'Acme <hello@acme.test>',
  EMAIL_PROVIDER: 'resend',
  TEMPLATES_DIR: here('templates'),
  // Such as --cpu-prof.
  NODE_OPTIONS: process.env.BENCH_NODE_OPTIONS ?? '',
}

/** The processes of one contender and their folder, which is on the checkout's disk since /tmp may be memory. */
export function createStand(env: Record<string, string>) {
  mkdirSync(here('../data'), { recursive: true })
  const cwd = mkdtempSync(join(here('../data'), 'bench-'))
  const running: { pid?: number; kill(signal: NodeJS.Signals): Promise<unknown> }[] = []

  async function stop() {
    for (const each of running.splice(0).reverse()) await each.kill('SIGTERM')
  }

  return {
    stop,
    smtpUrl: () => (running.at(-1) as ReturnType<typeof spawnCommand>).smtpUrl(),
    pids: () => running.map(({ pid }) => pid as number),
    /** Starts the built command, or another script, and gives its URL. */
    start(args: string[], more = {}, script = commandOf()) {
      const started = spawnCommand(args, { env: { ...ENV, ...env, ...more }, cwd, keep: false, script })
      running.push(started)
      return started.started
    },
    /** Runs `postern init`, and gives the store the index that a first delivery event would make. */
    deploy(checkout = here('..')) {
      execFileSync(process.execPath, [commandOf(checkout), 'init'], { cwd })
      execFileSync(process.execPath, [compile(here('processes/index-provider-ids.ts')), resolve(checkout)], { cwd })
    },
    async startRedis() {
      const probe = createServer().listen(0, '127.0.0.1')
      await once(probe, 'listening')
      const port = `${(probe.address() as AddressInfo).port}`
      await once(probe.close(), 'close')
      const options = [
        '--bind',
        '127.0.0.1',
        '--port',
        port,
        '--appendonly',
        'yes',
        '--appendfsync',
        'always',
        '--save',
        '',
      ]
      const redis = spawn('redis-server', options, { cwd, stdio: ['ignore', 'pipe', 'inherit'] })
      const closed = once(redis, 'close')
      running.push({ pid: redis.pid, kill: () => Promise.all([closed, redis.kill('SIGKILL')]) })
      await Promise.race([
        closed,
        new Promise((resolve) => redis.stdout.on('data', (text) => /Ready to accept/.test(text) && resolve(0))),
      ])
      return port
    },
    async close() {
      await stop()
      rmSync(cwd, { recursive: true, force: true })
    },
  }
}
export type Stand = ReturnType<typeof createStand>

/** Chosen for the rivals' speed on two cores. The variables are there to try others. */
const TUNING = {
  pool: process.env.BENCH_POOL ?? '512',
  concurrency: process.env.BENCH_BULLMQ_CONCURRENCY ?? '200',
  split: process.env.BENCH_BULLMQ_SPLIT === 'true',
}

export interface Contender {
  start(stand: Stand): Promise<string>
  /** Each send has a random idempotency key. */
  keyed?: boolean
  /** It only accepts. */
  sendsNothing?: boolean
  /** How long its provider takes, if not the usual time. */
  latencyMs?: number
}

export const bare = (env = {}): Contender => ({ start: (stand) => stand.start(['serve'], env) })

/** Postern as `init` sets it up. `checkout` is the folder of another built version. */
export const deployed = (env = {}, checkout?: string): Contender => ({
  keyed: true,
  start(stand) {
    stand.deploy(checkout)
    return stand.start(['serve'], env, commandOf(checkout))
  },
})

/** The contender `release`, if `--against` names an earlier release's checkout. */
export function releaseIn(checkout: string | undefined, env = {}): Record<string, Contender> {
  if (checkout === undefined) return {}
  if (existsSync(commandOf(checkout))) return { release: deployed(env, checkout) }
  throw new Error(`--against needs a built checkout, and ${commandOf(checkout)} is missing. Run npm ci there.`)
}

export const onRedis = (script: string, more = {}): Contender => ({
  keyed: true,
  async start(stand) {
    const env = { REDIS_PORT: await stand.startRedis(), RIVAL_CONCURRENCY: TUNING.concurrency, ...more }
    if (TUNING.split) await stand.start(['worker'], env, rival(script))
    return stand.start([TUNING.split ? 'api' : 'both'], env, rival(script))
  },
})

export const CONTENDERS: Record<string, Contender> = {
  floor: { keyed: true, sendsNothing: true, start: (stand) => stand.start([], {}, rival('floor')) },
  fireAndForget: {
    keyed: true,
    start: (stand) => stand.start([], { RIVAL_CONCURRENCY: TUNING.pool }, rival('fire-and-forget')),
  },
  bullmq: onRedis('bullmq'),
  posternDeployed: deployed(),
  postern: bare(),
  posternSendgridDeployed: deployed({ EMAIL_PROVIDER: 'sendgrid' }),
  posternSendgrid: bare({ EMAIL_PROVIDER: 'sendgrid' }),
}

/** BullMQ's packages live in bench/rivals, out of the product's install. */
export function prepareBullmq() {
  if (spawnSync('redis-server', ['--version']).error) {
    throw new Error('The bullmq contender needs redis-server on the PATH. On Debian: apt-get install redis-server')
  }
  if (existsSync(here('rivals/node_modules/bullmq'))) return
  execFileSync('npm', ['ci'], { cwd: here('rivals'), stdio: ['ignore', 2, 2] })
}
