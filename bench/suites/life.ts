import { createHmac, randomBytes, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { Pool } from 'undici'
import { compile } from '../../test/support/compile.ts'
import { type Contender, deployed, onRedis, prepareBullmq, releaseIn } from '../contenders.ts'
import { countCosts, peakMemory, round } from '../figures.ts'
import { call, load, mailFor } from '../load.ts'
import { compare, measureRound, type Options, type Size, withStand } from '../round.ts'

const SIGNING_KEY = randomBytes(24)
const SECRET = `whsec_${SIGNING_KEY.toString('base64')}`
/** The time from the provider's reply to its first event. */
const EVENT_DELAY_MS = 100
const RETENTION_MS = 10
const PATIENCE_MS = 180_000

const sign = (...parts: unknown[]) => `v1,${createHmac('sha256', SIGNING_KEY).update(parts.join('.')).digest('base64')}`

async function postEvent(pool: Pool, type: string, mail: { id: string; order: number }) {
  const [id, now] = [`msg_${randomUUID()}`, new Date()]
  const seconds = `${Math.floor(now.getTime() / 1000)}`
  const data = { email_id: mail.id, to: [mailFor(mail.order).to], subject: `Order ${mail.order}`, created_at: now }
  const body = JSON.stringify({ type, created_at: now, data })
  const headers = { 'svix-id': id, 'svix-timestamp': seconds, 'svix-signature': sign(id, seconds, body) }
  const reply = await pool.request({ method: 'POST', path: '/webhooks/resend', headers, body })
  if (reply.statusCode !== 200) throw new Error(`An event was refused: ${await reply.body.text()}`)
  await reply.body.dump()
}

/** Takes callbacks, and keeps the `webhook-id` of each one that is rightly signed. */
async function startReceiver() {
  const heard = new Set<unknown>()
  const server = createServer({ keepAliveTimeout: 600_000, noDelay: true }, (request, response) => {
    const { 'webhook-id': id, 'webhook-timestamp': seconds, 'webhook-signature': signature } = request.headers
    let body = ''
    request.setEncoding('utf8').on('data', (chunk) => {
      body += chunk
    })
    request.on('end', () => {
      if (signature === sign(id, seconds, body)) heard.add(id)
      response.end()
    })
  })
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening')
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  return { heard, url, close: () => server.close().closeAllConnections() }
}

async function waitFor(what: string, isDone: () => boolean | Promise<boolean>) {
  for (const giveUpAt = Date.now() + PATIENCE_MS; !(await isDone()); await sleep(10)) {
    if (Date.now() > giveUpAt) throw new Error(`${what} did not end within ${PATIENCE_MS / 1000} s.`)
  }
}

/** Runs a contender's retention, as processes/retention-on-signal.ts describes, and tells whether no mail is left. */
async function deleteRecords(url: string, pid: number) {
  await sleep(3 * RETENTION_MS)
  const done = once(process, 'SIGUSR2', { signal: AbortSignal.timeout(PATIENCE_MS) })
  process.kill(pid, 'SIGUSR2')
  await done
  return !(await call(url, '/messages?limit=1')).data.length
}

/** One fresh process lives through the warm-up's mails, and then through the measured ones. */
const measureLives = (contender: Contender, { mails, warmUp }: Size, heard: Set<unknown>) =>
  withStand(async (stand, sink): Promise<Record<string, number>> => {
    const url = await contender.start(stand)
    const pool = new Pool(url, { connections: 64 })
    const posting: Promise<unknown>[] = []
    async function report(mail: { id: string; order: number }) {
      await postEvent(pool, 'email.sent', mail)
      await postEvent(pool, 'email.delivered', mail)
    }
    sink.onAnswer((answered) => posting.push(sleep(EVENT_DELAY_MS).then(() => Promise.all(answered.map(report)))))

    async function live(first: number, count: number) {
      heard.clear()
      const began = performance.now()
      await load([url], { first, count, keyed: true })
      // Each mail has two callbacks: `message.sent` and `message.delivered`.
      await waitFor('The callbacks', () => heard.size >= 2 * count)
      await Promise.all(posting.splice(0))
      const deletingFrom = performance.now()
      await waitFor('Retention', () => deleteRecords(url, stand.pids().at(-1) as number))
      const ended = performance.now()
      return {
        livesPerSecond: (count * 1000) / (ended - began),
        deletingShare: (ended - deletingFrom) / (ended - began),
      }
    }

    try {
      await live(0, warmUp)
      const costs = countCosts(stand.pids(), mails)
      return { ...(await live(warmUp, mails)), ...costs(), peakMemoryMb: peakMemory(stand.pids()) }
    } finally {
      await pool.destroy()
    }
  })

/** A mail's whole life as deployed on Resend: its send, two signed events, two callbacks and its deletion. */
export async function life(options: Options) {
  if (options.only?.includes('bullmq') ?? true) prepareBullmq()
  const receiver = await startReceiver()
  const hook = compile(fileURLToPath(new URL('../processes/retention-on-signal.ts', import.meta.url)))
  const days = (RETENTION_MS / 86_400_000).toFixed(10)
  const env = {
    NODE_OPTIONS: `--import=${pathToFileURL(hook)} ${process.env.BENCH_NODE_OPTIONS ?? ''}`,
    RESEND_WEBHOOK_SECRET: SECRET,
    CALLBACK_URL: receiver.url,
    CALLBACK_SECRET: SECRET,
    BODY_RETENTION_DAYS: days,
    RECORD_RETENTION_DAYS: days,
  }
  const contenders = {
    postern: deployed(env),
    ...releaseIn(options.against, env),
    bullmq: onRedis('bullmq-life', env),
    sendAlone: deployed(),
  }
  const measure = (contender: Contender, size: Size) =>
    contender === contenders.sendAlone ? measureRound(contender, size) : measureLives(contender, size, receiver.heard)
  const size = options.quick ? { rounds: 3, mails: 5000, warmUp: 2500 } : { rounds: 5, mails: 10_000, warmUp: 5000 }
  try {
    const { over, result } = await compare(contenders, options, size, measure)
    const { postern: lives, sendAlone } = result.contenders
    const ratios = {
      lifeOverBullmq: over('postern', 'bullmq', 'livesPerSecond'),
      lifeOverRelease: over('postern', 'release', 'livesPerSecond'),
      processorTimeOverRelease: over('postern', 'release', 'allThreadsUs'),
      bytesOverRelease: over('postern', 'release', 'writtenKb'),
      overSendAlone: lives && sendAlone && round(lives.livesPerSecond.median / sendAlone.deliveredPerSecond.median),
    }
    return { ...result, lives, ratios }
  } finally {
    receiver.close()
  }
}
