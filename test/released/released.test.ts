// Data that released versions stored, as record.ts saved it. Format 1 is from commit df16cd5, and format 2 from aa19a74.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test } from 'vitest'
import { usePostgres } from '../postgres/server.ts'
import { plain } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { sql } from '../support/postgres.ts'
import { startReceiver } from '../support/receiver.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { builtCheckout } from '../workers/bundle.ts'
import { startWorker } from '../workers/workerd.ts'
import {
  CALLBACK_SECRET,
  callbackOf,
  ENV,
  hasSmtp,
  PARKED_ID,
  SETTLED,
  sendByCompatibleApis,
  sendNameless,
  wireOf,
} from './scenario.ts'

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
    const worker = await startWorker(project.dir, { vars })
    onTestFinished(worker.kill)
    expect((await worker.get('/cdn-cgi/handler/scheduled')).status).toBe(200)
    return worker
  },
}

/** Checks that the pauses still stand, and that their mail goes once they end. They also hold some mail in doubt. */
async function resume(service, saved) {
  expect((await service.admin.get('/pauses')).body).toMatchObject(saved.pauses)
  for (const { id } of saved.paused) expect((await service.admin.message(id)).status).toBe('queued')
  await service.admin.post('/resume?caller=crm')
  await service.admin.post('/resume?template=welcome')
  for (const { id, provider } of saved.paused) await service.admin.until(id, { status: 'sent', provider })
}

/** Checks what else format 1 could not hold. */
async function checkSinceFormat2({ service, store, saved, resend, receiver }) {
  expect(await sendByCompatibleApis(service, store)).toEqual(saved.compatible)
  expect(await sendNameless(service, 'in-doubt')).toBe(saved.nameless)
  await expect.poll(() => receiver.requests.map(callbackOf)).toEqual(expect.arrayContaining(saved.callbacks))

  if (hasSmtp(store)) {
    expect((await service.until(saved.partlySent, 'sent')).recipients).toMatchObject([
      { email: 'jane@example.com', status: 'sent' },
      { email: 'refused@example.com', status: 'failed', detail: '550 No such user' },
      { email: 'later@example.com', status: 'sent' },
    ])
  }

  resend.fail({ status: 200, body: { id: PARKED_ID } })
  await service.until(await service.send(plain()), 'delivered')
}

describe.for(readdirSync(import.meta.dirname).filter((name) => name.startsWith('format-')))('%s', (format) => {
  test.for(Object.keys(OPEN))(
    'on %s opens whole, and mail in doubt goes again as it was',
    { timeout: 180_000 },
    async (store) => {
      const saved = JSON.parse(gunzipSync(readFileSync(join(import.meta.dirname, format, `${store}.json.gz`))))
      const names = Object.keys(saved.calls)
      const { fakes, env } = await fakeProviders(names)
      const receiver = await startReceiver(() => [200])
      const settings = { ...ENV, ...env, CALLBACK_URL: receiver.url, CALLBACK_SECRET }
      if (hasSmtp(store)) settings.SMTP_LISTEN = '127.0.0.1:0'
      const service = await OPEN[store](Buffer.from(saved.data, 'base64'), settings, saved.file)

      if (saved.pauses) await resume(service, saved)

      const isRepeat = (call) => !saved.paused?.some(({ id }) => call.includes(id))
      const calls = () =>
        Object.fromEntries(
          names.map((name, index) => [name, fakes[index].requests.map(wireOf).filter(isRepeat).sort()]),
        )
      await expect.poll(calls, { timeout: 30_000 }).toEqual(saved.calls)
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

      if (format !== 'format-1') await checkSinceFormat2({ service, store, saved, resend: fakes[0], receiver })
    },
  )
})
