import { setTimeout as sleep } from 'node:timers/promises'
import { startResend } from '../../test/fakes/index.ts'
import { createStand, deployed } from '../contenders.ts'
import { printTable, summarise } from '../figures.ts'
import { call, fill, mailFor } from '../load.ts'
import type { Options } from '../round.ts'

const BACKLOG = 15_000
const URGENT = 5
const CALLS_A_SECOND = 10
const BATCH = 100

/** Waits for `mails` to arrive, and gives their rate from the first call to the last. */
async function rateOf(resend, requests, mails: number) {
  for (let waited = 0; resend.delivered.length < mails; waited += 20) {
    if (waited > 120_000) throw new Error(`Only ${resend.delivered.length} of ${mails} mails arrived.`)
    await sleep(20)
  }
  // The last call uses up a turn too.
  const seconds = (requests.at(-1).at - requests[0].at) / 1000 + 1 / CALLS_A_SECOND
  return {
    mailsPerSecond: mails / seconds,
    requests: requests.length,
    refusedWith429: requests.filter(({ status }) => status === 429).length,
  }
}

async function drain(settings: Record<string, string>) {
  const resend = await startResend({ rateLimit: CALLS_A_SECOND, latencyMs: 100, keep: false })
  const stand = createStand({ ...resend.env, ...settings })
  const requests = []
  resend.script((request) => void requests.push(request))
  try {
    await fill(await stand.start(['serve', '--no-worker']), 0, BACKLOG)
    await stand.stop()
    const url = await stand.start(['serve'])

    // Each of these finds more than 10,000 others waiting.
    const urgentMs: number[] = []
    for (let n = 0; n < URGENT; n++) {
      await sleep(430)
      const began = performance.now()
      const { status } = await call(url, '/send?wait=30', { ...mailFor(BACKLOG + n), priority: 'high' })
      urgentMs.push(status === 'sent' ? performance.now() - began : Number.POSITIVE_INFINITY)
    }
    return { ...(await rateOf(resend, requests, BACKLOG + URGENT)), slowestUrgentMs: Math.max(...urgentMs) }
  } finally {
    await stand.close()
    await resend.close()
  }
}

/** Batches are posted one after another while the service is already sending. */
async function drainWhileAccepting(mails: number, settings: Record<string, string>, checkout?: string) {
  const resend = await startResend({ rateLimit: CALLS_A_SECOND, latencyMs: 100, keep: false })
  const stand = createStand(resend.env)
  const requests = []
  resend.script((request) => void requests.push(request))
  try {
    const url = await deployed(settings, checkout).start(stand)
    await fill(url, 0, mails, mailFor, 1)
    const { mailsPerSecond, ...calls } = await rateOf(resend, requests, mails)
    return { mailsPerSecond, ...calls, shareOfLimit: mailsPerSecond / (CALLS_A_SECOND * BATCH) }
  } finally {
    await stand.close()
    await resend.close()
  }
}

/** Draining to a Resend that allows 10 calls a second and takes 100 ms: a backlog, and mail that is still coming in. */
export async function pacing({ only, against, rounds = 1, mails = 12_000 }: Options) {
  const limit = { RESEND_RATE_LIMIT: `${CALLS_A_SECOND}` }
  const cases = {
    rateFromHeaders: () => drain({}),
    rateFromSettings: () => drain(limit),
    whileAccepting: () => drainWhileAccepting(mails, {}),
    whileAcceptingRateFromSettings: () => drainWhileAccepting(mails, limit),
    ...(against && { release: () => drainWhileAccepting(mails, {}, against) }),
  }
  const result = {}
  for (const name of only ?? Object.keys(cases)) {
    if (!cases[name]) throw new Error(`There is no case "${name}". They are: ${Object.keys(cases).join(', ')}.`)
    const figures = []
    for (let turn = 0; turn < rounds; turn++) figures.push(await cases[name]())
    result[name] = summarise(figures)
  }
  printTable(result)
  return { ...result, ratios: { whileAcceptingOverLimit: result.whileAccepting?.shareOfLimit.median } }
}
