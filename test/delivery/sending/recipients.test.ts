import { join } from 'node:path'
import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const HOUR = 3_600_000
const [JANE, BOSS] = ['jane@example.com', 'boss@example.com']
const shared = (more = {}) => plain('Shared', { to: 'Jane@example.com', bcc: BOSS, ...more })
const fates = ({ recipients }) => recipients.map(({ status }) => status)

/** A mail that the boss has, and for which the server has put Jane off. */
async function putOff(env = {}, more = {}) {
  const service = await startWith(['smtp', 'resend'], env)
  const answer = (reply) => service.fake.refuse((stage, to) => stage === 'RCPT' && /^jane/i.test(to) && reply)
  answer('450 4.2.0 Greylisted')
  const id = await service.send(shared(more))
  await expect.poll(async () => (await service.message(id)).attempts.length).toBeGreaterThan(1)
  return { ...service, id, answer, envelopes: () => service.fake.requests.map(({ to }) => to.join().toLowerCase()) }
}

test('only those who were deferred are tried again, with the same message, also after a restart', async () => {
  const first = await putOff({ DATABASE_URL: join(scratchDir(), 'db') }, { cc: 'refused@example.com' })
  expect((await first.until(first.id, 'queued')).recipients).toEqual([
    { email: 'Jane@example.com', status: 'deferred', detail: '450 4.2.0 Greylisted' },
    { email: 'refused@example.com', status: 'failed', detail: '550 No such user' },
    { email: BOSS, status: 'sent', detail: null },
  ])
  expect((await first.post(`/messages/${first.id}/cancel`)).status).toBe(409)
  await first.close()

  first.fake.refuse()
  const second = await startService({ ...first.env, EMAIL_PROVIDER: 'resend' })
  const message = await second.until(first.id, 'sent')
  expect(fates(message)).toEqual(['sent', 'failed', 'sent'])
  expect(message).toMatchObject({ error: null, possibleDuplicate: false, provider: 'smtp' })
  expect(message.warnings).toEqual(['The server refused refused@example.com: 550 No such user'])
  expect(first.envelopes()).toEqual([BOSS, JANE])
  expect(first.fake.requests[1].raw).toBe(first.fake.requests[0].raw)
  expect(first.fakes[1].requests).toEqual([])
})

test('a recipient who is deferred does not make the server count as failing', async () => {
  const service = await putOff()
  await expect.poll(async () => (await service.message(service.id)).attempts.length).toBeGreaterThan(4)
  expect(await service.until(await service.send(plain('Next', { to: BOSS })), 'sent')).toMatchObject({
    provider: 'smtp',
  })
})

test('one who is refused in the end leaves the mail sent, with a warning', async () => {
  const service = await putOff()
  service.answer('550 5.1.1 Gone')
  const message = await service.until(service.id, 'sent')
  expect([fates(message), message.warnings]).toEqual([['failed', 'sent'], [expect.stringContaining('Gone')]])
  expect(message.providerMessageId).toContain(service.id)
})

test('one who is deferred until the window ends fails the mail, and a retry goes to that one alone', async () => {
  const service = await putOff()
  service.advance(25 * HOUR)
  const failed = await service.until(service.id, 'failed')
  expect([fates(failed), failed.error.code]).toEqual([['failed', 'sent'], 'expired'])
  service.fake.refuse()
  await service.post(`/messages/${service.id}/retry`, { allowDuplicate: true })
  expect(fates(await service.until(service.id, 'sent'))).toEqual(['sent', 'sent'])
  expect(service.envelopes()).toEqual([BOSS, JANE])
})

test('one who is suppressed meanwhile is not tried again', async () => {
  const service = await putOff()
  await service.admin.post('/suppressions', { email: JANE })
  expect(fates(await service.until(service.id, 'sent'))).toEqual(['suppressed', 'sent'])
  expect(service.envelopes()).toEqual([BOSS])
})

test('a lost reply for the rest repeats only the rest', async () => {
  const service = await putOff()
  service.fake.fail('accept-then-drop')
  service.fake.refuse()
  await service.until(service.id, { status: 'sent', possibleDuplicate: true })
  expect(service.envelopes()).toEqual([BOSS, JANE, JANE])
})

test('while nobody has it, the whole mail moves to the next provider', async () => {
  const service = await startWith(['smtp', 'resend'])
  const id = await service.send(plain('Shared', { to: 'greylisted@example.com', cc: 'refused@example.com' }))
  const message = await service.until(id, { status: 'sent', provider: 'resend', warnings: [] })
  expect(fates(message)).toEqual(['sent', 'sent'])
})

test("a delivery event shows in its own recipient's fate", async () => {
  const service = await startWith(['sendgrid'])
  const id = await service.send(shared())
  await service.until(id, 'sent')
  const { body, headers } = service.fake.event('bounced', service.fake.delivered[0], { recipient: BOSS })
  await service.anonymous.post('/webhooks/sendgrid', body, headers)
  expect(fates(await service.until(id, 'bounced'))).toEqual(['sent', 'bounced'])
})
