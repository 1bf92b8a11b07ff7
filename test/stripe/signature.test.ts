import { createHmac } from 'node:crypto'
import fc from 'fast-check'
import Stripe from 'stripe'
import { expect, test } from 'vitest'
import { signedByStripe } from '../../src/stripe/signature.ts'

const SECRET = 'whsec_ours'
const NOW = 1_800_000_000_500

const DAMAGE = [
  (header) => header,
  (header) => `${header},v0=00,v1=${'0'.repeat(64)}`,
  (header) => `v1=00,${header}`,
  (header) => header.split(',').reverse().join(),
  (header) => header.replace('v1', 'v0'),
  (header) => header.replace(',', ', '),
  (header) => header.replace(/^t=\d+,/, ''),
  (header) => `${header},t=1800000001`,
  (header) => header.slice(0, -1),
  (header) => `${header}0`,
  (header) => header.toUpperCase(),
  () => '',
]

test("a signature passes exactly when Stripe's SDK passes it", async () => {
  const cases = fc.record({
    payload: fc.string({ unit: 'grapheme', minLength: 1 }).map((text) => JSON.stringify({ text })),
    added: fc.constantFrom('', '', '', ' '),
    secret: fc.constantFrom(SECRET, SECRET, 'whsec_other'),
    age: fc.constantFrom(0, 300, 301, -1000),
    damage: fc.constantFrom(...DAMAGE),
  })
  const verdicts = new Set()
  async function check({ payload, added, secret, age, damage }) {
    const timestamp = Math.floor(NOW / 1000) - age
    const header = damage(Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp }))
    const body = Buffer.from(payload + added)
    const theirs = await Stripe.webhooks.signature
      .verifyHeaderAsync(body, header, SECRET, 300, undefined, NOW)
      .catch(() => false)
    expect(await signedByStripe(body, header, [SECRET], NOW)).toBe(theirs)
    verdicts.add(theirs)
  }
  await fc.assert(fc.asyncProperty(cases, check), { seed: 1, numRuns: 500 })
  expect(verdicts.size).toBe(2)
})

test('the raw bytes are what is signed, by any of the secrets', async () => {
  const time = Math.floor(NOW / 1000)
  const sign = (bytes) => `t=${time},v1=${createHmac('sha256', SECRET).update(`${time}.`).update(bytes).digest('hex')}`
  const passes = (body, signed) => signedByStripe(body, sign(signed), ['whsec_old', SECRET], NOW)
  expect(await passes(Buffer.of(0xff), Buffer.of(0xff))).toBe(true)
  expect(await passes(Buffer.of(0xff), Buffer.from('\ufffd'))).toBe(false)
  expect(await passes(Buffer.from('\ufeff{}'), Buffer.from('{}'))).toBe(false)
})
