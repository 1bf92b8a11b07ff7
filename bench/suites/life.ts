import { createHmac, randomBytes, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { Pool } from 'undici'
import { deployed, type Stand } from '../contenders.ts'
import { peakMemory, printTable, processorTime, round, summarise } from '../figures.ts'
import { call, load } from '../load.ts'
import { compare, type Options, withStand } from '../round.ts'
import type { Sink } from '../sink.ts'

const SIGNING_KEY = randomBytes(24)
const SECRET = `whsec_${SIGNING_KEY.toString('base64')}`
/** A second, in days. */
const BRIEF = `${(1 / 86_400).toFixed(8)}`

async function postEvent(pool: Pool, type: string, mail: string) {
  const [id, seconds] = [randomUUID(), `${Math.floor(Date.now() / 1000)}`]
  const body = JSON.stringify({ type, created_at: new Date(), data: { email_id: mail } })
  const signature = createHmac('sha256', SIGNING_KEY).update(`${id}.${seconds}.${body}`).digest('base64')
  const headers = { 'svix-id': id, 'svix-timestamp': seconds, 'svix-signature': `v1,${signature}` }
  const reply = await pool.request({ method: 'POST', path: '/webhooks/resend', headers, body })
  if (reply.statusCode !== 200) throw new Error(`An event was refused: ${await reply.body.text()}`)
  await reply.body.dump()
}

/** A first process fills the store. The second is measured, and deletes as many old mails as it takes new ones. */
async function measureLives(stand: Stand, sink: Sink, mails: number) {
  let delivered = 0
  const receiver = createServer((request, response) => {
    let body = ''
    request.setEncoding('latin1').on('data', (chunk) => {
      body += chunk
    })
    request.on('end', () => {
      if (body.includes('"message.delivered"')) delivered++
      response.end()
    })
  })
  await once(receiver.listen(0, '127.0.0.1'), 'listening')
  const env = {
    RESEND_WEBHOOK_SECRET: SECRET,
    CALLBACK_URL: `http://127.0.0.1:${(receiver.address() as AddressInfo).port}`,
    CALLBACK_SECRET: SECRET,
  }

  async function live(url: string, first: number) {
    const pool = new Pool(url, { connections: 64 })
    sink.onAnswer(async (id) => {
      await postEvent(pool, 'email.sent', id)
      await postEvent(pool, 'email.delivered', id)
    })
    await load([url], { first, count: mails, keyed: true })
    for (const giveUpAt = Date.now() + 120_000; delivered < first + mails; await sleep(20)) {
      if (Date.now() > giveUpAt) throw new Error(`Only ${delivered} of ${first + mails} lives ended.`)
    }
    await pool.close()
  }

  try {
    const filler = await deployed(env).start(stand)
    await live(filler, 0)
    const [lastOld] = (await call(filler, '/messages?limit=1')).data
    await stand.stop()
    await sleep(1100)

    const url = await stand.start(['serve'], { ...env, BODY_RETENTION_DAYS: BRIEF, RECORD_RETENTION_DAYS: BRIEF })
    const [began, before] = [performance.now(), processorTime(stand.pids())]
    await live(url, mails)
    while (await call(url, `/messages/${lastOld.id}`).catch(() => undefined)) await sleep(20)
    return {
      livesPerSecond: (mails * 1000) / (performance.now() - began),
      allThreadsUs: (processorTime(stand.pids()).allThreadsUs - before.allThreadsUs) / mails,
      peakMemoryMb: peakMemory(stand.pids()),
    }
  } finally {
    receiver.close().closeAllConnections()
  }
}

/** A mail's whole life as deployed: its send, two signed events, its callbacks and its deletion. */
export async function life(options: Options) {
  const size = { rounds: options.quick ? 1 : 3, mails: 10_000, warmUp: 5000 }
  const rounds = []
  for (let turn = 0; turn < size.rounds; turn++) {
    rounds.push(await withStand((stand, sink) => measureLives(stand, sink, size.mails)))
  }
  const lives = summarise(rounds)
  const { result } = await compare({ sendAlone: deployed() }, options, size)
  printTable({ lives })
  const overSendAlone = round(lives.livesPerSecond.median / result.contenders.sendAlone.deliveredPerSecond.median)
  return { ...result, lives, ratios: { overSendAlone } }
}
