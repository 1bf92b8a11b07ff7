// One caller overloads the built command, which has a heap of 512 MB, while another sends ordinary mail. The benchmark
// reports what this measures, and the test asks only that it lives and keeps its promise.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'
import { compile } from '../../support/compile.ts'
import { spawnCommand } from '../../support/process.ts'
import { call, callBySmtp } from './caller.ts'
import { json } from './single-requests.ts'

const MARK = Buffer.from('"subject":"')

/** A Resend that only looks for subjects, since parsing what it gets would hold up the measuring. */
async function startSink() {
  const subjects = []
  const server = createServer((incoming, reply) => {
    const data = []
    let tail = Buffer.alloc(0)
    incoming.on('data', (chunk) => {
      const bytes = Buffer.concat([tail, chunk])
      let from = 0
      for (let at = bytes.indexOf(MARK); at >= 0; at = bytes.indexOf(MARK, from)) {
        const end = bytes.indexOf('"', at + MARK.length)
        if (end < 0) break
        data.push({ id: `id-${subjects.push(bytes.toString('utf8', at + MARK.length, end))}` })
        from = end
      }
      tail = bytes.subarray(Math.max(from, bytes.length - 200))
    })
    incoming.on('end', () => setTimeout(() => reply.end(JSON.stringify({ ...data[0], data })), 100))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    subjects,
    url: `http://127.0.0.1:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
  }
}

/** Builds the load. `send` sends it all at once, and counts the answers by status and keeps the last refusal. */
async function prepareLoad(name: string, scale: number) {
  const caller = compile(fileURLToPath(new URL('caller.ts', import.meta.url)))
  const thread = new Worker(caller, { workerData: { overload: name, scale }, execArgv: [] })
  await once(thread, 'message')
  return {
    async send(urls: { url: string; smtpUrl?: string }) {
      thread.postMessage(urls)
      return (await once(thread, 'message'))[0]
    },
    close: () => thread.terminate(),
  }
}

/** `name` is one of `LOADS` or `SINGLE_REQUESTS`. Where it begins with `smtp`, the other caller uses SMTP too. */
export async function overload(name: string, scale = 1) {
  const isSmtp = name.startsWith('smtp')
  const load = await prepareLoad(name, scale)
  const sink = await startSink()
  const cwd = mkdtempSync(join(tmpdir(), 'postern-overload-'))
  const env = {
    NODE_OPTIONS: '--max-old-space-size=512',
    PORT: '0',
    API_KEYS: 'bulk:bulk-key,shop:shop-key',
    ENCRYPTION_KEY: randomBytes(32).toString('base64'),
    FROM_EMAIL: 'hello@acme.test',
    EMAIL_PROVIDER: 'resend',
    RESEND_API_KEY: 're_loopback',
    RESEND_BASE_URL: sink.url,
    TEMPLATES_DIR: fileURLToPath(new URL('templates', import.meta.url)),
    ...(isSmtp && { SMTP_LISTEN: '127.0.0.1:0' }),
  }
  const service = spawnCommand(['serve'], { env, cwd, keep: false })
  try {
    const url = await service.started
    const isWaiting = async (status) => {
      const reply = await fetch(`${url}/messages?status=${status}&limit=1`, {
        headers: { authorization: 'Bearer bulk-key' },
      })
      return (await reply.json()).data.length > 0
    }
    let loaded = true
    async function probe(ask) {
      const times = []
      for (let n = 0; loaded; n++, await sleep(25)) {
        const began = performance.now()
        times.push({ status: await ask(n), ms: performance.now() - began })
      }
      return times
    }
    function sendOrder(n) {
      const [from, to, subject] = [env.FROM_EMAIL, 'jane@example.com', `Order ${n}`]
      if (!isSmtp) return call(`${url}/send`, 'shop-key', json({ to, subject, text: 'Hi' }))
      const raw = `From: ${from}\r\nTo: ${to}\r\nSubject: ${subject}\r\n\r\nHi\r\n`
      return callBySmtp(service.smtpUrl(), 'shop-key', { raw, envelope: { from, to: [to] } })
    }
    const probes = Promise.all([probe(() => call(`${url}/health`)), probe(sendOrder)])

    let replies: { answers: Record<string, number>; refusal?: string }
    try {
      replies = await load.send({ url, smtpUrl: service.smtpUrl() })
      while ((await isWaiting('queued')) || (await isWaiting('sending'))) await sleep(100)
    } finally {
      loaded = false
    }
    const [health, sends] = await probes
    const orders = () => sink.subjects.filter((subject) => subject.startsWith('Order '))
    for (let waited = 0; new Set(orders()).size < sends.length && waited < 10_000; waited += 50) await sleep(50)
    const longest = (times) => Math.round(Math.max(...times.map(({ ms }) => ms)))
    return {
      ...replies,
      longestStallMs: longest(health),
      slowestSendMs: longest(sends),
      peakMemoryMb: Math.round(
        Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${service.pid}/status`, 'utf8'))[1]) / 1024,
      ),
      othersRefused: [...health, ...sends].filter(({ status }) => !(status < 300)).length,
      othersLost: sends.length - new Set(orders()).size,
      othersTwice: orders().length - new Set(orders()).size,
    }
  } finally {
    await Promise.all([service.kill(), load.close()])
    sink.close()
    rmSync(cwd, { recursive: true, force: true })
  }
}
