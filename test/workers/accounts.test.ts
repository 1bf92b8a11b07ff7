import { randomUUID } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { BASE_ENV, plain } from '../support/api.ts'
import { fakeProviders } from '../support/scratch.ts'
import { bundlePostern } from './bundle.ts'
import { startWorker } from './workerd.ts'
import { checkout } from './wrangler.ts'

test("on a Worker, a brand's mail goes by its own account, which alone can change it", async () => {
  const birchFile = { name: 'Birch', from: 'hello@birch.test', providers: ['resend-birch'] }
  const project = checkout({ 'mail/brands/birch.json': JSON.stringify(birchFile) })
  onTestFinished(project.remove)
  await bundlePostern(project.dir, { templatesDir: 'mail' })
  const [acme, birch] = (await fakeProviders(['resend', 'resend'])).fakes
  const further = Object.entries(birch.env).map(([name, value]) => [name.replace('_', '_BIRCH_'), value])
  const vars = { ...BASE_ENV, EMAIL_PROVIDER: 'resend', ...acme.env, ...Object.fromEntries(further) }
  const worker = await startWorker(project.dir, { vars, state: randomUUID() })
  onTestFinished(worker.kill)

  const id = await worker.send(plain('Hello', { brand: 'birch' }))
  await worker.until(id, { status: 'sent', provider: 'resend-birch' })
  expect(acme.requests).toEqual([])
  const { body, headers } = birch.event('bounced', birch.delivered[0])
  async function statusAfter(account) {
    expect((await worker.anonymous.post(`/webhooks/${account}`, body, headers)).status).toBe(200)
    return (await worker.message(id)).status
  }
  expect([await statusAfter('resend'), await statusAfter('resend-birch')]).toEqual(['sent', 'bounced'])
})
