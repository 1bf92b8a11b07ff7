import { expect, test } from 'vitest'
import { readSettings } from '../../src/settings/settings.ts'
import { startService } from '../support/service.ts'
import { dial, startSmtpIn } from './smtp-service.ts'

const MESSAGE = 'From: hello@acme.test\r\nSubject: Hi\r\n\r\nHello\r\n.'

/** Does to the settings what a reload does. */
function replaceKeys({ app }, API_KEYS) {
  app.services.settings.access = readSettings({ API_KEYS, ADMIN_KEY: 'admin-key' }).access
}

async function openData({ say }) {
  await say('MAIL FROM:<hello@acme.test>')
  await say('RCPT TO:<jane@example.com>')
  expect(await say('DATA')).toMatch(/^354/)
}

test('a connection whose key is withdrawn sends no more, and the others go on', async () => {
  const service = await startSmtpIn()
  const [idle, inData, kept] = await Promise.all([1, 2, 3].map(() => dial(service.smtpUrl)))
  await Promise.all([idle.logIn(), inData.logIn(), kept.logIn('crm-key')])
  await Promise.all([openData(inData), openData(kept)])
  replaceKeys(service, 'shop:new-key,crm:crm-key')

  expect(await idle.say('MAIL FROM:<hello@acme.test>')).toMatch(/^421 .*withdrawn/)
  expect(await inData.say(MESSAGE)).toMatch(/^421 .*withdrawn/)
  expect(await kept.say(MESSAGE)).toMatch(/^250/)
  await Promise.all([idle.closed, inData.closed])

  const again = await dial(service.smtpUrl)
  expect(await again.logIn()).toMatch(/^535/)
  expect(await again.logIn('new-key')).toMatch(/^235/)
  await openData(again)
  expect(await again.say(MESSAGE)).toMatch(/^250/)
  expect(await service.stored()).toMatchObject([{ caller: 'crm' }, { caller: 'shop' }])
})

test('a key that passes to another caller does not go on sending as the first', async () => {
  const service = await startSmtpIn()
  const { say, logIn } = await dial(service.smtpUrl)
  await logIn()
  replaceKeys(service, 'crm:shop-key')
  expect(await say('MAIL FROM:<hello@acme.test>')).toMatch(/^421/)
})

test('once keys are set, a service that had none asks for a login', async () => {
  const service = await startService({ SMTP_LISTEN: '127.0.0.1:0', API_KEYS: '', ADMIN_KEY: '' })
  const early = await dial(service.smtpUrl)
  replaceKeys(service, 'shop:shop-key')
  for (const { say, logIn } of [early, await dial(service.smtpUrl)]) {
    expect(await say('MAIL FROM:<hello@acme.test>')).toMatch(/^530/)
    await logIn()
    expect(await say('MAIL FROM:<hello@acme.test>')).toMatch(/^250/)
  }
})
