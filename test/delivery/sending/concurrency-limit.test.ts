import { describe, expect, test } from 'vitest'
import { ConcurrencyLimit } from '../../../src/delivery/sending/concurrency-limit.ts'
import { failure } from '../../../src/message/outcome.ts'
import { plain } from '../../support/api.ts'
import { startWith } from '../../support/service.ts'

const OK = { ok: true }

/** `round` starts as many of the `waiting` calls as the cap allows, ends them together, and gives their number. */
function simulate(range = { min: 64, max: 512 }) {
  const cap = new ConcurrencyLimit(range)
  let now = 0
  function round({ waiting = Number.POSITIVE_INFINITY, ms = (_) => 100, outcome = OK, after = 0 } = {}) {
    now += after
    let calls = 0
    while (calls < waiting && cap.free(calls, now) > 0) calls++
    now += ms(calls)
    for (let n = 0; n < calls; n++) cap.observe(outcome, ms(calls), now)
    return calls
  }
  return (count, options?) => Array.from({ length: count }, () => round(options))
}

describe('the cap on calls in flight', () => {
  test('grows behind a backlog while the provider keeps up, to its most', () => {
    expect(simulate()(8)).toEqual([64, 96, 144, 216, 324, 486, 512, 512])
  })

  test('stays while nothing waits for it, and when its ends are equal', () => {
    const rounds = simulate()
    rounds(20, { waiting: 60 })
    expect(rounds(1)).toEqual([64])
    expect(simulate({ min: 10, max: 10 })(3)).toEqual([10, 10, 10])
  })

  test.for(['rate_limited', 'provider_error', 'timeout', 'unreachable'])('halves once a round on %s', (code) => {
    const rounds = simulate()
    rounds(7)
    expect(rounds(5, { outcome: failure(code, '') })).toEqual([512, 256, 128, 64, 64])
  })

  test("does not shrink for a mail's own fault", () => {
    expect(simulate()(3, { outcome: failure('rejected', '') })).toEqual([64, 96, 144])
  })

  test('stays near what a provider can take that queues the rest', () => {
    const sizes = simulate()(50, { ms: (calls) => 100 * Math.max(1, calls / 100) })
    expect(new Set(sizes.slice(2))).toEqual(new Set([144, 216]))
  })

  test('learns the usual time again when the provider has become slower for good', () => {
    const rounds = simulate()
    rounds(7)
    const sizes = rounds(14, { ms: () => 400 })
    expect([Math.min(...sizes), sizes.at(-1)]).toEqual([64, 512])
  })

  test('starts afresh after a quiet while', () => {
    const rounds = simulate()
    rounds(7)
    expect(rounds(1, { after: 6000 })).toEqual([64])
  })
})

test.for([
  ['', 65, 512],
  ['64', 64, 64],
])('with PROVIDER_CONCURRENCY="%s", a backlog opens %i to %i connections', async ([value, min, most]) => {
  const { post, fake, settle } = await startWith(['sendgrid'], { PROVIDER_CONCURRENCY: value })
  fake.script(() => ({ afterMs: 250 }))
  await post('/send/batch', { messages: Array.from({ length: 400 }, (_, n) => plain(`mail ${n}`)) })
  await settle()
  expect(fake.delivered).toHaveLength(400)
  expect(fake.connections).toBeGreaterThanOrEqual(min)
  expect(fake.connections).toBeLessThanOrEqual(most)
})
