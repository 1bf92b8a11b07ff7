// An SQLite file on a machine where things go wrong.
import { spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { appendFileSync, chmodSync, cpSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { stepsOf } from '../../src/store/pages.ts'
import { open as openFile } from '../../src/store/sqlite/file.ts'
import { plain } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { scratchDir } from '../support/scratch.ts'
import { startService, startWith } from '../support/service.ts'

const DAY = 24 * 3_600_000
const ready = async (service) => (await service.get('/ready')).status
const large = (bytes) =>
  plain('Large', { attachments: [{ filename: 'a.bin', content: randomBytes(bytes).toString('base64') }] })

async function withWaitingMail() {
  const data = join(scratchDir(), 'data')
  const service = await startWith(['sendgrid'], { DATABASE_URL: join(data, 'postern.db') })
  const id = await service.send(plain('Waiting', { sendAt: new Date(Date.now() + DAY).toISOString() }))
  async function expectRefusal(words) {
    await expect.poll(() => service.logs.filter(({ msg }) => msg.includes(words))).toMatchObject([{ level: 'error' }])
    expect([(await service.post('/send', plain())).status, await ready(service)]).toEqual([503, 503])
  }
  return { ...service, data, id, expectRefusal }
}

test('once its folder is deleted, it takes no mail, says why, and sends what it holds', async () => {
  const service = await withWaitingMail()
  rmSync(service.data, { recursive: true })
  await service.expectRefusal('deleted')
  service.advance(DAY)
  await service.until(service.id, 'sent')
})

test('once it is replaced, it sends nothing and leaves the new file whole', async () => {
  const service = await withWaitingMail()
  renameSync(service.data, `${service.data}.old`)
  cpSync(`${service.data}.old`, service.data, { recursive: true })
  await service.expectRefusal('replaced')
  service.advance(DAY)
  await service.settle()
  await service.close()
  expect(service.fake.requests).toEqual([])
  await (await startService(service.env)).until(service.id, 'queued')
})

test('a folder that is moved back is used again', async () => {
  const service = await withWaitingMail()
  renameSync(service.data, `${service.data}.old`)
  expect(await ready(service)).toBe(503)
  renameSync(`${service.data}.old`, service.data)
  expect(await ready(service)).toBe(200)
  await service.until(await service.send(plain()), 'sent')
})

test('a read-only file fails /ready and sends, and can be read', async (context) => {
  const under = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : []
  context.skip(under.length && spawnSync(under[0], [under[1], 'true']).status !== 0, 'root may write any file')
  const first = await startCommand()
  const id = await first.send(plain())
  await first.until(id, 'sent')
  await first.kill('SIGTERM')
  chmodSync(join(first.cwd, 'data/postern.db'), 0o400)
  const service = await startCommand({}, { cwd: first.cwd, under })
  expect([await ready(service), (await service.post('/send', plain())).status]).toEqual([503, 503])
  await service.until(id, 'sent')
})

function smallDisk(context, megabytes) {
  const dir = scratchDir()
  const mounted = spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', dir]).status === 0
  context.skip(!mounted, 'needs the right to mount a small disk')
  onTestFinished(() => void spawnSync('umount', ['--lazy', dir]))
  return dir
}

function fillUp(dir) {
  expect(() => {
    for (;;) appendFileSync(join(dir, 'filler'), Buffer.alloc(4096))
  }).toThrow('ENOSPC')
}

test.for([
  ['large mail', 80, 3_000_000],
  ['small mail', 12, 30_000],
])(
  'on a disk full of %s, what was accepted is sent, and shorter retention frees room',
  async ([, size, bytes], context) => {
    const dir = smallDisk(context, size)
    const env = { DATABASE_URL: join(dir, 'postern.db') }
    const first = await startService(env)
    const ids = []
    for (let answer = await first.post('/send', large(bytes)); answer.status === 202; ) {
      ids.push(answer.body.id)
      answer = await first.post('/send', large(bytes))
    }
    expect(ids.length * bytes).toBeGreaterThan(size * 250_000)
    for (const id of ids) await first.until(id, 'sent')
    // As when the last writes have spent it.
    rmSync(`${env.DATABASE_URL}-reserve`, { force: true })
    await first.close()
    fillUp(dir)

    const second = await startService({ ...env, BODY_RETENTION_DAYS: '0' })
    await second.app.maintain()
    expect(await ready(second)).toBe(200)
    for (let n = 0; n < ids.length / 2; n++) await second.until(await second.send(large(bytes)), 'sent')
  },
)

test('when another program fills the disk under load, retention still runs', async (context) => {
  const dir = smallDisk(context, 100)
  const service = await startService({ DATABASE_URL: join(dir, 'postern.db') })
  for (let n = 0; n < 15; n++) await service.send(large(1_000_000))
  await service.settle()
  fillUp(dir)
  service.advance(8 * DAY)
  await service.app.maintain()
  for (let n = 0; n < 10; n++) await service.until(await service.send(large(1_000_000)), 'sent')
})

test('a step of deleting holds 4 MB of bodies, or one larger mail', () => {
  const jobs = [1, 1, 1, 2, 20, 0, 3].map((megabytes) => ({ size: megabytes * 2 ** 20 }))
  expect([...stepsOf(jobs)].map(({ length }) => length)).toEqual([3, 1, 1, 2])
})

test('an erasure while a backup reads is pending, and finishes by itself', async () => {
  const dir = scratchDir()
  const onDisk = () =>
    readdirSync(dir).some((name) => !name.endsWith('shm') && readFileSync(join(dir, name)).includes('forgetme'))
  const service = await startCommand({ DATABASE_URL: join(dir, 'postern.db') })
  await service.until(await service.send(plain('Hi', { to: 'forgetme@example.com', text: 'forgetme' })), 'sent')
  const backup = openFile(join(dir, 'postern.db'))
  backup.exec('BEGIN; SELECT count(*) FROM jobs')

  const erase = async () => (await service.admin.request('DELETE', '/recipients/forgetme@example.com')).body
  expect(await erase()).toEqual({ erased: 1, pending: 1 })
  await service.until(await service.send(plain()), 'sent')
  backup.close()
  await expect.poll(onDisk).toBe(false)
  expect(await erase()).toEqual({ erased: 0, pending: 0 })
})
