// Sends mail through the built command while it is killed and reloaded again and again, and its provider misbehaves.
import { setTimeout as sleep } from 'node:timers/promises'
import { request } from 'undici'
import { FAKES } from '../../fakes/index.ts'
import { startCallbackReceiver } from './callbacks.ts'
import { DEPLOYMENTS } from './deployments.ts'
import { createEvents } from './events.ts'
import { requestFor, sendBySmtp, wayOf } from './gateways.ts'
import { createKeys } from './keys.ts'
import { CHUNK, chunkOf, isShared, isTracked, mailOf, recipientOf } from './mail.ts'
import { createReaders } from './readers.ts'

const CALLERS = 8
const TIMEOUT_MS = 1000
const RARE_EVERY = 300
const ADMIN_KEY = 'admin-key'
/** The run waits this long without progress for events and callbacks. A kill can leave an event to the next maintenance. */
const SETTLING_MS = 90_000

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
export async function storm({
  provider,
  mails,
  kills,
  store = 'sqlite',
  seed = 1,
  timeoutMs = 240_000,
  onKill = undefined,
}) {
  const standbyName = provider === 'sequenzy' ? 'resend' : 'sequenzy'
  const [main, standby] = await Promise.all([provider, standbyName].map((name) => FAKES[name]({ latencyMs: 10 })))
  const random = seeded(seed)
  const { common, rare } = faultsOf(provider)
  const report = { provider, store, mails, kills: 0, faults: 0, deferred: 0, keysRefused: 0 }
  // Batches make Resend's requests few, so more of them must fail.
  const share = provider === 'resend' ? 0.4 : 0.15
  main.script(() => {
    if (random() >= share) return undefined
    const turn = report.faults++ % RARE_EVERY
    return turn === 1 || turn === 3 ? rare[turn >> 1] : common[report.faults % common.length]
  })
  main.refuse?.((stage) => stage === 'RCPT' && random() < 0.05 && ++report.deferred && '450 4.2.0 Try again later')

  const [events, readers, keys] = [createEvents(post), createReaders(post, call), createKeys(provider, main.env)]
  const receiver = await startCallbackReceiver(seeded(seed + 1))
  const env = {
    ...main.env,
    ...standby.env,
    ...receiver.env,
    ...readers.env,
    EMAIL_PROVIDER: `${provider},${standbyName}`,
    ADMIN_KEY,
    FROM_EMAIL: 'hello@acme.test',
    RETRY_BASE_MS: '20',
    PROVIDER_TIMEOUT_MS: `${TIMEOUT_MS}`,
    HOLD_ON_ACCOUNT_FAULT: 'true',
  }
  // The process's own environment would override the `.env` that a reload reads.
  for (const name of Object.keys(keys.env())) delete env[name]
  const deployment = await DEPLOYMENTS[store](env, keys.env())
  const { services } = deployment
  const instances = services.length
  let deadline = Date.now() + timeoutMs
  let turn = 0

  /** As a careful caller does: the same request again, until it succeeds. `keyNow` gives the key for each try. */
  async function post(path: string, { body, headers }, keyNow = () => undefined) {
    let last = ''
    for (; Date.now() < deadline; await sleep(10)) {
      const url = await services[turn++ % instances].url()
      const key = keyNow()
      const options = {
        method: body ? 'POST' : 'GET',
        headers: { ...headers, ...(key && { authorization: `Bearer ${key}` }) },
        body,
      }
      const [status, text] = await request(url + path, options)
        .then(async (reply) => [reply.statusCode, await reply.body.text()])
        .catch((error) => [undefined, error.message])
      if (status < 300) return text
      if (status === 401 && (key === ADMIN_KEY || keys.isListed(key))) report.keysRefused++
      else if (status < 500 && ![401, 409, 429].includes(status)) throw new Error(`${path} gave ${status}: ${text}`)
      last = text
    }
    throw new Error(`The run did not finish in ${timeoutMs} ms, at ${path} (${last}): ${JSON.stringify(report)}`)
  }

  async function call(path: string, body?: unknown, idempotencyKey = undefined, keyNow = () => ADMIN_KEY) {
    const headers = { 'content-type': 'application/json', 'idempotency-key': idempotencyKey }
    return JSON.parse((await post(path, { body: JSON.stringify(body), headers }, keyNow)) || '{}')
  }

  /** A relay sends the same message again until it hears a 250. Workers have no SMTP. */
  async function submit(messages, way) {
    if (isTracked(Number(messages[0].subject))) return call('/send/batch', { messages }, undefined, keys.current)
    if (way !== 'smtp' || !(await services[0].smtpUrl())) return call(...requestFor(way, messages))
    const relay = async (message) => {
      while (!(await sendBySmtp(await services[turn++ % instances].smtpUrl(), message))) {
        if (Date.now() > deadline) throw new Error(`SMTP did not take mail in time: ${JSON.stringify(report)}`)
        await sleep(10)
      }
    }
    return Promise.all(messages.map(relay))
  }

  const [toCopies, bccCopies] = [new Uint16Array(mails), new Uint16Array(mails)]
  let byStandby = 0
  /** Takes the mail that has gone out from the providers' records, which a long run could not keep, and reacts to it. */
  function collect() {
    byStandby += standby.delivered.length
    for (const [name, fake] of [
      [provider, main],
      [standbyName, standby],
    ]) {
      fake.requests.length = 0
      for (const mail of fake.delivered.splice(0)) {
        const n = Number(mail.subject)
        if (mail.envelope?.includes(recipientOf(n)) ?? true) toCopies[n]++
        if (mail.envelope?.includes('bcc@example.com') ?? true) bccCopies[n]++
        events.report(name, fake, mail)
        readers.read(mail)
      }
    }
  }
  const collecting = setInterval(collect, 5)

  let [next, reloadsBegun] = [0, 0]
  let [killing, reloading] = [Promise.resolve(), Promise.resolve()]
  async function caller() {
    while (next < mails) {
      const way = wayOf(chunkOf(next))
      const messages = Array.from({ length: Math.min(CHUNK, mails - next) }, () => mailOf(next++))
      const stretch = (next * (kills + 1)) / mails
      // Each kill falls while requests are open and calls are in flight.
      if (report.kills < kills && stretch >= report.kills + 1) {
        const victim = services[report.kills++ % instances]
        onKill?.(next)
        killing = killing.then(() => sleep(random() * 60)).then(victim.restart)
      }
      // A pair of reloads falls before each kill, and no caller waits for it.
      if (deployment.configure && reloadsBegun < kills && stretch >= reloadsBegun + 0.4) {
        reloadsBegun++
        reloading = reloading.then(() => keys.reload(deployment)).then(() => keys.reload(deployment))
      }
      await Promise.all([submit(messages, way), sleep(15)])
      await killing
    }
  }

  /** What a message adds to each total. */
  function judge(message) {
    const { subject, status, possibleDuplicate, outcomeUnknown, error, to } = message
    const copies = isShared(Number(subject)) ? [toCopies[subject], bccCopies[subject]] : [toCopies[subject]]
    const givenUp = status === 'failed' && outcomeUnknown && error.message.includes('MAX_BLIND_REPEATS')
    const stopped = status === 'suppressed' && readers.hasUnsubscribed(to[0])
    const twice = Math.max(...copies) > 1
    return {
      stored: true,
      givenUp,
      stopped,
      notSent: !['sent', 'delivered'].includes(status) && !givenUp && !stopped,
      lost: copies.includes(0) && !givenUp && !stopped,
      marked: possibleDuplicate,
      twice,
      twiceUnmarked: twice && !possibleDuplicate,
      ...events.check(message),
      ...receiver.check(message, readers.hasUnsubscribed(to[0])),
      ...readers.check(message, copies[0] > 0),
    }
  }

  /** Adds up all messages. One that still lacks an event or a callback is read again for as long as such messages get fewer. */
  async function tally() {
    const totals = {}
    let late = []
    function count(message, isLastChance = false) {
      const verdict = judge(message)
      if ((verdict.eventsLost || verdict.callbacksLost) && !isLastChance) return void late.push(message.id)
      for (const [name, holds] of Object.entries(verdict)) totals[name] = (totals[name] ?? 0) + Number(holds)
      const isBroken = Object.entries(promised(report)).some(([name, due]) => due === 0 && verdict[name])
      if (isBroken) console.error(JSON.stringify({ verdict, message }))
    }
    for (let cursor = ''; cursor !== null; ) {
      const page = await call(`/messages?limit=200${cursor && `&cursor=${cursor}`}`)
      for (const message of page.data) count(message)
      cursor = page.next
    }
    for (let progressAt = Date.now(); late.length; await sleep(50)) {
      const [ids, isLastChance] = [late, Date.now() - progressAt > SETTLING_MS]
      late = []
      for (const id of ids) count(await call(`/messages/${id}`), isLastChance)
      if (late.length < ids.length) progressAt = Date.now()
    }
    return totals
  }

  try {
    await Promise.all(Array.from({ length: CALLERS }, caller))
    await reloading
    const waiting = async (status) => (await call(`/messages?status=${status}&limit=1`)).data.length
    while ((await waiting('queued')) || (await waiting('sending')) || (await waiting('queued'))) await sleep(100)
    collect()
    await Promise.all([events.posted(), readers.clicked()])
    const totals = { ...(await tally()), ...(await readers.totals()), ...receiver.totals(), ...keys.totals }
    return { ...report, ...totals, events: events.count(), byStandby }
  } finally {
    // Whatever is still being repeated after a failure stops here.
    deadline = 0
    clearInterval(collecting)
    await Promise.allSettled([killing, reloading])
    await Promise.all([...services.map(({ stop }) => stop()), main.close(), standby.close()])
    receiver.close()
    await deployment.close()
  }
}

/** What the promise asks of a report. */
export const promised = ({ provider, mails }) => ({
  stored: mails,
  notSent: 0,
  lost: 0,
  twiceUnmarked: 0,
  eventsLost: 0,
  eventsTwice: 0,
  callbacksLost: 0,
  callbacksUnderTwoIds: 0,
  callbacksBadlySigned: 0,
  unsubscribesLost: 0,
  afterUnsubscribe: 0,
  reloadsIgnored: 0,
  keysRefused: 0,
  ...(['resend', 'sequenzy'].includes(provider) && { twice: 0, marked: 0, givenUp: 0 }),
})
