import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { webCryptography } from '../../../src/base/cryptography.ts'
import { nodeCryptography } from '../../../src/node/cryptography.ts'
import { plain } from '../../support/api.ts'
import { fakeProviders, scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const DAY = 86_400_000
const newKey = () => randomBytes(32).toString('base64')
const tomorrow = () => new Date(Date.now() + DAY).toISOString()
const database = () => ({ DATABASE_URL: join(scratchDir(), 'db') })
const onDisk = ({ DATABASE_URL }) =>
  readdirSync(dirname(DATABASE_URL))
    .map((name) => readFileSync(join(dirname(DATABASE_URL), name), 'latin1'))
    .join()

test('with a key, no body, subject, attachment or subscriber data is on disk in the clear', async () => {
  const secrets = ['code-481516', 'token-s3cret', 'QVRUQUNITUVOVA==', 'plan-platinum']
  async function leaked(env) {
    const service = await startWith(['sequenzy'], env)
    const mail = plain(secrets[0], { text: secrets[1], attachments: [{ filename: 'a.txt', content: secrets[2] }] })
    await service.until(await service.send(mail), { status: 'sent', subject: secrets[0] })
    await service.post('/subscribers/tags', { email: 'a@example.com', tag: secrets[3] })
    expect(service.fake.delivered[0].html).toContain(secrets[1])
    await service.close()
    return secrets.filter((secret) => onDisk(env).includes(secret))
  }
  expect(await leaked(database())).toEqual(secrets)
  expect(await leaked({ ...database(), ENCRYPTION_KEY: newKey() })).toEqual([])
})

test('keys rotate; a missing or wrong key stops the start and destroys nothing', async () => {
  const {
    fakes: [fake],
    env,
  } = await fakeProviders(['sendgrid'])
  const [old, fresh] = [newKey(), newKey()]
  const db = database()
  const start = (ENCRYPTION_KEY, more = {}) => startService({ ...env, ...db, ENCRYPTION_KEY, ...more })
  const ids = []
  for (const [subject, keys] of [
    ['clear', ''],
    ['old', old],
    ['fresh', `${fresh},${old}`],
  ]) {
    const service = await start(keys)
    ids.push(await service.send(plain(subject, { sendAt: tomorrow() })))
    await service.close()
  }

  for (const keys of ['', newKey()]) await expect(start(keys)).rejects.toThrow('ENCRYPTION_KEY lacks the key')
  const lost = /ENCRYPTION_LOST_KEYS=(\w+)/.exec(await start(fresh).catch(({ message }) => message))[1]
  const without = await start(fresh, { ENCRYPTION_LOST_KEYS: lost })
  without.advance(DAY)
  await without.until(ids[1], {
    status: 'queued',
    subject: null,
    error: { message: expect.stringContaining(`key ${lost}`) },
  })
  await without.settle()
  await without.close()

  const restored = await start(`${fresh},${old}`)
  restored.advance(2 * DAY)
  await restored.until(ids[1], { status: 'sent', subject: 'old' })
  expect(fake.delivered.map(({ subject }) => subject).sort()).toEqual(['clear', 'fresh', 'old'])
})

test('bodies go after 7 days and records after 30, while waiting mail stays', async () => {
  const { send, post, get, admin, settle, advance, until, app } = await startWith(['sendgrid'])
  const key = { 'idempotency-key': 'k' }
  const sent = await send(plain(), key)
  const failed = await send(plain('Hi', { to: 'refused@example.com' }))
  const waiting = await send(plain('Hi', { sendAt: new Date(Date.now() + 40 * DAY).toISOString() }))
  await settle()
  async function after(days) {
    advance(days * DAY)
    await app.maintain()
    return [(await admin.get(`/messages/${sent}/content`)).status, (await get(`/messages/${sent}`)).status]
  }

  expect(await after(6.9)).toEqual([200, 200])
  expect(await after(0.2)).toEqual([404, 200])
  expect((await post(`/messages/${failed}/retry`)).body.code).toBe('content_gone')
  expect(await after(22.8)).toEqual([404, 200])
  expect(await send(plain(), key)).toBe(sent)
  expect(await after(0.2)).toEqual([404, 404])
  expect(await send(plain(), key)).not.toBe(sent)
  await after(10)
  await until(waiting, 'sent')
})

test('both retention times can be set', async () => {
  const { send, settle, advance, app, get } = await startService({
    BODY_RETENTION_DAYS: '0',
    RECORD_RETENTION_DAYS: '0.5',
  })
  await send(plain())
  await settle()
  advance(DAY / 2 + 1000)
  await app.maintain()
  expect((await get('/messages')).body.data).toEqual([])
})

test("erasing a person removes their mail from the API and from the disk, and nobody else's", async () => {
  const db = database()
  const service = await startService(db)
  const { send, post, admin, settle } = service
  const first = plain('about-forgetme', {
    to: 'ForgetMe@example.com',
    text: 'body-forgetme',
    tags: { who: 'forgetme' },
  })
  await send(first, { 'idempotency-key': 'k' })
  await send(plain('copy', { bcc: 'forgetme@example.com' }))
  await send(plain('waiting', { to: 'forgetme@example.com', sendAt: tomorrow() }))
  await send(plain('kept'))
  await settle()

  expect((await admin.request('DELETE', '/recipients/forgetme@EXAMPLE.com')).body).toEqual({ erased: 3, pending: 0 })
  expect((await admin.get('/messages')).body.data).toMatchObject([{ subject: 'kept' }])
  expect((await post('/send', first, { 'idempotency-key': 'k' })).body.code).toBe('message_erased')
  expect(onDisk(db).toLowerCase().includes('forgetme')).toBe(false)
})

test('someone who is only a replyTo is erased too, once the mail has gone to those who wait for it', async () => {
  const db = database()
  const { send, admin, settle, advance } = await startService(db)
  const contact = (more) => plain('From her', { to: 'help@acme.test', replyTo: 'Her <ForgetMe@example.com>', ...more })
  await send(contact())
  await send(contact({ sendAt: tomorrow() }))
  await settle()
  const erase = async () => (await admin.request('DELETE', '/recipients/forgetme@example.com')).body
  expect((await admin.get('/messages?to=forgetme@example.com')).body.data).toEqual([])
  expect(await erase()).toEqual({ erased: 1, pending: 1 })
  advance(2 * DAY)
  await settle()
  expect(await erase()).toEqual({ erased: 1, pending: 0 })
  expect(onDisk(db).toLowerCase().includes('forgetme')).toBe(false)
})

test("Node's cipher and Web Crypto open each other's bytes", async () => {
  const raw = new Uint8Array(32).fill(9)
  const keys = [await nodeCryptography.aesGcm(raw), await webCryptography.aesGcm(raw)]
  for (const text of ['', 'Zoë', `${'x'.repeat(65_535)}😀`.repeat(3)]) {
    expect(nodeCryptography.sha256Hex(text)).toBe(await webCryptography.sha256Hex(text))
    const signed = [nodeCryptography, webCryptography].map((each) => each.hmacSha256(raw, Buffer.from(text)))
    expect([...signed[0]]).toEqual([...(await signed[1])])
    for (const [from, to] of [keys, keys.toReversed()]) {
      expect(new TextDecoder().decode(await to.open('id', await from.seal('id', text)))).toBe(text)
      await expect(async () => to.open('other', await from.seal('id', text))).rejects.toThrow()
    }
  }
})

test('no nonce is used twice, by one key or by two', async () => {
  const keys = await Promise.all([1, 2].map((fill) => nodeCryptography.aesGcm(new Uint8Array(32).fill(fill))))
  const nonces = new Set()
  for (let n = 0; n < 3000; n++) nonces.add((await keys[n % 2].seal('id', 'text')).subarray(0, 12).join())
  expect(nonces.size).toBe(3000)
})

test('erasure blanks the audit log and keeps opt-outs, and retention prunes old audit entries', async () => {
  const service = await startService({ AUDIT_RETENTION_DAYS: '10' })
  const { store } = service.app.services
  const email = 'jane@example.com'
  const entry = (id, at) => ({ id, at, actor: 'sam', role: 'support', action: 'test', target: `to=${email}`, email })
  const optOut = [{ email, brand: '', topic: '*', source: 'page', messageId: null, createdAt: 0 }]
  await store.commit([{ optOut, audit: [entry('old', Date.now() - 11 * DAY), entry('new', Date.now() - 9 * DAY)] }])
  await service.admin.request('DELETE', `/recipients/${email}`)
  service.advance(120_000)
  await expect
    .poll(() => store.audit.list({ limit: 9 }, { action: 'test' }))
    .toMatchObject([{ id: 'new', target: 'to=[erased]' }])
  expect(await store.optOuts.of([email])).toMatchObject(optOut)
})
