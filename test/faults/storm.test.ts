import { expect, test } from 'vitest'
import { NO_POSTGRES } from '../support/postgres.ts'
import { promised, storm } from './storm/storm.ts'

// One run for each store: by a provider with idempotency keys and batches, by SMTP, and by an API with neither.
// `npm run faults` makes a longer run for each provider.
test.for([
  ['sqlite', 'resend', 2000, 5],
  ['postgres', 'smtp', 600, 3],
  ['durable-object', 'sendgrid', 600, 3],
])(
  '%s, %s: %i mails through %i kill -9s and a provider that misbehaves',
  { timeout: 300_000 },
  async ([store, provider, mails, kills], { skip }) => {
    skip(store === 'postgres' && Boolean(NO_POSTGRES), NO_POSTGRES)
    const report = await storm({ provider, store, mails, kills })
    expect(report).toMatchObject({ ...promised(report), kills })
    expect(report.faults).toBeGreaterThan(2)
    expect(report.callbacks).toBeGreaterThan(mails / 20)
    expect(report.unsubscribes).toBe(3)
    expect(report.reloads).toBe(store === 'durable-object' ? 0 : 2 * kills)
    if (provider !== 'smtp') expect(report.events).toBeGreaterThan(mails / 10)
    expect(report.deferred > 0).toBe(provider === 'smtp')
  },
)
