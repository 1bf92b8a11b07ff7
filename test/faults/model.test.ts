import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { plain } from '../support/api.ts'
import { createWorld, KEY_WINDOW_MS, PROVIDERS, TURNS } from './world.ts'

const MINUTE = 60_000
const order = fc.shuffledSubarray(Object.keys(PROVIDERS), { minLength: 1 })
const mail = fc.record({
  bad: fc.nat(9).map((n) => n === 0),
  bcc: fc.constantFrom([], ['boss@example.com']),
  priority: fc.constantFrom('high', 'normal', 'low'),
  delay: fc.constantFrom(0, 0, 0, 10 * MINUTE),
  life: fc.constantFrom(0, 0, 0, 30 * MINUTE),
})
const step = (type, fields = {}, weight = 1) => ({
  weight,
  arbitrary: fc.record({ type: fc.constant(type), ...fields }),
})
const steps = fc.array(
  fc.oneof(
    step('accept', { mails: fc.array(mail, { minLength: 1, maxLength: 6 }) }, 4),
    step('deliver', { script: fc.array(fc.constantFrom(...Object.keys(TURNS)), { maxLength: 6 }) }, 5),
    step('jump', { ms: fc.constantFrom(1000, MINUTE, 20 * MINUTE, 25 * 60 * MINUTE, -MINUTE) }, 3),
    step('cancel', { pick: fc.nat(), racing: fc.nat(60) }, 2),
    step('retry', { pick: fc.nat() }),
    step('restart', { order }),
    step('fuse', { commits: fc.integer({ min: 1, max: 3 }), stored: fc.boolean() }),
  ),
  { minLength: 5, maxLength: 30, size: 'max' },
)

async function play(world, { type, ...given }, accepted) {
  const chosen = accepted[given.pick % accepted.length]
  const at = (ms) => (ms ? new Date(world.now + ms).toISOString() : undefined)
  if (type === 'accept') {
    const messages = given.mails.map(({ bad, bcc, priority, delay, life }, n) => {
      const subject = `${accepted.length + n}${bad ? ' bad' : ''}`
      return plain(subject, { bcc, priority, idempotencyKey: subject, sendAt: at(delay), expiresAt: at(life) })
    })
    // As a careful caller does: the same keys again, until there is an answer.
    let answer = await world.request('POST', '/send/batch', { messages })
    if (answer.status === 503 || answer.body.results.some(({ error }) => error?.retryable)) {
      await world.revive()
      answer = await world.request('POST', '/send/batch', { messages })
    }
    accepted.push(...answer.body.results.map(({ id }, n) => ({ id, ...messages[n], ...given.mails[n] })))
  } else if (type === 'deliver') {
    world.script = [...given.script]
    await world.drain()
  } else if (type === 'cancel' && chosen) {
    const draining = world.drain()
    for (let tick = 0; tick < given.racing; tick++) await undefined
    const { status } = await world.request('POST', `/messages/${chosen.id}/cancel`)
    if (status === 200) chosen.cancelled = true
    if (status === 503) chosen.maybeCancelled = true
    await draining
  } else if (type === 'retry' && chosen) await world.request('POST', `/messages/${chosen.id}/retry`)
  else if (type === 'jump') [world.latest, world.now] = [Math.max(world.latest, world.now), world.now + given.ms]
  else if (type === 'restart') await world.restart(given.order)
  else if (type === 'fuse') world.fuse = given
  await world.revive()
}

/** With the providers well again, runs the clock until nothing waits. */
async function calm(world) {
  world.script = []
  world.fuse = undefined
  for (let next = await world.drain(); next !== undefined; next = await world.drain()) world.now = next + 25
}

async function check(world, accepted) {
  const { data } = (await world.request('GET', '/messages?limit=200')).body
  expect(data).toHaveLength(accepted.length)
  expect(world.misusedKeys).toEqual([])
  for (const mail of accepted) {
    const { status, possibleDuplicate, outcomeUnknown, error, recipients } = data.find(({ id }) => id === mail.id)

    // Never lost: it went out, unless its sender or its provider said otherwise.
    const late = world.now >= Date.parse(mail.expiresAt)
    if (status === 'failed') expect(late || (mail.bad && error.code === 'rejected'), error.message).toBe(true)
    else expect(status).toBe(mail.cancelled || (mail.maybeCancelled && status === 'cancelled') ? 'cancelled' : 'sent')

    expect(recipients.map(({ email }) => email)).toEqual([mail.to, ...mail.bcc])
    for (const { email, status: own } of recipients) {
      const copies = world.sent.filter(({ subject, to }) => subject === mail.subject && to === email)

      // Its status is true.
      if (status !== 'failed') expect(own).toBe(status)
      if (own === 'sent') expect(copies.length).toBeGreaterThan(0)
      else if (own === 'cancelled' || !outcomeUnknown) expect(copies).toEqual([])
      for (const { at, latest } of copies) {
        expect(latest).toBeGreaterThanOrEqual(Date.parse(mail.sendAt ?? '2000'))
        expect(at).toBeLessThan(Date.parse(mail.expiresAt ?? '3000'))
      }

      // Never twice, where a key could have prevented it; and then marked.
      for (const [n, copy] of copies.slice(1).entries()) {
        expect([copy.provider, possibleDuplicate]).toEqual([copies[n].provider, true])
        if (PROVIDERS[copy.provider].keyed) expect(copy.at - copies[n].at).toBeGreaterThanOrEqual(KEY_WINDOW_MS)
      }
    }
  }
}

const settings = fc.record({ HOLD_ON_ACCOUNT_FAULT: fc.boolean(), MAX_BLIND_REPEATS: fc.constantFrom(0, 1, 3) })

test('no run of accepts, outcomes, crashes, cancels and clock jumps loses a mail or sends one twice', async () => {
  await fc.assert(
    fc.asyncProperty(order, steps, settings, async (providers, plan, env) => {
      const world = createWorld(env)
      const accepted = []
      await world.restart(providers)
      try {
        for (const each of plan) await play(world, each, accepted)
        await calm(world)
        await world.request('POST', '/messages/retry')
        await calm(world)
        await check(world, accepted)
      } finally {
        await world.close()
      }
    }),
    { seed: Number(process.env.MODEL_SEED ?? 2026), numRuns: Number(process.env.MODEL_RUNS ?? 300) },
  )
}, 3_600_000)
