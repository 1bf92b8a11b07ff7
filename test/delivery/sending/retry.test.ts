import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { decide } from '../../../src/delivery/sending/call/retry.ts'
import { ERROR_CODES } from '../../../src/message/outcome.ts'

const DAY = 86_400_000
const policy = { baseMs: 1000, windowMs: DAY }
const base = { provider: 'a', providers: ['a', 'b'], pinned: false, tries: 0, now: 0, random: 1 }
const alone = { providers: ['a'] }
const after = (code) => ({ provider: 'b', refusals: [{ provider: 'a', code }] })

test.for([
  ['rate_limited', { retryAfterMs: 7000 }, { at: 7000, provider: undefined, spent: false }],
  ['quota_exceeded', {}, { at: 0, provider: 'b', spent: false }],
  ['quota_exceeded', alone, { at: 60_000, provider: undefined, spent: false }],
  ['quota_exceeded', { ...alone, failingSince: -9 * DAY }, { at: 60_000 }],
  ['unreachable', {}, { at: 0, provider: 'b' }],
  ['unreachable', { ...alone, tries: 3 }, { at: 8000, provider: undefined, spent: true }],
  ['unreachable', { pinned: true }, { at: 1000, provider: 'a', pinned: true }],
  ['provider_error', {}, { at: 1000, provider: 'a', pinned: true, spent: true }],
  ['provider_error', { retryAfterMs: 30_000 }, { at: 30_000 }],
  ['timeout', { tries: 30 }, { at: 900_000, provider: 'a' }],
  ['timeout', { failingSince: -DAY }, { action: 'fail', expired: true, pinned: true }],
  ['provider_account', {}, { at: 0, provider: 'b' }],
  ['provider_account', alone, { action: 'fail', expired: false }],
  ['provider_account', { pinned: true }, { action: 'fail', pinned: true }],
  ['provider_account', after('unreachable'), { at: 1000, provider: undefined, spent: true }],
  ['unsupported', {}, { at: 0, provider: 'b' }],
  ['unsupported', after('provider_account'), { action: 'fail' }],
  ['unsupported', after('quota_exceeded'), { at: 60_000, spent: false }],
  ['rejected', {}, { action: 'fail', expired: false, pinned: false }],
])('%s with %j', ([code, situation, expected]) => {
  expect(decide({ ...base, code, ...situation }, policy)).toMatchObject(expected)
})

const situation = fc.record({
  code: fc.constantFrom(...Object.keys(ERROR_CODES)),
  retryAfterMs: fc.option(fc.integer({ min: -1000, max: 9 * DAY }), { nil: undefined }),
  provider: fc.constantFrom('a', 'b', 'c'),
  providers: fc.shuffledSubarray(['a', 'b', 'c'], { minLength: 1 }),
  pinned: fc.boolean(),
  tries: fc.nat(2000),
  failingSince: fc.option(fc.nat(2 * DAY), { nil: undefined }),
  now: fc.constant(2 * DAY),
  random: fc.double({ min: 0, max: 1, noNaN: true }),
})
const holds = (check) =>
  fc.assert(
    fc.property(situation, (each) => void check(each, decide(each, policy))),
    { seed: 7, numRuns: 2000 },
  )

test('a mail that may have gone out never moves to another provider', async () => {
  await holds((given, decision) => {
    expect(decision.pinned).toBe(given.pinned || ERROR_CODES[given.code].unknown)
    if (decision.pinned && decision.action === 'retry') expect(decision.provider).toBe(given.provider)
  })
})

test('a retryable error ends a mail only when its window has run out', async () => {
  await holds((given, decision) => {
    const young = given.now - (given.failingSince ?? given.now) < DAY - 3_600_000
    if (ERROR_CODES[given.code].retryable && young) expect(decision.action).toBe('retry')
  })
})

test('a retry is at most an hour away, and one on the same provider honours Retry-After', async () => {
  await holds(({ now, retryAfterMs = 0, code }, decision) => {
    if (decision.action === 'fail') return
    expect(decision.at - now).toBeLessThanOrEqual(3_600_000)
    const waits = decision.spent || code === 'rate_limited'
    expect(decision.at - now).toBeGreaterThanOrEqual(waits ? Math.max(0, Math.min(retryAfterMs, 3_600_000)) : 0)
  })
})

test('failover asks each provider once, then waits or fails', async () => {
  const codes = fc.array(fc.constantFrom('unreachable', 'quota_exceeded', 'provider_account', 'unsupported'), {
    minLength: 3,
    maxLength: 3,
  })
  await fc.assert(
    fc.property(codes, (answers) => {
      const providers = ['a', 'b', 'c']
      const asked = []
      let decision = { provider: 'a' }
      for (const code of answers) {
        asked.push(decision.provider)
        decision = decide(
          { ...base, providers, code, provider: decision.provider, refusals: decision.refusals },
          policy,
        )
      }
      expect(asked).toEqual(providers)
      expect(decision.at > 0).toBe(answers.some((code) => ERROR_CODES[code].retryable))
    }),
    { seed: 7 },
  )
})
