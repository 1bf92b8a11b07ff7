import { expect, test } from 'vitest'
import { BASE_ENV } from '../support/api.ts'
import { startService } from '../support/service.ts'
import { dial } from './smtp-service.ts'

const MESSAGE = 'From: hello@acme.test\r\nSubject: Hi\r\n\r\nHello\r\n.'

async function start() {
  const env = { ...BASE_ENV, DATABASE_URL: ':memory:', SMTP_LISTEN: '127.0.0.1:0' }
  let next = env
  const service = await startService(env, { readEnv: () => next })
  async function replaceKeys(API_KEYS) {
    next = { ...env, API_KEYS }
    expect(await service.app.reload()).toBe(true)
  }
  return { ...service, replaceKeys }
}

async function openData({ say }) {
  await say('MAIL FROM:<hello@acme.test>')
  await say('RCPT TO:<jane@example.com>')
  expect(await say('DATA')).toMatch(/^354/)
}

test('a connection whose key is withdrawn sends no more, and the others go on', async () => {
  const service = await start()
  const [idle, inData, kept] = await Promise.all([1, 2, 3].map(() => dial(service.smtpUrl)))
  await Promise.all([idle.logIn(), inData.logIn(), kept.logIn('crm-key')])
  await Promise.all([openData(inData), openData(kept)])
  await service.replaceKeys('shop:new-key,crm:crm-key')

  expect(await idle.say('MAIL FROM:<hello@acme.test>')).toMatch(/^421 .*withdrawn/)
  expect(await inData.say(MESSAGE)).toMatch(/^421 .*withdrawn/)
  expect(await kept.say(MESSAGE)).toMatch(/^250/)
  await Promise.all([idle.closed, inData.closed])

  const again = await dial(service.smtpUrl)
  expect(await again.logIn()).toMatch(/^535/)
  expect(await again.logIn('new-key')).toMatch(/^235/)
  await openData(again)
  expect(await again.say(MESSAGE)).toMatch(/^250/)
  expect((await service.admin.get('/messages')).body.data.reverse()).toMatchObject([
    { caller: 'crm' },
    { caller: 'shop' },
  ])
})

test('a key that passes to another caller does not go on sending as the first', async () => {
  const service = await start()
  const { say, logIn } = await dial(service.smtpUrl)
  await logIn()
  await service.replaceKeys('crm:shop-key')
  expect(await say('MAIL FROM:<hello@acme.test>')).toMatch(/^421/)
})
