import { startPostgres } from '../../test/support/postgres.ts'
import { median, round } from '../figures.ts'
import { KEY, mailFor } from '../load.ts'
import { type Options, withStand } from '../round.ts'

const CALLERS = 20
/** The callers take turns at storing this many mails. */
const TURN = 50
/** Resend takes batches, and SendGrid does not. */
const PROVIDERS = ['resend', 'sendgrid']
const API_KEYS = Array.from({ length: CALLERS }, (_, n) => `caller${n}:${KEY}-${n}`).join()

async function storeBacklog(url: string, mails: number, callers: number) {
  let next = 0
  async function connection() {
    while (next < mails) {
      const authorization = `Bearer ${KEY}-${(next / TURN) % callers}`
      const body = JSON.stringify({ messages: Array.from({ length: TURN }, () => mailFor(next++)) })
      const headers = { authorization, 'content-type': 'application/json' }
      const response = await fetch(`${url}/send/batch`, { method: 'POST', headers, body })
      const reply = await response.text()
      if (!response.ok || reply.includes('"error"')) throw new Error(`A batch was refused: ${reply}`)
    }
  }
  await Promise.all(Array.from({ length: 8 }, connection))
}

/** Stores a backlog, and returns the mails a second at which a new worker sends it, after a first quarter to warm up. */
const drainRate = (env: Record<string, string>, mails: number, callers: number) =>
  withStand(async (stand, sink) => {
    await storeBacklog(await stand.start(['serve', '--no-worker'], env), mails, callers)
    await stand.stop()
    await stand.start(['worker'], env)
    await sink.reach(mails / 4)
    const [began, before] = [performance.now(), sink.arrivals.size]
    await sink.reach(mails)
    return ((mails - before) * 1000) / (performance.now() - began)
  })

/** How fast the same backlog drains when it comes from 20 callers, over the rate when it comes from one. */
export async function callers({ quick, only }: Options) {
  const [rounds, mails] = quick ? [1, 8000] : [3, 20_000]
  const setUps = ['sqlite', 'postgres']
    .flatMap((store) => PROVIDERS.map((provider) => ({ name: `${store}-${provider}`, store, provider })))
    .filter(({ name }) => !only || only.includes(name))
  const server = setUps.some(({ store }) => store === 'postgres') ? await startPostgres() : undefined
  const ratios = {}
  try {
    for (const { name, store, provider } of setUps) {
      const rates: Record<number, number[]> = { 1: [], [CALLERS]: [] }
      for (let turn = 0; turn < rounds; turn++) {
        for (const count of turn % 2 ? [CALLERS, 1] : [1, CALLERS]) {
          const env: Record<string, string> = { API_KEYS, EMAIL_PROVIDER: provider }
          if (server && store === 'postgres') env.DATABASE_URL = await server.createDatabase()
          const rate = await drainRate(env, mails, count)
          console.error(`round ${turn + 1}, ${name}, ${count} calling: ${round(rate)} a second`)
          rates[count].push(rate)
        }
      }
      const [one, many] = [median(rates[1]), median(rates[CALLERS])]
      ratios[name] = { oneCaller: round(one), manyCallers: round(many), manyOverOne: round(many / one) }
    }
  } finally {
    await server?.close()
  }
  return { rounds, mails, ratios }
}
