import { execFile, spawnSync } from 'node:child_process'
import { copyFileSync, readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { listenForSmtp, SMTP_LIMITS } from '../../src/gateways/smtp/server.ts'
import { readSettings } from '../../src/settings/settings.ts'
import { makeCertificate } from '../support/certificate.ts'
import { spawnCommand } from '../support/process.ts'
import { scratchDir } from '../support/scratch.ts'
import { clientOf, dial, mail, startSmtpIn } from './smtp-service.ts'

const codeOf = (sending) =>
  sending.then(
    () => 250,
    ({ responseCode, message }) => responseCode ?? message,
  )
const withTls = ({ certFile, keyFile }) => ({ SMTP_TLS_CERT: certFile, SMTP_TLS_KEY: keyFile })

test('the 250 holds the id of a stored mail, and a store that is down gives 451', async () => {
  const { send, stored, app } = await startSmtpIn()
  const { response } = await send(mail())
  const [message] = await stored()
  expect([response, message]).toMatchObject([
    `250 Ok: queued as ${message.id}`,
    { via: 'smtp', caller: 'shop', warnings: [] },
  ])
  await app.services.store.close()
  expect(await codeOf(send(mail()))).toBe(451)
})

test('the envelope alone says who gets it, and Bcc never goes on', async () => {
  const { sendRaw, left, stored, fake } = await startSmtpIn(['smtp'])
  const raw =
    'From: a@acme.test\r\nTo: Jane <Jane@example.com>, gone@example.com\r\nCc: c@xn--mller-kva.example\r\nBcc: b@example.com, never@example.com\r\nSubject: Hi\r\n\r\nHello'
  await sendRaw(raw, ['jane@example.com', 'c@xn--mller-kva.example', 'b@example.com'])
  await left()
  expect(fake.requests[0].to).toEqual(['Jane@example.com', 'c@müller.example', 'b@example.com'])
  expect(fake.requests[0].raw).not.toMatch(/bcc:|gone@|b@example|never@/i)
  await sendRaw(raw, ['b@example.com', 'other@example.com'])
  expect(await stored()).toMatchObject([
    { warnings: [expect.stringContaining('not in the envelope')] },
    { to: ['b@example.com'], bcc: [] },
    { to: ['other@example.com'], bcc: [] },
  ])
})

test('a repeat makes one mail where it can be told', async () => {
  const { send, sendRaw, stored } = await startSmtpIn()
  const raw = (head, body = 'Hello') => `${head}From: a@acme.test\r\nTo: jane@example.com\r\nSubject: Hi\r\n\r\n${body}`
  const id = 'Message-ID: <1@acme.test>\r\n'
  const first = await sendRaw(raw(id))
  expect((await sendRaw(raw(`Received: again\r\n${id}`))).response).toBe(first.response)
  await sendRaw(raw(id), ['other@example.com'])
  await sendRaw(raw(id, 'Other'))
  for (const _ of [1, 2]) await sendRaw(raw(''))
  expect(await stored()).toHaveLength(5)

  const keyed = (text) => send(mail({ text, html: '<p>Hi</p>', headers: { 'Resend-Idempotency-Key': 'k' } }))
  expect((await keyed('A')).response).toBe((await keyed('A')).response)
  expect(await codeOf(keyed('B'))).toBe(550)
})

test('X-SMTPAPI tags and schedules, and is refused where it names other recipients', async () => {
  const { send, stored } = await startSmtpIn()
  const withApi = (value) => send(mail({ headers: { 'X-SMTPAPI': JSON.stringify(value) } }))
  await withApi({ category: ['a'], unique_args: { n: 1 }, send_at: 4_000_000_000, filters: {}, asm_group_id: 0 })
  expect(await codeOf(withApi({ to: ['x@example.com'] }))).toBe(550)
  const filters = (name, enable) => withApi({ filters: { [name]: { settings: { enable } } } })
  expect(await codeOf(filters('footer', 1))).toBe(550)
  await filters('clicktrack', 0)
  await filters('subscriptiontrack', '0')
  await filters('opentrack', 1)
  expect(await stored()).toMatchObject([
    { tags: { category: 'a', n: '1' }, sendAt: expect.stringMatching(/^2096/) },
    { warnings: [] },
    { warnings: [] },
    { warnings: ['X-SMTPAPI.filters.opentrack: is not passed on'] },
  ])
})

test('a message over a limit or a safeguard is refused whole, and the connection goes on', async () => {
  const { send, sendRaw, stored } = await startSmtpIn(['resend'], { ALLOWED_SENDERS: 'shop:@acme.test' })
  const nested = (depth) =>
    depth
      ? `Content-Type: multipart/mixed; boundary=b${depth}x\r\n\r\n--b${depth}x\r\n${nested(depth - 1)}\r\n--b${depth}x--`
      : '\r\nHi'
  const codes = [
    await codeOf(send(mail({ replyTo: Array.from({ length: 51 }, (_, at) => `r${at}@example.com`) }))),
    await codeOf(send(mail({ attachments: Array(101).fill({ content: 'x', filename: 'a.txt' }) }))),
    await codeOf(send(mail({ from: 'a@other.test' }))),
    await codeOf(send(mail({ attachments: Array(300).fill({ content: 'x' }) }))),
    await codeOf(sendRaw(nested(25))),
    await codeOf(sendRaw(`X-Long: ${'x\r\n '.repeat(100_000)}\r\n\r\nHi`)),
    await codeOf(send(mail({ attachments: [{ content: Buffer.alloc(20 * 1024 * 1024) }] }))),
  ]
  expect([codes, await stored()]).toEqual([[552, 552, 550, 552, 552, 552, 552], []])
  expect(await codeOf(sendRaw(nested(15)))).toBe(250)
})

test('it is no open relay, and guessing is stopped without locking a known caller out', async () => {
  const { smtpUrl } = await startSmtpIn()
  const { say, logIn, closed } = await dial(smtpUrl)
  expect([await say('MAIL FROM:<a@acme.test>'), await say('STARTTLS')]).toEqual(
    [/^530/, /^500/].map((code) => expect.stringMatching(code)),
  )
  expect(await (await dial(smtpUrl)).logIn()).toMatch(/^235/)
  const codes = []
  for (const _ of [1, 2, 3, 4]) codes.push((await logIn('wrong')).slice(0, 3))
  expect(codes).toEqual(['535', '535', '535', '421'])
  await closed
  await Promise.all([1, 2, 3, 4, 5, 6].map(async () => (await dial(smtpUrl)).logIn('wrong')))
  expect(await (await dial(smtpUrl)).logIn('crm-key')).toMatch(/^421/)
  expect(await (await dial(smtpUrl)).logIn()).toMatch(/^235/)
})

test.for([
  [{ SMTP_LISTEN: '0.0.0.0:2525' }, 'open relay'],
  [{ SMTP_LISTEN: '0.0.0.0:2525', API_KEYS: 'a:b' }, 'SMTP_ALLOW_INSECURE_LOGIN=true'],
  [{ SMTP_LISTEN: 'mail' }, 'Write host:port'],
  [{ SMTP_LISTEN: '2525', SMTP_TLS_CERT: 'a.pem' }, 'SMTP_TLS_KEY is missing'],
])('%j does not start', ([env, words]) => {
  expect(() => readSettings(env)).toThrow(words)
})

test('connections are limited in time, and one that breaks off stores nothing', async () => {
  const { app, stored } = await startSmtpIn()
  const gateway = await listenForSmtp(app.services, { host: '127.0.0.1', port: 0 }, false, {
    ...SMTP_LIMITS,
    idleMs: 1500,
    loginMs: 800,
  })
  onTestFinished(gateway.close)
  const [silent, idle, broken] = await Promise.all([1, 2, 3].map(() => dial(gateway.url)))
  await Promise.all([idle.logIn(), broken.logIn()])
  for (const line of ['MAIL FROM:<a@acme.test>', 'RCPT TO:<jane@example.com>', 'DATA']) await broken.say(line)
  broken.socket.end('Subject: Half\r\n\r\nof a')
  expect([await silent.say(), await idle.say()]).toEqual(
    [/^421 No login/, /^421/].map((words) => expect.stringMatching(words)),
  )
  expect(await stored()).toEqual([])
})

test('neither one key nor strangers can keep a caller from connecting', async () => {
  const { app } = await startSmtpIn()
  const limits = { ...SMTP_LIMITS, connections: 3 }
  const gateway = await listenForSmtp(app.services, { host: '127.0.0.1', port: 0 }, false, limits)
  onTestFinished(gateway.close)
  async function open(key) {
    const connection = await dial(gateway.url)
    return { ...connection, code: key && (await connection.logIn(key)).slice(0, 3) }
  }
  const opened = []
  for (const key of [...Array(4).fill('shop-key'), '', '', '', 'crm-key']) opened.push(await open(key))
  expect(opened.map(({ code }) => code)).toEqual(['235', '235', '235', '421', '', '', '', '235'])
  for (const oldest of [opened[0], opened[4]]) expect(await oldest.say()).toMatch(/^421 Too many/)
  for (const other of [opened[1], opened[2], opened[7]]) expect(await other.say('NOOP')).toMatch(/^250/)
  expect(SMTP_LIMITS.idleMs).toBe(5 * 60_000)
})

test.for([
  [100, 0, 0],
  [1, 0, 99],
  [30, 40, 5],
  [0, 0, 60],
])('each of %j recipients in To, Cc and Bcc gets it once, and the blind ones stay unseen', async (counts) => {
  const { send, left } = await startSmtpIn()
  const [to, cc, bcc] = counts.map((length, list) => Array.from({ length }, (_, at) => `r${list}.${at}@example.com`))
  await send(mail({ to, cc, bcc }))
  const mails = (await left()).map((each) => [...each.to, ...(each.cc ?? []), ...(each.bcc ?? [])])
  expect(mails.flat().sort()).toEqual([...to, ...cc, ...bcc].sort())
  expect(mails.filter((all) => all.length > 1 && all.some((email) => bcc.includes(email)))).toEqual([])
})

test('a recipient that is no address on the internet is refused alone', async () => {
  const { send, left } = await startSmtpIn()
  expect((await send(mail({ cc: 'root@localhost' }))).rejectedErrors).toMatchObject([{ responseCode: 550 }])
  expect(await left()).toMatchObject([{ to: ['jane@example.com'] }])
})

test('a stop lets the message under way finish, and tells the idle', async () => {
  const { smtpUrl, close } = await startSmtpIn()
  const [busy, idle] = await Promise.all([dial(smtpUrl), dial(smtpUrl)])
  await busy.logIn()
  for (const line of ['MAIL FROM:<a@acme.test>', 'RCPT TO:<jane@example.com>', 'DATA']) await busy.say(line)
  const closing = close()
  expect([await busy.say('Subject: Hi\r\n\r\nHello\r\n.'), await idle.say()]).toEqual(
    [/^250 Ok/, /^421/].map((words) => expect.stringMatching(words)),
  )
  await closing
})

test('one port takes STARTTLS and implicit TLS, and a renewed certificate is picked up', async () => {
  const [first, second] = [makeCertificate(scratchDir()), makeCertificate(scratchDir())]
  const { smtpUrl } = await startSmtpIn(['resend'], withTls(first))
  const codes = ({ caFile }) =>
    Promise.all(
      [{ secure: true }, { requireTLS: true }].map((how) =>
        codeOf(
          clientOf(smtpUrl, { ...how, tls: { ca: readFileSync(caFile), servername: 'localhost' } }).sendMail(mail()),
        ),
      ),
    )
  expect(await codes(first)).toEqual([250, 250])
  expect(await codes(second)).not.toContain(250)
  copyFileSync(second.certFile, first.certFile)
  copyFileSync(second.keyFile, first.keyFile)
  await expect.poll(() => codes(second)).toEqual([250, 250])
})

test('off loopback, a login needs TLS', async () => {
  const { smtpUrl } = await startSmtpIn(['resend'], {
    SMTP_LISTEN: '0.0.0.0:0',
    ...withTls(makeCertificate(scratchDir())),
  })
  expect(await (await dial(smtpUrl)).logIn()).toMatch(/^538/)
})

const PYTHON = `
import smtplib, ssl, sys
from email.message import EmailMessage
port, ca, key = sys.argv[1:]
m = EmailMessage()
m['From'], m['To'], m['Bcc'], m['Subject'] = 'Zoë <zoe@acme.test>', 'jane@example.com', 'b@example.com', 'Grüße'
m.set_content('Grüße\\n.\\n')
m.add_attachment(bytes([0, 255]), maintype='application', subtype='pdf', filename='März.pdf')
with smtplib.SMTP('localhost', int(port)) as s:
    s.starttls(context=ssl.create_default_context(cafile=ca))
    s.login('any', key)
    s.send_message(m)
`

test.for(['python3', 'msmtp'])('%s sends, and hears a wrong key', async (program, { skip }) => {
  skip(Boolean(spawnSync(program, ['--version']).error), `${program} is not installed`)
  const certificate = makeCertificate(scratchDir())
  const { smtpUrl, left } = await startSmtpIn(['resend'], withTls(certificate))
  const { port } = new URL(smtpUrl)
  function run(key) {
    if (program === 'python3') return promisify(execFile)(program, ['-c', PYTHON, port, certificate.caFile, key])
    const tls = ['--tls=on', `--tls-trust-file=${certificate.caFile}`, '--tls-host-override=localhost']
    const running = promisify(execFile)(program, [
      '--host=127.0.0.1',
      `--port=${port}`,
      ...tls,
      '--auth=on',
      '--user=any',
      `--passwordeval=echo ${key}`,
      '--from=zoe@acme.test',
      '-t',
    ])
    running.child.stdin
      .on('error', () => {})
      .end('From: Zoë <zoe@acme.test>\nTo: jane@example.com\nBcc: b@example.com\nSubject: Grüße\n\nGrüße\n.\n')
    return running
  }
  await expect(run('wrong')).rejects.toThrow('This key is not known')
  await run('shop-key')
  const attachments = program === 'python3' ? { attachments: [{ filename: 'März.pdf', content: 'AP8=' }] } : {}
  expect(await left()).toMatchObject([
    { from: 'Zoë <zoe@acme.test>', bcc: ['b@example.com'], subject: 'Grüße', text: 'Grüße\n.\n', ...attachments },
  ])
})

test('postern dev catches mail at the port that it prints, with no login', async () => {
  const dev = spawnCommand(['dev'], { cwd: scratchDir(), env: { PORT: '0' } })
  onTestFinished(async () => void (await dev.kill()))
  const url = await dev.started
  await clientOf(dev.smtpUrl(), { auth: undefined }).sendMail(mail())
  expect(dev.lines.join()).toContain(`SMTP is taken in at ${dev.smtpUrl()}`)
  expect((await (await fetch(`${url}/messages`)).json()).data).toMatchObject([{ subject: 'Hi', caller: 'local' }])
})

test('a 1 MB PDF goes to 30 blind copies', async () => {
  const { send, left } = await startSmtpIn()
  const content = Buffer.alloc(1024 * 1024, 7)
  const bcc = Array.from({ length: 30 }, (_, at) => `r${at}@example.com`)
  await send(mail({ to: undefined, bcc, attachments: [{ filename: 'a.pdf', content }] }))
  const whole = (await left()).filter(({ attachments }) => attachments[0].content === content.toString('base64'))
  expect(whole.flatMap(({ to }) => to).sort()).toEqual(bcc.sort())
})

test('X-SES-CONFIGURATION-SET and 16 headers of its own go by SES', async () => {
  const { send, settle, stored } = await startSmtpIn(['ses'])
  const headers = Object.fromEntries(Array.from({ length: 16 }, (_, at) => [`X-Own-${at}`, 'a']))
  await send(mail({ headers: { ...headers, 'X-SES-CONFIGURATION-SET': 'shop' } }))
  await settle()
  expect(await stored()).toMatchObject([{ status: 'sent' }])
})
