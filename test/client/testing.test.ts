import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { createClient } from '../../src/client/index.ts'
import { createTestService } from '../../src/client/testing.ts'
import { plain, welcome } from '../support/api.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { examplesOf, project, runNode } from './project.ts'

async function start(options?) {
  const service = await createTestService(options)
  onTestFinished(service.close)
  return service
}

test('mail can be read, filtered and cleared', async () => {
  const { client, mail, clear } = await start()
  await client.sendBatch([welcome(), plain('Other', { to: 'sam@example.com', bcc: 'Boss@example.com' })])
  expect(await mail()).toHaveLength(2)
  expect(await mail({ to: 'jane@example.com' })).toMatchObject([{ text: expect.stringContaining('acme.test/login') }])
  expect(await mail({ to: 'boss@example.com' })).toMatchObject([{ subject: 'Other' }])
  await clear()
  expect(await mail()).toEqual([])
})

test('a topic needs no settings, and its reader can turn it off', async () => {
  const TEMPLATES_DIR = project({ 'brands/birch.json': { name: 'Birch' } })
  const { client, mail, unsubscribe } = await start({ env: { TEMPLATES_DIR } })
  const weekly = welcome({ brand: 'birch', topic: 'weekly' })
  await client.send(weekly)
  const [first] = await mail()
  expect(first).toMatchObject({
    subject: expect.stringContaining('Birch'),
    text: expect.stringContaining('/unsubscribe/'),
  })
  await unsubscribe(first)
  await client.sendBatch([weekly, plain('Receipt')])
  const [, ...later] = await mail()
  expect(later).toMatchObject([{ subject: 'Receipt' }])
  await expect(unsubscribe(later[0])).rejects.toThrow('no topic')
})

test('the clock starts where asked, and moving it brings on a retry', async () => {
  const service = await start({ now: new Date('2040-01-01T00:00:00Z'), env: { RETRY_BASE_MS: '600000' } })
  service.failNext('provider_error')
  const { id } = await service.client.send(plain())
  expect(await service.mail()).toEqual([])
  await service.advance(3_600_000)
  expect(await service.client.messages.get(id)).toMatchObject({
    status: 'sent',
    attempts: [{ error: { code: 'provider_error' } }, { startedAt: expect.stringContaining('2040-01-01T01:0') }],
  })
  await expect(service.advance(-1)).rejects.toThrow(RangeError)
})

test('production settings open no way out', async () => {
  const { fakes, env } = await fakeProviders(['resend', 'sequenzy', 'smtp'])
  const file = join(scratchDir(), 'real.db')
  const callback = { CALLBACK_URL: fakes[0].url, CALLBACK_SECRET: `whsec_${'A'.repeat(32)}` }
  const service = await start({ env: { ...env, ...callback, NODE_ENV: 'production', DATABASE_URL: file } })
  await createClient({ url: await service.listen(), key: 'any' }).send(plain())
  await expect(service.client.subscribers.add({ email: 'a@b.co' })).rejects.toMatchObject({ code: 'not_configured' })
  expect(await service.mail()).toHaveLength(1)
  expect(fakes.map(({ connections }) => connections)).toEqual([0, 0, 0])
  expect(existsSync(file)).toBe(false)
})

test("the docs' example passes, ignores the process's settings, and lets the process exit", async () => {
  const { fakes, env } = await fakeProviders(['resend'])
  const { code, output } = await runNode(project({ 'a.js': examplesOf('client.md')[0] }), ['a.js'], env)
  expect([code, output]).toEqual([0, expect.stringContaining('pass 1')])
  expect(fakes[0].connections).toBe(0)
})
