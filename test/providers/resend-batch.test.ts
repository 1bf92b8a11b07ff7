import { expect, test } from 'vitest'
import { connect, mail } from './connect.ts'

test('a refused member fails alone, and the ids go to the right mails', async () => {
  const { fake, provider } = await connect('resend')
  const mails = [
    mail({ to: [{ email: 'refused@example.com' }] }),
    mail({ subject: 'b' }),
    mail({ from: { email: 'app@unverified.example' } }),
    mail({ subject: 'd' }),
  ]
  const outcomes = await provider.batch.send(mails, 'batch-1')
  const sent = (subject) => ({ ok: true, providerMessageId: fake.delivered.find((one) => one.subject === subject).id })
  expect(outcomes).toEqual([
    { ok: false, code: 'rejected', message: 'Invalid `to` field.' },
    sent('b'),
    {
      ok: false,
      code: 'provider_account',
      scope: 'sender',
      wholeDomain: true,
      message: 'The sender domain is not verified.',
    },
    sent('d'),
  ])
  expect(fake.requests).toMatchObject([{ path: '/emails/batch', key: 'batch-1' }])
})

test('a full batch is deduplicated when repeated whole, but not as single sends', async () => {
  const { fake, provider } = await connect('resend', { rateLimit: 50 })
  const mails = Array.from({ length: provider.batch.max }, (_, i) => mail({ subject: `n${i}` }))
  fake.fail('accept-then-500')
  expect(await provider.batch.send(mails, 'k')).toMatchObject({ code: 'provider_error' })
  const expected = fake.delivered.map(({ id }) => ({ ok: true, providerMessageId: id, rate: { perSecond: 50 } }))
  expect(await provider.batch.send(mails, 'k')).toEqual(expected)
  expect(fake.delivered).toHaveLength(100)
  await provider.send(mails[0], 'k')
  expect(fake.delivered).toHaveLength(101)
})

const [A, B] = [{ id: 'a' }, { id: 'b' }]
const refused = (index) => ({ index, message: 'No' })

test.for([null, {}])('an entry of %j leaves only its own mail in doubt', async (entry) => {
  const { fake, provider } = await connect('resend')
  fake.fail({ status: 200, body: { data: [A, entry], errors: [refused(0)] } })
  expect(await provider.batch.send([mail(), mail(), mail()], 'k')).toMatchObject([
    { code: 'rejected' },
    { providerMessageId: 'a' },
    { code: 'timeout' },
  ])
})

test.each([
  '',
  { data: [A] },
  { data: [A, B, A] },
  { data: [A, B], errors: [refused(0)] },
  { data: [A, B], errors: [refused(2)] },
  { data: [A], errors: [refused('0')] },
  { data: [], errors: [refused(0), refused(0)] },
])('a reply that does not add up leaves the outcome unknown: %j', async (body) => {
  const { fake, provider } = await connect('resend')
  fake.fail({ status: 200, body })
  expect(await provider.batch.send([mail(), mail()], 'k')).toMatchObject({ ok: false, code: 'timeout' })
})
