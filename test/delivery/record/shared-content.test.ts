import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { KB, MB } from '../../../src/base/limits.ts'
import { createApp, listen, readSettings } from '../../../src/index.ts'
import { openStore } from '../../../src/node/open-store.ts'
import { copyDatabase } from '../../../src/store/sqlite/copy.ts'
import { open } from '../../../src/store/sqlite/file.ts'
import { mail, startSmtpIn } from '../../gateways/smtp-service.ts'
import { BASE_ENV, connect } from '../../support/api.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const DAY = 86_400_000
const newKey = () => randomBytes(32).toString('base64')
const database = () => ({ DATABASE_URL: join(scratchDir(), 'db') })
const people = (count) => Array.from({ length: count }, (_, n) => `p${n}@example.com`)
const FILE = randomBytes(48 * KB).toString('base64')
const HTML = `<p>${'Secret é news. '.repeat(400)}</p>`

const request = (count, more = {}) => ({
  personalizations: people(count).map((email) => ({ to: [{ email }] })),
  from: { email: 'hello@acme.test' },
  subject: 'Report',
  content: [{ type: 'text/html', value: HTML }],
  attachments: [{ filename: 'report.pdf', content: FILE }],
  ...more,
})
const tomorrow = () => ({ send_at: Math.floor((Date.now() + DAY) / 1000) })

function inFile({ DATABASE_URL }, sql) {
  const db = open(DATABASE_URL)
  try {
    return db.prepare(sql).all()
  } finally {
    db.close()
  }
}
const storedBytes = (env) => inFile(env, 'SELECT coalesce(sum(length(bytes)), 0) AS n FROM bodies')[0].n

test('a 1 MB PDF by SMTP to 30 blind copies is stored once, and reaches each whole', async () => {
  const env = database()
  const service = await startSmtpIn(['sendgrid'], env)
  const content = randomBytes(MB)
  await service.send(mail({ to: undefined, bcc: people(30), attachments: [{ filename: 'a.pdf', content }] }))
  const sent = await service.left()
  const base64 = content.toString('base64')
  expect(sent.map(({ attachments }) => attachments[0].content === base64)).toEqual(Array(30).fill(true))
  expect(storedBytes(env)).toBeLessThan(1.4 * MB)
})

test('1,000 personalizations with one attachment count once against the limit, and keep their full size', async () => {
  const env = database()
  const service = await startWith(['resend'], env)
  expect((await service.post('/v3/mail/send', request(1000, tomorrow()))).status).toBe(202)
  expect(storedBytes(env)).toBeLessThan(MB)
  // The scheduler counts `size` against the bytes in flight.
  const [job] = await service.app.services.store.list({ kind: 'mail' }, { limit: 1 })
  expect(job.size).toBeGreaterThan(FILE.length + HTML.length)
})

test('the provider gets the same bytes as for a mail stored whole, also in a repeat', async () => {
  const { fake, post, settle } = await startWith(['resend'])
  await post('/v3/mail/send', request(1))
  await settle()
  fake.fail('accept-then-drop')
  await post('/v3/mail/send', request(2))
  await expect.poll(() => fake.requests.filter(({ status }) => status === 200)).toHaveLength(3)
  const [whole, ...shared] = fake.requests
  expect(shared).toHaveLength(3)
  expect(new Set(shared.map(({ raw }) => raw)).size).toBe(2)
  const anonymous = ({ raw }) => raw.replace(/msg_\w+|p\d@/g, '')
  for (const each of shared) expect(anonymous(each) === anonymous(whole)).toBe(true)
})

test('it is encrypted, and goes from a backup after the key has been rotated', async () => {
  const [old, env, backup] = [newKey(), database(), database()]
  const first = await startWith(['resend'], { ...env, ENCRYPTION_KEY: old })
  await first.post('/v3/mail/send', request(2, tomorrow()))
  await first.close()
  const stored = Buffer.concat(inFile(env, 'SELECT bytes FROM bodies').map(({ bytes }) => bytes))
  expect([stored.includes('Secret'), stored.includes(FILE.slice(0, 40))]).toEqual([false, false])

  copyDatabase(env.DATABASE_URL, backup.DATABASE_URL)
  const second = await startService({ ...first.env, ...backup, ENCRYPTION_KEY: `${newKey()},${old}` })
  second.advance(DAY)
  await expect.poll(() => first.fake.delivered.map(({ html }) => html)).toEqual([HTML, HTML])
})

test('erasure deletes it with the last mail, also when the recipient limit stored the mails in two commits', async () => {
  const env = { ...database(), RECIPIENT_LIMIT_PER_HOUR: '1' }
  const { post, admin, settle, fake } = await startWith(['resend'], env)
  await post('/v3/mail/send', request(1))
  await post('/v3/mail/send', request(2))
  await settle()
  expect(fake.delivered.flatMap(({ to }) => to).sort()).toEqual(people(2))
  expect((await admin.request('DELETE', '/recipients/p1@example.com')).body.erased).toBe(1)
  expect(inFile(env, 'SELECT users FROM shared_content')).toEqual([{ users: 1 }, { users: 1 }])
  expect((await admin.request('DELETE', '/recipients/p0@example.com')).body.erased).toBe(2)
  expect(storedBytes(env)).toBe(0)
})

test('a mail whose shared content has been altered is held, and is not sent without it', async () => {
  const env = { ...database(), ENCRYPTION_KEY: newKey() }
  const service = await startWith(['resend'], env)
  const { headers } = await service.post('/v3/mail/send', request(2, tomorrow()))
  inFile(env, "UPDATE bodies SET bytes = zeroblob(99) WHERE job_id LIKE 'shr%'")
  service.advance(DAY)
  await service.until(headers.get('x-message-id'), {
    status: 'queued',
    error: { message: expect.stringContaining('altered') },
  })
  expect(service.fake.requests).toEqual([])
})

test("a program's own store gets whole bodies, which count in full", async () => {
  const env = database()
  const { store, queue } = await openStore(env.DATABASE_URL, console)
  const app = await createApp({
    settings: readSettings({ ...BASE_ENV, EMAIL_PROVIDER: 'own' }, { ownProviders: ['own'] }),
    providers: [{ name: 'own', send: async () => ({ ok: true }) }],
    store: { ...store, sharedContent: undefined },
    queue,
    templates: { list: () => [], get() {} },
    logger: { debug() {}, info() {}, warn() {}, error() {} },
  })
  const server = await listen(app)
  onTestFinished(() => server.close().then(store.close))
  const { post } = connect(server.url)
  expect((await post('/v3/mail/send', request(3, tomorrow()))).status).toBe(202)
  expect(storedBytes(env)).toBeGreaterThan(3 * FILE.length)
  expect((await post('/v3/mail/send', request(1000))).status).toBe(413)
})
