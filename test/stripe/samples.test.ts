import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { startBilling, startCustomers } from './billing-service.ts'

const WITHOUT_KEY = [
  'receipt $30.00',
  'receipt €9.99',
  'receipt $400.00',
  'payment-failed $20.00',
  'action-required $20.00',
  'refund $25.00 $75.00',
]

test.for([
  [1, false],
  [2, false],
  [3, true],
])(
  'published events, twice over in order %i (look-ups: %s), make exactly their mails',
  async ([seed, lookups], { skip }) => {
    skip(!process.env.POSTERN_SAMPLES_DIR, 'POSTERN_SAMPLES_DIR is not set')
    const dir = join(process.env.POSTERN_SAMPLES_DIR, 'stripe-events')
    const events = readdirSync(dir)
      .filter((name) => name.endsWith('.json'))
      .map((name) => readFileSync(join(dir, name), 'utf8'))
    const customers = await startCustomers(() => ({ email: 'customer@example.com' }))
    const { hook, mails, admin, records, settle } = await startBilling(lookups ? customers.env : {})
    const [order] = await fc.sample(fc.shuffledSubarray([...events, ...events], { minLength: 2 * events.length }), {
      seed,
      numRuns: 1,
    })
    for (const event of order) expect((await hook(event)).status).toBe(200)
    await expect.poll(() => records('outcome=looking_up')).toEqual([])
    await settle()

    const delivered = await mails()
    const found = (await admin.get('/messages')).body.data.map(({ template, providerMessageId }) => ({
      template,
      ...delivered.find(({ id }) => id === providerMessageId),
    }))
    const expected = lookups ? [...WITHOUT_KEY, 'trial-ending', 'subscription-cancelled'] : WITHOUT_KEY
    expect([delivered.length, (await records()).length]).toEqual([expected.length, events.length])
    for (const [template, ...amounts] of expected.map((line) => line.split(' '))) {
      const matches = found.filter(
        (mail) =>
          mail.template === template && amounts.every((sum) => mail.text.includes(sum) && mail.html.includes(sum)),
      )
      expect(matches, `${template} ${amounts}`).toMatchObject([{ to: ['customer@example.com'] }])
    }
  },
)

test('further published events give the results stated beside them', async ({ skip }) => {
  skip(!process.env.POSTERN_SAMPLES_DIR, 'POSTERN_SAMPLES_DIR is not set')
  const read = (name) => readFileSync(join(process.env.POSTERN_SAMPLES_DIR, 'stripe-events-more', name), 'utf8')
  const { hook, mails, admin } = await startBilling()
  for (const [name, { to, kind, contains }] of Object.entries(JSON.parse(read('expected.json')))) {
    const before = (await mails()).length
    const { messageId } = (await hook(read(name))).body
    const made = (await mails()).slice(before)
    expect(
      made.map((mail) => mail.to),
      name,
    ).toEqual(to ? [[to]] : [])
    if (to) expect((await admin.get(`/messages/${messageId}`)).body.template).toBe(kind)
    for (const part of contains)
      expect([made[0].text, made[0].html], name).toEqual(Array(2).fill(expect.stringContaining(part)))
    if (name.includes('tax-and'))
      expect(made[0].text).toContain('T-Shirt × 3: $87.00\nDiscount: -$33.93\nTax: $18.05\nAmount paid: $245.12')
  }
})
