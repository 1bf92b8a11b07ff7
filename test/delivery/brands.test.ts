import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { plain, welcome } from '../support/api.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { startService } from '../support/service.ts'

function folderWith(files) {
  const TEMPLATES_DIR = scratchDir()
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(TEMPLATES_DIR, path)), { recursive: true })
    writeFileSync(join(TEMPLATES_DIR, path), typeof content === 'string' ? content : JSON.stringify(content))
  }
  return { TEMPLATES_DIR }
}

const BRANDS = {
  'brands/birch.json': { name: 'Birch', from: 'Birch <hi@birch.test>', replyTo: 'desk@birch.test' },
  'brands/alder.json': { name: 'Alder', supportEmail: 'help@alder.test' },
}
const contentOf = async (service, mail) =>
  (await service.admin.get(`/messages/${await service.send(mail)}/content`)).body

test('the sender and the reply-to come from the send, the template, the brand and then the settings', async () => {
  const service = await startService(
    folderWith({
      ...BRANDS,
      'note/body.html': '<title>Note</title><p>Hi</p>',
      'note/template.json': { from: 'notes@acme.test', replyTo: 'noted@acme.test' },
    }),
  )
  const addresses = async (mail) => {
    const { from, replyTo } = await contentOf(service, mail)
    return [from.name, from.email, replyTo[0]?.email]
  }
  const note = { to: 'jane@example.com', template: 'note', brand: 'birch' }
  expect(await addresses({ ...note, from: 'me@acme.test', replyTo: 'us@acme.test' })).toEqual([
    undefined,
    'me@acme.test',
    'us@acme.test',
  ])
  expect(await addresses(note)).toEqual([undefined, 'notes@acme.test', 'noted@acme.test'])
  expect(await addresses(welcome({ brand: 'birch' }))).toEqual(['Birch', 'hi@birch.test', 'desk@birch.test'])
  expect(await addresses(welcome({ brand: 'alder' }))).toEqual(['Alder', 'hello@acme.test', undefined])
  expect(await addresses(welcome())).toEqual(['Acme', 'hello@acme.test', undefined])
})

test.for([
  ['alder', {}, ['help@alder.test']],
  ['default', {}, []],
  ['default', { REPLY_TO_SUPPORT: 'true' }, ['help@acme.test']],
])('a receipt of the brand %s, with %o, has the reply-to %o', async ([brand, env, expected]) => {
  const service = await startService({ ...folderWith(BRANDS), APP_SUPPORT_EMAIL: 'help@acme.test', ...env })
  const [data] = Object.values(service.app.services.templates.get('receipt').samples)
  const { replyTo } = await contentOf(service, { to: 'jane@example.com', template: 'receipt', data, brand })
  expect(replyTo.map(({ email }) => email)).toEqual(expected)
})

test('CALLER_BRANDS gives a caller its default and keeps it to its own', async () => {
  const env = folderWith(BRANDS)
  const service = await startService({ ...env, CALLER_BRANDS: 'shop:birch' })
  expect(await service.message(await service.send(welcome()))).toMatchObject({
    brand: 'birch',
    subject: expect.stringContaining('Birch'),
  })
  for (const brand of ['alder', 'default']) {
    expect((await service.post('/send', plain('Hi', { brand }))).body).toMatchObject({
      status: 403,
      code: 'brand_not_allowed',
    })
  }
  const crm = service.as('crm-key')
  expect((await crm.message(await crm.send(plain()))).brand).toBeNull()
  expect((await crm.post('/send', plain('Hi', { brand: 'brich' }))).body).toMatchObject({
    status: 422,
    detail: expect.stringContaining('"birch"'),
  })
  await expect(startService({ ...env, CALLER_BRANDS: 'shop:brich' })).rejects.toThrow('CALLER_BRANDS names "brich"')
})

test('an opt-out holds in its own brand only', async () => {
  const service = await startService({
    ...folderWith(BRANDS),
    PUBLIC_URL: 'https://a.test',
    UNSUBSCRIBE_SECRET: 's'.repeat(40),
  })
  const { headers } = await contentOf(service, plain('Hi', { topic: 'tips', brand: 'birch' }))
  const path = new URL(headers['List-Unsubscribe'].slice(1, -1)).pathname
  expect((await service.anonymous.get(path)).body).toMatch(/^(?![\s\S]*Acme)[\s\S]*Birch/)
  await service.anonymous.post(path)
  await service.until(await service.send(plain('Hi', { topic: 'tips', brand: 'birch' })), 'suppressed')
  for (const brand of ['alder', undefined])
    await service.until(await service.send(plain('Hi', { topic: 'tips', brand })), 'sent')
})

test("a brand's account need not be in EMAIL_PROVIDER, and is nobody else's standby", async () => {
  const {
    fakes: [usual, own],
    env,
  } = await fakeProviders(['resend', 'sendgrid'])
  const folder = folderWith({ 'brands/birch.json': { name: 'Birch', providers: ['sendgrid', 'resend'] } })
  const service = await startService({ ...env, ...folder, EMAIL_PROVIDER: 'resend' })
  expect((await service.until(await service.send(plain('Birch', { brand: 'birch' })), 'sent')).provider).toBe(
    'sendgrid',
  )
  expect((await service.post('/send', plain('Hi', { providers: ['sendgrid'] }))).status).toBe(422)
  usual.fail({ status: 401 })
  await service.until(await service.send(plain()), 'failed')
  own.fail({ status: 401 })
  expect((await service.until(await service.send(plain('Birch', { brand: 'birch' })), 'sent')).provider).toBe('resend')
  expect(own.delivered).toHaveLength(1)

  const unknown = folderWith({ 'brands/birch.json': { name: 'Birch', providers: ['resend-birch'] } })
  await expect(startService({ ...env, ...unknown })).rejects.toThrow(
    'The brand "birch" names the provider "resend-birch"',
  )
})
