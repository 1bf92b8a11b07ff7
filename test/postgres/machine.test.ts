import { expect, test } from 'vitest'
import { plain } from '../support/api.ts'
import { sql } from '../support/postgres.ts'
import { startService } from '../support/service.ts'
import { openAt, usePostgres } from './server.ts'

const postgres = usePostgres()

test('a read-only database fails /ready and sends, and can be read, also from a new start', async () => {
  const DATABASE_URL = await postgres.createDatabase()
  const name = new URL(DATABASE_URL).pathname.slice(1)
  async function readOnly(value) {
    const url = DATABASE_URL.replace(/\w+$/, 'postgres')
    await sql(url, `ALTER DATABASE ${name} SET default_transaction_read_only = ${value}`)
    await sql(url, 'SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1', [name])
  }
  const first = await startService({ DATABASE_URL })
  const id = await first.send(plain())
  await first.until(id, 'sent')
  await readOnly('on')

  for (const service of [first, await startService({ DATABASE_URL })]) {
    expect((await service.get('/ready')).status).toBe(503)
    await service.until(id, 'sent')
    expect((await service.admin.get('/messages')).body.data).toHaveLength(1)
    expect((await service.post('/send', plain())).status).toBe(503)
  }
  await readOnly('off')
  await expect.poll(async () => (await first.get('/ready')).status).toBe(200)
  await first.until(await first.send(plain()), 'sent')
})

test("a pause or a count from before the database's clock went back is void", async () => {
  const url = await postgres.createDatabase()
  const { limiter } = await openAt(url)
  await limiter.pause('resend', 60_000)
  await limiter.count('shop')
  expect(await limiter.wait('resend')).toBeGreaterThan(30_000)
  await sql(url, 'UPDATE postern.paces SET free_at = free_at + 3600000, booked_at = booked_at + 3600000')
  await sql(url, 'UPDATE postern.windows SET ends_at = ends_at + 3600000')
  expect(await limiter.wait('resend')).toBe(0)
  expect(await limiter.reserve('resend', 10)).toBeLessThan(100)
  expect((await limiter.count('shop')).count).toBe(1)
})

test('a worker hears of mail that another instance has stored, also after losing its connection', async () => {
  const DATABASE_URL = await postgres.createDatabase()
  const api = await startService({ DATABASE_URL }, { worker: false })
  let wakes = 0
  ;(await openAt(DATABASE_URL)).queue.listen(() => wakes++)
  const LISTENERS =
    "FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%' AND state = 'idle'"

  for (const heard of [1, 2]) {
    await expect.poll(() => sql(DATABASE_URL, `SELECT 1 ${LISTENERS}`)).toHaveLength(1)
    await api.send(plain())
    await expect.poll(() => wakes).toBe(heard)
    await sql(DATABASE_URL, `SELECT pg_terminate_backend(pid, 5000) ${LISTENERS}`)
  }
})
