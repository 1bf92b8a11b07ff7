import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { startCommand } from '../../support/command.ts'
import { fakeProviders, scratchDir } from '../../support/scratch.ts'
import { startWith } from '../../support/service.ts'

const GIVEN_UP = { status: 'failed', outcomeUnknown: true, error: { code: 'timeout' } }

test.for([
  ['smtp', '', 4],
  ['sendgrid', '', 4],
  ['sendgrid', '1', 2],
  ['sendgrid', '0', 1],
])('%s loses every reply, MAX_BLIND_REPEATS="%s": %i copies', async ([name, most, copies]) => {
  const service = await startWith([name], { MAX_BLIND_REPEATS: most })
  service.fake.script(() => 'accept-then-drop')
  const id = await service.send(plain())
  const { error, possibleDuplicate } = await service.until(id, GIVEN_UP)
  expect(error.message).toContain('MAX_BLIND_REPEATS')
  expect([service.fake.delivered.length, possibleDuplicate]).toEqual([copies, copies > 1])

  service.fake.script()
  await service.post(`/messages/${id}/retry`)
  await service.until(id, { status: 'sent', possibleDuplicate: true })
})

test('a process that crashes in a loop sends four copies', async () => {
  const { fakes, env } = await fakeProviders(['smtp'])
  const cwd = scratchDir()
  fakes[0].script(() => 'endless')
  let service = await startCommand(env, { cwd })
  const id = await service.send(plain())
  for (let copies = 1; copies <= 4; copies++) {
    await expect.poll(() => fakes[0].delivered).toHaveLength(copies)
    await service.kill()
    service = await startCommand(env, { cwd })
  }
  await service.until(id, GIVEN_UP)
  expect(fakes[0].delivered).toHaveLength(4)
})

test.for([
  ['sendgrid', { status: 503 }],
  ['smtp', { status: 451 }],
  ['resend', 'accept-then-drop'],
])('%s: after a lost reply, %j has no such limit', async ([name, fault]) => {
  const service = await startWith([name], { RETRY_BASE_MS: '2' })
  service.fake.fail('drop')
  service.fake.fail(fault, 7)
  const { attempts } = await service.until(await service.send(plain()), 'sent')
  expect([attempts.length, service.fake.delivered.length]).toEqual([9, 1])
})

test('in an outage one mail at a time is the probe, each in turn, and none is given up', async () => {
  const service = await startWith(['sendgrid'], { RETRY_BASE_MS: '60000' })
  await service.until(await service.send(plain('Before')), 'sent')
  service.fake.script(() => 'drop')
  const messages = Array.from({ length: 12 }, (_, n) => plain(`${n}`, { priority: n ? 'normal' : 'high' }))
  const { results } = (await service.post('/send/batch', { messages })).body
  await service.settle()

  for (let probes = 1; probes <= 16; probes++) {
    service.advance(76 * 60_000)
    await service.settle()
    expect(service.fake.requests).toHaveLength(1 + 12 + probes)
  }
  service.fake.script()
  service.advance(76 * 60_000)
  for (const { id } of results) expect((await service.until(id, 'sent')).attempts.length).toBeLessThanOrEqual(4)
})
