import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { BASE_ENV, connect, plain, welcome } from '../support/api.ts'
import { runCommand, startCommand } from '../support/command.ts'
import { LIST_LOADED } from '../support/loaded.ts'
import { startReceiver } from '../support/receiver.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'

const logOf = ({ lines }) => lines.map((line) => JSON.parse(line))

test("a worker serves its health and figures and nothing else, and the dashboard shows the worker's view", async () => {
  const { fakes, env } = await fakeProviders(['resend'])
  const front = await startCommand(env, { args: ['serve', '--no-worker'] })
  const worker = await startCommand(env, { args: ['worker', '--port', '0'], cwd: front.cwd })
  fakes[0].script(() => ({ status: 429, body: { name: 'daily_quota_exceeded' } }))
  await front.send(plain())
  await expect.poll(async () => (await front.admin.get('/dashboard')).body).toContain('Quota exceeded')
  expect((await worker.admin.get('/metrics')).body).toContain('postern_provider_up{provider="resend"} 0')
  const answers = [
    worker.get('/health'),
    worker.get('/metrics'),
    worker.post('/send', plain()),
    worker.admin.get('/dashboard'),
  ]
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 403, 404, 404])
  await worker.kill('SIGTERM')
  expect((await front.admin.get('/dashboard')).body).toContain('No calls yet')
})

test('refusals are counted by status and caller and logged once a minute, and a short key is warned of', async () => {
  const service = await startCommand({ ADMIN_KEY: 'a-long-enough-admin-key' })
  for (let n = 0; n < 50; n++) {
    await Promise.all([
      service.post('/send', {}),
      service.as('wrong').get('/messages'),
      service.anonymous.post('/webhooks/resend', {}),
    ])
  }
  const { body } = await service.as('a-long-enough-admin-key').get('/metrics')
  expect(body).toContain('postern_requests_refused_total{status="422",caller="shop"} 50')
  expect(body).toContain('postern_requests_refused_total{status="401",caller=""} 50')
  await service.kill('SIGTERM')
  const warnings = logOf(service).filter(({ level }) => level === 'warn')
  expect(warnings.filter(({ msg }) => msg.includes('refused'))).toHaveLength(4)
  expect(warnings.flatMap(({ msg }) => /^(.*) is short/.exec(msg)?.[1] ?? [])).toEqual([
    'The key of "shop"',
    'The key of "crm"',
  ])
})

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736'
const traceparent = `00-${TRACE}-00f067aa0ba902b7-01`

test("a caller's trace reaches each provider call, also after a restart, and holds no address or subject", async () => {
  const collector = await startReceiver(() => [200])
  const { fakes, env } = await fakeProviders(['resend'])
  const settings = { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' }
  const cwd = scratchDir()
  writeFileSync(join(cwd, '.env'), 'OTEL_SERVICE_NAME=mailer\nOTEL_EXPORTER_OTLP_HEADERS=x-key=k\n')
  const first = await startCommand(settings, { args: ['serve', '--no-worker'], cwd })
  const id = await first.send(welcome(), { traceparent })
  await first.send(plain('Secret subject'), { traceparent: 'nonsense' })
  await first.admin.request('DELETE', '/suppressions/jane@example.com')
  await first.request('PATCH', '/emails/msg_unknown', {})
  await first.get('/messages')
  await first.kill('SIGTERM')
  fakes[0].fail({ status: 500, body: { message: 'No, jane@example.com' } })
  const second = await startCommand(settings, { cwd })
  await second.until(id, 'sent')
  await second.kill('SIGTERM')

  const resources = collector.requests.flatMap(({ body }) => JSON.parse(body).resourceSpans)
  const all = resources.flatMap(({ scopeSpans }) => scopeSpans[0].spans)
  const [accept, ...calls] = all.filter(({ traceId }) => traceId === TRACE)
  expect(accept).toMatchObject({ name: 'POST /send', parentSpanId: '00f067aa0ba902b7' })
  expect(calls).toMatchObject(
    [2, 0].map((code) => ({ name: 'send resend', parentSpanId: accept.spanId, status: { code } })),
  )
  const requests = all.map(({ name }) => name).filter((name) => !name.startsWith('send '))
  expect(requests).toEqual(['POST /send', 'POST /send', 'DELETE /suppressions/:email', 'PATCH /emails/:id'])
  expect(collector.requests[0]).toMatchObject({
    url: '/v1/traces',
    headers: { 'x-key': 'k' },
    body: expect.stringContaining('mailer'),
  })
  expect(JSON.stringify(resources)).not.toMatch(/jane|Secret|Welcome to/)
  const lines = [...logOf(first), ...logOf(second)].filter((line) => line.id === id)
  expect(lines.map(({ traceId }) => traceId)).toEqual([TRACE, TRACE, TRACE])
})

test('protobuf is the default, and with no endpoint none of the SDK is loaded', async () => {
  const collector = await startReceiver(() => [200])
  for (const endpoint of ['', collector.url]) {
    const service = await startCommand({ ...LIST_LOADED, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint })
    await service.send(plain(), { traceparent })
    expect((await service.kill('SIGTERM')).stderr.includes('opentelemetry')).toBe(Boolean(endpoint))
  }
  expect(collector.requests).toMatchObject([{ headers: { 'content-type': 'application/x-protobuf' } }])
})

test('secrets can come from files, and a fault names the setting and never the secret', async () => {
  const dir = scratchDir()
  const file = (name, text) => writeFileSync(join(dir, name), text) ?? join(dir, name)
  const { fakes, env } = await fakeProviders(['resend'])
  const files = {
    API_KEYS_FILE: file('keys', '\ufeffshop:shop-key\r\ncrm:crm-key\r\n'),
    RESEND_API_KEY_FILE: file('resend', `${env.RESEND_API_KEY}\n`),
    SSL_CERT_FILE_OF_ANOTHER_PROGRAM_FILE: '/nowhere',
  }
  const { url } = await startCommand({ ...env, API_KEYS: '', RESEND_API_KEY: '', ...files })
  await connect(url).as('crm-key').post('/send?wait=20', plain())
  expect(fakes[0].delivered).toHaveLength(1)

  const { code, stderr } = await runCommand(['serve'], {
    ...BASE_ENV,
    ...files,
    SMTP_URL_FILE: 'hunter2',
    ALERT_URL_FILE: file('empty', '\n'),
  })
  expect(code).toBe(1)
  for (const words of [
    'API_KEYS_FILE is set, and so is API_KEYS',
    'SMTP_URL_FILE names a file that cannot',
    'ALERT_URL_FILE names a file that is empty',
  ]) {
    expect(stderr).toContain(words)
  }
  expect(stderr).not.toContain('hunter2')
})
