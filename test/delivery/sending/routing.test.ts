import { join } from 'node:path'
import { expect, test } from 'vitest'
import { project } from '../../client/project.ts'
import { plain } from '../../support/api.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startService, startWith } from '../../support/service.ts'

const ALL = ['resend', 'ses', 'postmark', 'mailgun']
const trail = ({ attempts }) => attempts.map(({ provider, error }) => `${provider} ${error?.code ?? 'ok'}`)
const reset = (more) => ({ to: 'jane@example.com', template: 'reset', ...more })
const templates = (providers) => ({
  TEMPLATES_DIR: project({
    'reset/subject.txt': 'Reset',
    'reset/body.html': '<p>Hi</p>',
    'reset/template.json': JSON.stringify({ providers }),
  }),
})

test("the send's providers come before the template's, and those before the caller's", async () => {
  const { send, until, admin } = await startWith(ALL, {
    ...templates(['postmark']),
    CALLER_PROVIDERS: 'shop:ses,shop:resend',
  })
  const went = async (id) => {
    await until(id, 'sent')
    return (await admin.get(`/messages/${id}`)).body
  }
  expect(await went(await send(reset({ providers: ['Mailgun', 'mailgun'] })))).toMatchObject({
    provider: 'mailgun',
    providers: ['mailgun'],
  })
  expect(await went(await send(reset()))).toMatchObject({ provider: 'postmark' })
  expect(await went(await send(plain()))).toMatchObject({ provider: 'ses', providers: ['ses', 'resend'] })
  expect((await admin.post('/send?wait=20', plain())).body).toMatchObject({ provider: 'resend', providers: null })
})

test('failover keeps to the list and its order, also after a manual retry', async () => {
  const { send, until, post, fakes } = await startWith(ALL)
  fakes[3].fail({ status: 401 }, 2)
  fakes[1].fail({ status: 403 })
  const id = await send(plain('Hi', { providers: ['mailgun', 'ses'] }))
  await until(id, 'failed')
  await post(`/messages/${id}/retry`, {})
  expect(trail(await until(id, 'sent'))).toEqual([
    'mailgun provider_account',
    'ses provider_account',
    'mailgun provider_account',
    'ses ok',
  ])
  expect([fakes[0].requestCount, fakes[2].requestCount]).toEqual([0, 0])
})

test('mail whose only provider is out of quota waits, and holds up no other', async () => {
  const { send, until, fakes, advance, get, settle } = await startWith(['resend', 'postmark'])
  fakes[1].fail({ status: 422, body: { ErrorCode: 405 } })
  const ids = [await send(plain('A', { providers: ['postmark'] }))]
  await until(ids[0], { error: { code: 'quota_exceeded' } })
  ids.push(await send(plain('B', { providers: ['postmark'] })))
  await until(await send(plain('C', { providers: ['postmark', 'resend'] })), { status: 'sent', provider: 'resend' })
  await until(await send(plain()), 'sent')
  await settle()
  expect((await get(`/messages/${ids[1]}`)).body).toMatchObject({ status: 'queued', attempts: [] })
  advance(61_000)
  for (const id of ids) await until(id, { status: 'sent', provider: 'postmark' })
})

test("a caller's pause holds its routed mail too", async () => {
  const { send, until, admin, settle, fakes } = await startWith(['resend', 'ses'])
  await admin.post('/pause', { caller: 'shop' })
  const id = await send(plain('Hi', { providers: ['ses'] }))
  await settle()
  expect(fakes[1].requestCount).toBe(0)
  await admin.post('/resume', { caller: 'shop' })
  await until(id, { status: 'sent', provider: 'ses' })
})

test('once its providers have left EMAIL_PROVIDER, mail still goes by no other', async () => {
  const DATABASE_URL = join(scratchDir(), 'postern.db')
  const first = await startWith(ALL, { DATABASE_URL }, { worker: false })
  const ids = []
  for (const providers of [['postmark', 'ses'], ['postmark'], ['mailgun']])
    ids.push(await first.send(plain('Hi', { providers })))
  await first.close()
  const { until } = await startService({ ...first.env, EMAIL_PROVIDER: 'resend,ses', MAILGUN_API_KEY: '' })
  await until(ids[0], { status: 'sent', provider: 'ses' })
  await until(ids[1], { status: 'sent', provider: 'postmark' })
  await until(ids[2], { status: 'queued', error: { message: expect.stringContaining('waits for mailgun') } })
  expect(first.fake.requestCount).toBe(0)
})

test('a name that is not in EMAIL_PROVIDER is refused, and so is mail that the named ones cannot carry', async () => {
  const { post, env } = await startWith(ALL, { EMAIL_PROVIDER: 'resend,postmark' })
  for (const providers of [['postmrak'], ['resend', 'mailgun'], ['inbox'], 'resend', ['a>b']]) {
    expect(await post('/send', plain('Hi', { providers }))).toMatchObject({
      status: 422,
      body: { errors: [{ path: 'providers' }] },
    })
  }
  const banned = { providers: ['postmark'], attachments: [{ filename: 'a.exe', content: 'AAAA' }] }
  expect(await post('/send', plain('Hi', banned))).toMatchObject({ status: 422, body: { code: 'unsupported' } })
  await expect(startService({ ...env, ...templates(['postmrak']) })).rejects.toThrow(
    /"reset" names the provider "postmrak".*postmark/,
  )
  await expect(startService({ ...env, ...templates('postmark') })).rejects.toThrow(/must be a list/)
  await expect(startService({ ...env, CALLER_PROVIDERS: 'shop:sendgrid,shpo:resend' })).rejects.toThrow(
    /names "shpo".*names "sendgrid"/s,
  )
})

test('in development the inbox stands in for any provider', async () => {
  const { send, until, post } = await startService({ ...templates(['postmark']), CALLER_PROVIDERS: 'shop:ses' })
  for (const mail of [reset(), plain(), plain('Hi', { providers: ['mailgun'] })])
    await until(await send(mail), { status: 'sent', provider: 'inbox' })
  expect((await post('/send', plain('Hi', { providers: ['nobody'] }))).status).toBe(422)
})
