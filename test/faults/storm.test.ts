import { expect, test } from 'vitest'
import { NO_POSTGRES } from '../support/postgres.ts'
import { promised, storm } from './storm.ts'

// One run for each store: by a provider with idempotency keys and batches, by SMTP, and by an API with neither.
// `npm run faults` makes a longer run for each provider.
test.for([
  ['sqlite', 'resend'],
  ['postgres', 'smtp'],
  ['durable-object', 'sendgrid'],
])(
  '%s, %s: 2,000 mails through kill -9 and a provider that misbehaves',
  { timeout: 300_000 },
  async ([store, provider], { skip }) => {
    skip(store === 'postgres' && Boolean(NO_POSTGRES), NO_POSTGRES)
    const report = await storm({ provider, store, mails: 2000, kills: 6 })
    expect(report).toMatchObject({ ...promised(report), kills: 6 })
    expect(report.faults).toBeGreaterThan(2)
    expect(report.deferred > 0).toBe(provider === 'smtp')
  },
)
