import { expect, test } from 'vitest'
import { readSettings } from '../../src/settings/settings.ts'
import { connect, mail, read } from './connect.ts'

const ARRIVED = { id: 'a', to: ['a@b.c'] }
const HOUR = 3_600_000

test("a signature is good through Mailgun's eight hours of retries, and a parent account's will do", async () => {
  const { fake, provider } = await connect('mailgun')
  const post = fake.event('delivered', ARRIVED, { signedAt: 1.7e12 })
  const verified = async (age) => (await read(provider, post, 1.7e12 + age)) !== null
  expect(await Promise.all([-HOUR, 0, 8 * HOUR, 13 * HOUR].map(verified))).toEqual([false, true, true, false])

  const whole = JSON.parse(post.body)
  const withSignature = (fields) =>
    read(provider, { body: JSON.stringify({ ...whole, signature: { ...whole.signature, ...fields } }) }, 1.7e12)
  expect(await withSignature({ signature: 'ab', 'parent-signature': whole.signature.signature })).toHaveLength(1)
  for (const field of ['timestamp', 'token', 'signature']) {
    for (const value of ['1700000001', '', undefined, {}]) expect(await withSignature({ [field]: value })).toBeNull()
  }
})

test('a permanent failure is a bounce only when it is about the address', async () => {
  const { fake, provider } = await connect('mailgun')
  const typeOf = async (code) =>
    (
      await read(
        provider,
        fake.event('bounced', ARRIVED, { reason: 'generic', 'delivery-status': { 'enhanced-code': code } }),
      )
    )[0].type
  expect([await typeOf('5.1.1'), await typeOf('5.7.1')]).toEqual(['bounced', 'soft_bounced'])
})

test('settings are taken as the dashboard shows them, and a wrong domain is the fault of the account', async () => {
  const env = {
    MAILGUN_API_KEY: 'k',
    MAILGUN_DOMAIN: 'MG.Müller.test',
    MAILGUN_BASE_URL: 'https://api.eu.mailgun.net/v3/mg.acme.test',
  }
  expect(readSettings(env).providers.http.mailgun).toMatchObject({
    baseUrl: 'https://api.eu.mailgun.net',
    domain: 'mg.xn--mller-kva.test',
  })
  expect(() => readSettings({ ...env, EMAIL_PROVIDER: 'mailgun', MAILGUN_DOMAIN: 'https://mg.acme.test/' })).toThrow(
    /MAILGUN_DOMAIN is/,
  )
  const { provider } = await connect('mailgun', { env: { MAILGUN_DOMAIN: 'other.test' } })
  expect(await provider.send(mail(), 'k')).toMatchObject({ code: 'provider_account' })
})
