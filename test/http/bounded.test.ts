import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { request } from 'node:http'
import * as fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createBudget } from '../../src/delivery/intake/budget.ts'
import { readBatch, valueOfMessage } from '../../src/http/body/batch.ts'
import { readStream } from '../../src/http/body/read.ts'
import { StoreUnavailable } from '../../src/store/contract.ts'
import { plain, welcome } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { startService } from '../support/service.ts'
import { templateFolder } from '../ui/template-folder.ts'

const MB = 2 ** 20
const tooMany = `[${'{},'.repeat(200_000)}{}]`
const withFile = (bytes) =>
  plain('Large', { attachments: [{ filename: 'a.bin', content: randomBytes(bytes).toString('base64') }] })

test('a batch that is cut into entries reads as JSON.parse reads it', async () => {
  const tricky = fc.string({ unit: fc.constantFrom('"', '\\', '[', ']', '{', '}', ',', ':', 'é') })
  const entry = fc.oneof(fc.jsonValue(), fc.dictionary(tricky, fc.oneof(tricky, fc.array(tricky))))
  await fc.assert(
    fc.asyncProperty(fc.array(entry, { minLength: 1 }), fc.nat(2), async (messages, indent) => {
      const text = JSON.stringify({ messages }, null, indent) + ' '.repeat(150_001)
      expect((await readBatch(text)).map(valueOfMessage)).toEqual(JSON.parse(text).messages)
    }),
    { seed: 3, numRuns: 200 },
  )
})

test('an oversized structure is refused by its field, and in a batch spoils no other entry', async () => {
  const { post, get } = await startCommand()
  const entry = (field) => `{"to":"jane@example.com","template":"welcome","${field}":{"a":${tooMany}}}`
  const errors = [{ path: 'data', message: 'is larger than 256 KB' }]
  expect(await post('/send', entry('data'))).toMatchObject({ status: 422, body: { errors } })
  expect(await post('/render', entry('data'))).toMatchObject({ status: 422, body: { errors } })
  expect((await post('/send', entry('tags'))).body.errors[0].path).toBe('tags')
  expect((await post('/send/batch', `{"messages":${tooMany}}`)).body.detail).toContain('at most 1000')

  const good = JSON.stringify(plain())
  expect((await post('/send/batch', `{"messages":[${good},${entry('data')},{"to":nul}]}`)).body.code).toBe(
    'malformed_json',
  )
  expect((await get('/messages')).body.data).toEqual([])
  const { results } = (await post('/send/batch', `{"messages":[${entry('data')},${good}]}`)).body
  expect(results).toMatchObject([{ error: { errors } }, { status: 'queued' }])
})

test.for(['/send', '/emails', '/v3/mail/send'])('%s refuses JSON that is nested without end', async (path) => {
  const { post } = await startService()
  const { status, body } = await post(path, `{"tags":${'['.repeat(50_000)}${']'.repeat(50_000)}}`, {
    'idempotency-key': 'k',
  })
  expect([status, JSON.stringify(body)]).toEqual([
    path.startsWith('/v3') ? 400 : 422,
    expect.stringContaining('512 levels'),
  ])
})

test('a body that comes a byte at a time is read whole', async () => {
  const bytes = randomBytes(3500)
  const chunks = [...bytes].map((byte) => ({ value: Uint8Array.of(byte) }))
  const reader = { read: async () => chunks.shift() ?? { done: true }, releaseLock() {} }
  const reservation = createBudget({ limit: MB, ownBytes: 0 }).reserve('shop')
  expect(Buffer.from(await readStream(reader, reservation, MB))).toEqual(bytes)
})

test('a mail keeps at most 50 warnings', async () => {
  const { post } = await startService()
  const attachments = Array(80).fill({ filename: 'a.pdf', content: 'aGk=', contentType: 'image/png' })
  const { warnings } = (await post('/send', plain('Files', { attachments }))).body
  expect([warnings.length, warnings.at(-1)]).toEqual([50, '31 more warnings are left out'])
})

test('the largest data that is allowed is still taken', async () => {
  const { send } = await startService()
  await send(welcome({ data: { ...welcome().data, a: Array(131_000).fill(0) } }))
})

function wideTemplate() {
  const { save, env } = templateFolder()
  save('note/body.html', `<p>{{ name }}</p>{% for n in range(190) %}<!-- ${'x'.repeat(10_000)} -->{% endfor %}`)
  return env
}
const notes = (count) => ({
  messages: Array.from({ length: count }, (_, n) => ({
    to: 'j@example.com',
    template: 'note',
    data: { name: `${n}` },
    idempotencyKey: `${n}`,
  })),
})

test('entries past what a batch may render are refused, and a repeat takes them', async () => {
  const { post } = await startService(wideTemplate(), { worker: false })
  const { results } = (await post('/send/batch', notes(150))).body
  expect(results.slice(0, 135).filter(({ error }) => error)).toEqual([])
  expect(results.at(-1).error).toMatchObject({ status: 413, detail: expect.stringContaining('256 MB') })
  const again = (await post('/send/batch', notes(150))).body.results
  expect([again[0].replayed, again.at(-1).status]).toEqual([true, 'queued'])
})

test('when the store fails in the middle of a batch, the answer says which entries are stored', async () => {
  const { post, get, app } = await startService(wideTemplate(), { worker: false })
  const { store } = app.services
  const { commit } = store
  vi.spyOn(store, 'commit').mockImplementationOnce(commit).mockRejectedValue(new StoreUnavailable('down'))
  const { status, body } = await post('/send/batch', notes(6))
  expect([status, body.results.at(-1).error]).toMatchObject([202, { code: 'store_unavailable', retryable: true }])
  const stored = (await get('/messages')).body.data.map(({ id }) => id).reverse()
  expect(body.results.flatMap(({ id }) => id ?? [])).toEqual(stored)
  expect(stored).not.toEqual([])
})

test.for([0, 23 * MB])('uploads that stall after %i bytes do not keep others out', async (sent) => {
  const service = await startCommand()
  const headers = { authorization: 'Bearer crm-key', 'content-type': 'application/json', 'content-length': 24 * MB }
  const stalled = Array.from({ length: 4 }, () =>
    request(`${service.url}/send`, { method: 'POST', headers }).on('error', () => {}),
  )
  onTestFinished(() => stalled.forEach((each) => void each.destroy()))
  for (const each of stalled) each.write(Buffer.alloc(sent + 1, ' '))
  const refused = sent ? Promise.any(stalled.map((each) => once(each, 'response'))) : undefined
  await service.send(plain())
  await service.send(withFile(15 * MB))
  if (refused) expect((await refused)[0]).toMatchObject({ statusCode: 503, headers: { 'retry-after': '2' } })
})

test('of a flood of refused uploads, 48 are read on for a while and the rest are answered at once', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const budget = createBudget({ limit: 10, ownBytes: 0 })
  const chunk = { value: new Uint8Array(100) }
  const never = () => new Promise(() => {})
  const overdrawn = budget.reserve('crm')
  overdrawn.add(100)
  overdrawn.waitForRoom()
  const refusals = []
  for (let n = 0; n < 60; n++) {
    const read = vi.fn(never).mockResolvedValueOnce(chunk)
    readStream({ read, releaseLock() {} }, budget.reserve('shop'), MB).catch(({ name }) =>
      refusals.push([name, read.mock.calls.length]),
    )
  }

  await vi.advanceTimersByTimeAsync(5200)
  expect(refusals).toEqual(Array(12).fill(['Busy', 1]))
  await vi.advanceTimersByTimeAsync(4000)
  expect(refusals.slice(12)).toEqual(Array(48).fill(['Busy', 2]))
})

test('the caller that holds the least goes next, small work passes, and a wait ends', async () => {
  const budget = createBudget({ limit: 100, ownBytes: 10 })
  function holding(caller, bytes) {
    const reservation = budget.reserve(caller)
    reservation.add(bytes)
    return reservation
  }
  const first = holding('bulk', 150)
  expect(first.waitForRoom()).toBeUndefined()
  const order = []
  async function wait(caller) {
    const reservation = holding(caller, 40)
    await reservation.waitForRoom()
    order.push(caller)
    reservation.release()
  }
  const all = Promise.all([wait('bulk'), wait('bulk'), wait('bulk'), wait('shop')])
  expect(holding('crm', 10).waitForRoom()).toBeUndefined()
  await expect(holding('crm', 50).waitForRoom(10)).rejects.toThrow('busy')
  expect(order).toEqual([])
  first.release()
  await all
  expect(order).toEqual(['shop', 'bulk', 'bulk', 'bulk'])
})
