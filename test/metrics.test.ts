import { expect, test } from 'vitest'
import { plain } from './support/api.ts'
import { startService, startWith } from './support/service.ts'

async function scrape(service) {
  const { body } = await service.admin.get('/metrics')
  const samples = body.split('\n').filter((line) => line && !line.startsWith('#'))
  for (const line of samples) expect(line).toMatch(/^postern_[a-z_]+(\{\w+="[^"]*"(,\w+="[^"]*")*\})? [\d.e-]+$/)
  return Object.fromEntries(samples.map((line) => line.split(' ')).map(([name, value]) => [name, Number(value)]))
}

test('only the admin may read them', async () => {
  const service = await startService()
  expect((await service.anonymous.get('/metrics')).status).toBe(401)
  expect((await service.get('/metrics')).status).toBe(403)
  expect((await service.admin.get('/metrics')).headers.get('content-type')).toContain('text/plain; version=0.0.4')
})

test('counts mail, failures by code, and calls with their latency', async () => {
  const service = await startWith(['sendgrid'])
  for (const to of ['a@example.com', 'b@example.com', 'refused@example.com']) await service.send(plain('Hi', { to }))
  await service.send(plain('Later', { sendAt: '2099-01-01T00:00:00Z' }))
  await service.settle()

  const labels = 'kind="mail",provider="sendgrid"'
  const figures = await scrape(service)
  expect(figures).toMatchObject({
    postern_accepted_total: 4,
    postern_sent_total: 2,
    'postern_failed_total{code="rejected"}': 1,
    'postern_failed_total{code="timeout"}': 0,
    'postern_messages{status="queued"}': 1,
    postern_backlog: 1,
    postern_backlog_age_seconds: 0,
    [`postern_provider_calls_total{${labels},outcome="ok"}`]: 2,
    [`postern_provider_calls_total{${labels},outcome="rejected"}`]: 1,
    [`postern_provider_call_duration_seconds_bucket{${labels},le="+Inf"}`]: 3,
    [`postern_provider_call_duration_seconds_count{${labels}}`]: 3,
    'postern_provider_up{provider="sendgrid"}': 1,
  })
  expect(figures[`postern_provider_call_duration_seconds_sum{${labels}}`]).toBeGreaterThan(0)
  const buckets = Object.entries(figures).flatMap(([name, value]) =>
    name.includes(`_bucket{${labels}`) ? [value] : [],
  )
  expect(buckets).toEqual(buckets.toSorted())
})

test('shows the age of the backlog and a provider that is down', async () => {
  const service = await startWith(['sendgrid'])
  service.fake.script(() => ({ status: 500 }))
  await service.send(plain())
  service.advance(120_000)
  await expect.poll(() => scrape(service)).toMatchObject({ 'postern_provider_up{provider="sendgrid"}': 0 })
  expect((await scrape(service)).postern_backlog_age_seconds).toBeGreaterThanOrEqual(120)
})

test('counts by caller, and a bounce or complaint once however often it is reported', async () => {
  const service = await startWith(['sendgrid'])
  const sent = async (key, to) => (await service.as(key).post('/send?wait=20', plain('Hi', { to }))).body.id
  async function report(type) {
    const { body, headers } = service.fake.event(type, service.fake.delivered.at(-1))
    expect((await service.anonymous.post('/webhooks/sendgrid', body, headers)).status).toBe(200)
  }
  const bounced = await sent('shop-key', 'a@example.com')
  for (const type of ['bounced', 'bounced']) await report(type)
  await sent('crm-key', 'b@example.com')
  for (const type of ['delivered', 'complained', 'complained']) await report(type)
  await sent('crm-key', 'refused@example.com')
  await service.send(plain('Later', { sendAt: '2099-01-01T00:00:00Z' }))

  const byCaller = (name, shop, crm) => ({
    [`postern_caller_${name}{caller="shop"}`]: shop,
    [`postern_caller_${name}{caller="crm"}`]: crm,
  })
  const expected = {
    postern_bounced_total: 1,
    postern_complained_total: 1,
    ...byCaller('accepted_total', 2, 2),
    ...byCaller('sent_total', 1, 1),
    ...byCaller('failed_total', 0, 1),
    ...byCaller('bounced_total', 1, 0),
    ...byCaller('complained_total', 0, 1),
    ...byCaller('backlog', 1, 0),
  }
  expect(await scrape(service)).toMatchObject(expected)

  // Retention lowers no counter.
  service.advance(400 * 24 * 3_600_000)
  await service.app.maintain()
  expect((await service.get(`/messages/${bounced}`)).status).toBe(404)
  expect(await scrape(service)).toMatchObject(expected)
})

test('the first refusal of a key raises a series that was there at 0', async () => {
  const service = await startWith(['sendgrid'], { SENDGRID_API_KEY: 'SG.wrong' })
  const name = 'postern_provider_calls_total{kind="mail",provider="sendgrid",outcome="provider_account"}'
  expect((await scrape(service))[name]).toBe(0)
  await service.until(await service.send(plain()), 'failed')
  expect((await scrape(service))[name]).toBe(1)
})
