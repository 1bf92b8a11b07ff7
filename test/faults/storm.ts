// Sends mail through the built command while it is killed again and again and its provider misbehaves.
import { setTimeout as sleep } from 'node:timers/promises'
import { FAKES } from '../fakes/index.ts'
import { DEPLOYMENTS } from './deployments.ts'
import { requestFor, sendBySmtp, wayOf } from './gateways.ts'

/** A repeat is rebuilt from its template's stencil, and must have the bytes of the first call. */
const TEMPLATED = { template: 'welcome', data: { name: 'Jane', loginUrl: 'https://example.com/login' } }
const CALLERS = 8
const CHUNK = 10
const TIMEOUT_MS = 1000
const RARE_EVERY = 300
/** Every third mail has a second recipient. */
const isShared = (subject) => subject % 3 === 0
const HEADERS = { authorization: 'Bearer admin-key', 'content-type': 'application/json' }

function seeded(seed: number) {
  let state = seed
  return () => {
    state = (state * 48_271) % 2_147_483_647
    return state / 2_147_483_647
  }
}

/** The faults that come in turn, and those that take long and so come once in a while. */
function faultsOf(provider: string) {
  const slow = { afterMs: 1.4 * TIMEOUT_MS }
  if (provider === 'smtp') {
    const refusedLogin = { status: 530, body: '5.7.0 Authentication required' }
    return { common: ['accept-then-drop', 'drop', { status: 451 }], rare: [slow, refusedLogin] }
  }
  const throttled = { status: 429, body: { name: 'rate_limit_exceeded' }, headers: { 'retry-after': '0.05' } }
  return {
    common: ['accept-then-drop', 'drop', 'accept-then-500', { status: 500 }, throttled],
    rare: [slow, { status: 401, body: { message: 'API key is invalid' } }],
  }
}

/** The standby has idempotency keys of its own, so any mail which arrives twice on a keyed `provider` is a bug in Postern. */
export async function storm({ provider, mails, kills, store = 'sqlite', seed = 1, timeoutMs = 240_000 }) {
  const standbyName = provider === 'sequenzy' ? 'resend' : 'sequenzy'
  const [main, standby] = await Promise.all(
    [provider, standbyName].map((name) => FAKES[name]({ keep: false, latencyMs: 10 })),
  )
  const random = seeded(seed)
  const { common, rare } = faultsOf(provider)
  const report = { provider, store, mails, kills: 0, faults: 0, deferred: 0 }
  // Batches make Resend's requests few, so more of them must fail.
  const share = provider === 'resend' ? 0.4 : 0.15
  main.script(() => {
    if (random() >= share) return undefined
    const turn = report.faults++ % RARE_EVERY
    return turn === 1 || turn === 3 ? rare[turn >> 1] : common[report.faults % common.length]
  })
  main.refuse?.((stage) => stage === 'RCPT' && random() < 0.05 && ++report.deferred && '450 4.2.0 Try again later')

  const { services, close } = await DEPLOYMENTS[store]({
    ...main.env,
    ...standby.env,
    EMAIL_PROVIDER: `${provider},${standbyName}`,
    ADMIN_KEY: 'admin-key',
    FROM_EMAIL: 'hello@acme.test',
    RETRY_BASE_MS: '20',
    PROVIDER_TIMEOUT_MS: `${TIMEOUT_MS}`,
    HOLD_ON_ACCOUNT_FAULT: 'true',
  })
  const instances = services.length
  const deadline = Date.now() + timeoutMs
  let turn = 0

  /** As a careful caller does: the same request again, until there is an answer. */
  async function call(path: string, body?: unknown, key = undefined) {
    while (Date.now() < deadline) {
      const url = await services[turn++ % instances].url()
      const request = {
        method: body ? 'POST' : 'GET',
        headers: { ...HEADERS, ...(key && { 'idempotency-key': key }) },
        body: JSON.stringify(body),
      }
      const answer = await fetch(url + path, request)
        .then((reply) => reply.ok && (reply.headers.has('x-message-id') || reply.json()))
        .catch(() => undefined)
      if (answer) return answer
      await sleep(10)
    }
    throw new Error(`The run did not finish in ${timeoutMs} ms: ${JSON.stringify(report)}`)
  }

  /** A relay sends the same message again until it hears a 250. Workers have no SMTP. */
  async function submit(messages, way) {
    if (way !== 'smtp' || !(await services[0].smtpUrl())) return call(...requestFor(way, messages))
    const relay = async (message) => {
      while (!(await sendBySmtp(await services[turn++ % instances].smtpUrl(), message))) {
        if (Date.now() > deadline) throw new Error(`SMTP did not take mail in time: ${JSON.stringify(report)}`)
        await sleep(10)
      }
    }
    return Promise.all(messages.map(relay))
  }

  let next = 0
  let killing = Promise.resolve()
  async function caller() {
    while (next < mails) {
      const subjects = Array.from({ length: Math.min(CHUNK, mails - next) }, () => `${next++}`)
      // Each kill falls while requests are open and calls are in flight.
      if (report.kills < kills && next >= ((report.kills + 1) * mails) / (kills + 1)) {
        const victim = services[report.kills++ % instances]
        killing = killing.then(() => sleep(random() * 60)).then(victim.restart)
      }
      const messages = subjects.map((subject) => ({
        to: `r${subject}@example.com`,
        bcc: isShared(subject) ? 'bcc@example.com' : undefined,
        subject,
        ...(Number(subject) % 10 ? { text: 'Hi' } : TEMPLATED),
        idempotencyKey: subject,
      }))
      await Promise.all([submit(messages, wayOf(subjects[0] / CHUNK)), sleep(15)])
      await killing
    }
  }

  try {
    await Promise.all(Array.from({ length: CALLERS }, caller))
    const waiting = async (status) => (await call(`/messages?status=${status}&limit=1`)).data.length
    while ((await waiting('queued')) || (await waiting('sending')) || (await waiting('queued'))) await sleep(200)

    const [toCopies, bccCopies] = [new Uint16Array(mails), new Uint16Array(mails)]
    for (const { subject, envelope } of main.delivered.concat(standby.delivered)) {
      if (envelope?.includes(`r${subject}@example.com`) ?? true) toCopies[subject]++
      if (envelope?.includes('bcc@example.com') ?? true) bccCopies[subject]++
    }
    const totals = { stored: 0, notSent: 0, givenUp: 0, lost: 0, twice: 0, twiceUnmarked: 0, marked: 0 }
    for (let cursor = ''; cursor !== null; ) {
      const page = await call(`/messages?limit=200${cursor && `&cursor=${cursor}`}`)
      for (const { subject, status, possibleDuplicate, outcomeUnknown, error } of page.data) {
        const copies = isShared(subject) ? [toCopies[subject], bccCopies[subject]] : [toCopies[subject]]
        const givenUp = status === 'failed' && outcomeUnknown && error.message.includes('MAX_BLIND_REPEATS')
        const twice = Math.max(...copies) > 1
        totals.stored++
        totals.givenUp += Number(givenUp)
        totals.notSent += Number(status !== 'sent' && !givenUp)
        totals.lost += Number(copies.includes(0) && !givenUp)
        totals.marked += Number(possibleDuplicate)
        totals.twice += Number(twice)
        totals.twiceUnmarked += Number(twice && !possibleDuplicate)
      }
      cursor = page.next
    }
    return { ...report, ...totals, byStandby: standby.delivered.length }
  } finally {
    await killing.catch(() => {})
    await Promise.all([...services.map(({ stop }) => stop()), main.close(), standby.close()])
    await close()
  }
}

/** What the promise asks of a report. */
export const promised = ({ provider, mails }) => ({
  stored: mails,
  notSent: 0,
  lost: 0,
  twiceUnmarked: 0,
  ...(['resend', 'sequenzy'].includes(provider) && { twice: 0, marked: 0, givenUp: 0 }),
})
