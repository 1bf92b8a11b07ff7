// Data that released versions stored, as record.ts saved it. Format 1 is from commit df16cd5.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test } from 'vitest'
import { usePostgres } from '../postgres/server.ts'
import { startCommand } from '../support/command.ts'
import { sql } from '../support/postgres.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { builtCheckout, wranglerDev } from '../workers/wrangler.ts'
import { ENV, providersOn, SETTLED, wireOf } from './scenario.ts'

const postgres = usePostgres()

const OPEN = {
  sqlite(data, env) {
    const DATABASE_URL = join(scratchDir(), 'postern.db')
    writeFileSync(DATABASE_URL, data)
    return startCommand({ ...env, DATABASE_URL })
  },
  async postgres(data, env) {
    const DATABASE_URL = await postgres.createDatabase()
    await sql(DATABASE_URL, data.toString())
    return startCommand({ ...env, DATABASE_URL })
  },
  /** Only the object's own file is restored, so its alarm is lost, and the cron trigger has to wake it. */
  async 'durable-object'(data, vars, file) {
    const project = await builtCheckout()
    onTestFinished(project.remove)
    const path = join(project.dir, 'state', file)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, data)
    const worker = await wranglerDev(project.dir, { vars })
    onTestFinished(worker.kill)
    expect((await worker.get('/cdn-cgi/handler/scheduled')).status).toBe(200)
    return worker
  },
}

describe.for(readdirSync(import.meta.dirname).filter((name) => name.startsWith('format-')))('%s', (format) => {
  test.for(Object.keys(OPEN))(
    'on %s opens whole, and mail in doubt goes again as it was',
    { timeout: 180_000 },
    async (store) => {
      const saved = JSON.parse(gunzipSync(readFileSync(join(import.meta.dirname, format, `${store}.json.gz`))))
      const names = providersOn(store)
      const { fakes, env } = await fakeProviders(names)
      const service = await OPEN[store](Buffer.from(saved.data, 'base64'), { ...ENV, ...env }, saved.file)

      const calls = () =>
        Object.fromEntries(names.map((name, index) => [name, fakes[index].requests.map(wireOf).sort()]))
      await expect.poll(calls, { timeout: 60_000 }).toEqual(saved.calls)
      for (const id of saved.inDoubt) await service.until(id, 'sent')

      const { sent, failed, contact } = saved.messages
      for (const [key, message] of Object.entries(saved.messages)) {
        expect(await service.message(message.id)).toMatchObject(message)
        expect((await service.post('/send', SETTLED[key], { 'idempotency-key': key })).body.id).toBe(message.id)
      }
      expect((await service.admin.get('/suppressions')).body.data).toMatchObject([{ email: 'blocked@example.com' }])
      expect((await service.get('/messages?tag=plan:pro')).body.data.map(({ id }) => id)).toContain(sent.id)
      await service.post(`/messages/${failed.id}/retry`)
      await service.until(failed.id, 'sent')

      expect((await service.admin.request('DELETE', '/recipients/visitor@example.com')).body).toEqual({
        erased: 1,
        pending: 0,
      })
      expect((await service.get(`/messages/${contact.id}`)).status).toBe(404)
    },
  )
})
