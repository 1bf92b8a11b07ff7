// The built command, as an operator runs it.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { plain, welcome } from './support/api.ts'
import { runCommand, startCommand } from './support/command.ts'
import { fakeProviders, scratchDir } from './support/scratch.ts'
import { startWith } from './support/service.ts'

const subjects = (fake) => fake.delivered.map(({ subject }) => subject).sort()

test.for(['resend', 'sendgrid', 'sequenzy'])('%s: answers while the provider holds its reply', async (name) => {
  const { fake, ...service } = await startWith([name])
  const release = fake.hold()
  const id = await service.send(welcome())
  await expect.poll(() => fake.requestCount).toBe(1)
  expect(await service.message(id)).toMatchObject({ status: 'sending', provider: name })
  release()
  expect(await service.until(id, 'sent')).toMatchObject({ providerMessageId: fake.delivered[0].id, error: null })
})

test.for(['resend', 'sendgrid', 'sequenzy'])('%s: 100 mails in a row reuse one connection', async (name) => {
  const { fake, ...service } = await startWith([name])
  for (let n = 0; n < 100; n++) expect((await service.post('/send?wait=30', plain(`${n}`))).body.status).toBe('sent')
  expect([fake.delivered.length, fake.connections]).toEqual([100, 1])
})

test('20 racing requests with one key make one mail', async () => {
  const { fake, ...service } = await startWith(['sendgrid'])
  const ids = await Promise.all(Array.from({ length: 20 }, () => service.send(welcome(), { 'idempotency-key': 'k' })))
  expect(new Set(ids).size).toBe(1)
  await service.until(ids[0], 'sent')
  expect((await service.get('/messages')).body.data).toHaveLength(1)
  expect(fake.delivered).toHaveLength(1)
})

test('waiting and half-sent mail goes on after kill -9, once', async () => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['resend'])
  const first = await startCommand({ ...env, PROVIDER_CONCURRENCY: '1' })
  const release = fake.hold()
  const ids = [await first.send(plain('half-sent'))]
  await expect.poll(() => fake.requestCount).toBe(1)
  ids.push(await first.send(plain('waiting')))
  await first.kill()
  release()

  const second = await startCommand({ ...env, RETRY_BASE_MS: '3600000' }, { cwd: first.cwd })
  const [halfSent] = await Promise.all(ids.map((id) => second.until(id, 'sent')))
  expect(subjects(fake)).toEqual(['half-sent', 'waiting'])
  expect(halfSent.attempts.map(({ error }) => error?.code)).toEqual(['timeout', undefined])
  expect(halfSent.possibleDuplicate).toBe(false)
})

test('SIGTERM stops accepting, finishes the call in flight and exits 0', async () => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['sendgrid'])
  const first = await startCommand(env)
  const release = fake.hold()
  const waiting = first.post('/send?wait=30', plain())
  await expect.poll(() => fake.requestCount).toBe(1)
  const exited = first.kill('SIGTERM')
  await expect
    .poll(() =>
      first.get('/health').then(
        () => 'open',
        () => 'closed',
      ),
    )
    .toBe('closed')
  release()
  expect(await exited).toMatchObject({ code: 0, stderr: '' })
  const { body } = await waiting

  const second = await startCommand(env, { cwd: first.cwd })
  expect(await second.message(body.id)).toMatchObject({ status: 'sent', possibleDuplicate: false, attempts: [{}] })
})

test('every log line about a mail is JSON with its id, request id, caller and attempt, and no secret', async () => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['resend'])
  const service = await startCommand({ ...env, LOG_LEVEL: 'debug' })
  fake.fail({ status: 500, body: { message: 'cannot send token=s3cret' } })
  const mail = {
    to: 'jane@example.com',
    template: 'password-reset',
    data: { resetUrl: 'https://a.test/?token=s3cret' },
  }
  const id = await service.send(mail, { 'x-request-id': 'req-1' })
  await service.post('/send', '{"data": s3cret}')
  await service.until(id, 'sent')
  const { stdout } = await service.kill('SIGTERM')

  const about = stdout
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter((line) => line.id === id)
  expect(about).toMatchObject([0, 1, 2].map((attempt) => ({ requestId: 'req-1', caller: 'shop', attempt })))
  for (const secret of ['s3cret', 'shop-key', env.RESEND_API_KEY, 'jane@']) expect(stdout).not.toContain(secret)
})

test('the database and its journals are readable by their owner alone', async () => {
  const service = await startCommand()
  await service.send(plain())
  const data = join(service.cwd, 'data')
  const modes = readdirSync(data).map((name) => [name, statSync(join(data, name)).mode & 0o777])
  expect(modes).toEqual(['', '-lock', '-shm', '-wal'].map((end) => [`postern.db${end}`, 0o600]))
})

test('two processes on one file send each mail once, and one takes over from the other', async () => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['sendgrid'])
  const cwd = scratchDir()
  const both = await Promise.all([startCommand(env, { cwd }), startCommand(env, { cwd })])
  const names = Array.from({ length: 200 }, (_, n) => `mail ${n}`)
  // Each mail is offered to both, under one key.
  const send = (name) =>
    Promise.all(both.map((each) => each.post('/send?wait=30', plain(name), { 'idempotency-key': name })))
  for (const [a, b] of await Promise.all(names.map(send))) {
    expect([a.body.status, b.body.status, a.body.id]).toEqual(['sent', 'sent', b.body.id])
  }

  const [leader, other] = both[0].lines.some((line) => line.includes('mail sent')) ? both : both.toReversed()
  await leader.kill()
  await other.until(await other.send(plain('later')), 'sent')
  expect(subjects(fake)).toEqual([...names, 'later'].sort())
})

test('a disk that cannot be written gives 503, never a 202, and the service recovers by itself', async (context) => {
  context.skip(spawnSync('prlimit', ['--version']).status !== 0, 'needs prlimit to cap the size of files')
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['sendgrid'])
  const service = await startCommand(env)
  const capFiles = (bytes) => execFileSync('prlimit', ['--pid', `${service.pid}`, `--fsize=${bytes}:unlimited`])

  const release = fake.hold()
  const inFlight = await service.send(plain('in flight'))
  await expect.poll(() => fake.requestCount).toBe(1)
  capFiles(statSync(join(service.cwd, 'data/postern.db-wal')).size)
  release()
  const refused = await service.post('/send', plain('refused'))
  expect(refused).toMatchObject({ status: 503, body: { code: 'store_unavailable', retryable: true } })
  expect(refused.headers.get('retry-after')).toBe('2')
  expect((await service.get('/ready')).status).toBe(503)
  await expect.poll(() => service.lines.join()).toContain('cannot record a call yet')

  capFiles('unlimited')
  expect((await service.get('/ready')).status).toBe(200)
  await service.until(await service.send(plain('after')), 'sent')
  expect(await service.until(inFlight, 'sent')).toMatchObject({ possibleDuplicate: false })
  expect(subjects(fake)).toEqual(['after', 'in flight'])
})

test('one message lists every fault in the settings', async () => {
  const { code, stderr } = await runCommand(['serve'], { EMAIL_PROVIDER: 'resend,sendgird', PORT: 'eighty' })
  expect(code).toBe(1)
  for (const part of ['RESEND_API_KEY', 'Did you mean "sendgrid"?', 'PORT is "eighty"', 'FROM_EMAIL', 'API_KEYS']) {
    expect(stderr).toContain(part)
  }
  expect(stderr).not.toContain('    at ')
})

test('a broken template stops the start, naming file and line', async () => {
  const cwd = scratchDir()
  mkdirSync(join(cwd, 'mails/oops'), { recursive: true })
  writeFileSync(join(cwd, 'mails/oops/subject.txt'), 'Hi')
  writeFileSync(join(cwd, 'mails/oops/body.html'), '<p>fine</p>\n<p>{{ name | nosuchfilter }}</p>')
  const { code, stderr } = await runCommand(['serve'], { TEMPLATES_DIR: 'mails', PORT: '0' }, cwd)
  expect([code, stderr]).toEqual([1, expect.stringContaining('oops/body.html:2')])
})

test.for([
  ['UTF-8 with a BOM', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('reads a .env saved as %s, with CRLF, quotes and padding', async ([, encode]) => {
  const cwd = scratchDir()
  writeFileSync(join(cwd, '.env'), encode('APP_URL = "https://zoe.test" \r\nAPP_COLOR=#ab12cd\r\nAPP_NAME=Ignored\r\n'))
  const service = await startCommand({ APP_NAME: ' "Zoë" ' }, { cwd })
  const { template, data } = welcome()
  const { html, subject } = (await service.post('/render', { template, data })).body
  expect(subject).toMatch(/ Zoë(,|$)/)
  expect(html).toContain('href="https://zoe.test"')
  expect(html).toContain('#ab12cd')
})
