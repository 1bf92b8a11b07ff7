import { createTransport } from 'nodemailer'
import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { startWith } from '../../support/service.ts'

const [JANE, JOE] = ['jane@example.com', 'joe@example.com']

test.for([
  [{}, 'verp+1@acme.test', 'hello@acme.test', 'hello@acme.test'],
  [{ SMTP_RETURN_PATH: 'b@acme.test' }, 'verp+1@acme.test', 'b@acme.test', 'b@acme.test'],
  [
    { SMTP_RETURN_PATH: 'b@acme.test', SMTP_KEEP_RETURN_PATH: 'true' },
    'v+a=b@acme.test',
    'v+a=b@acme.test',
    'b@acme.test',
  ],
  [{ SMTP_KEEP_RETURN_PATH: 'true' }, '', '', 'hello@acme.test'],
  [{ SMTP_KEEP_RETURN_PATH: 'true' }, 'root@localhost', 'hello@acme.test', 'hello@acme.test'],
  [{ SMTP_KEEP_RETURN_PATH: 'true', ALLOWED_SENDERS: 'shop:@acme.test' }, 'a@other.test', undefined, 'hello@acme.test'],
])('with %j, mail submitted from %j goes from %j, and mail by the API from %j', async ([env, from, ...expected]) => {
  const { send, until, fake, smtpUrl, settle } = await startWith(['smtp'], { SMTP_LISTEN: '127.0.0.1:0', ...env })
  await until(await send(plain('Hello', { bcc: JOE })), 'sent')
  const client = createTransport(smtpUrl.replace('//', '//shop:shop-key@'))
  const submitted = client.sendMail({ ...plain(), from: 'hello@acme.test', envelope: { from, to: JANE } })
  if (expected[0] === undefined) await expect(submitted).rejects.toThrow('ALLOWED_SENDERS')
  else await submitted
  await settle()
  const [byApi, bySmtp] = fake.requests
  expect([bySmtp?.from, byApi.from]).toEqual(expected)
  expect([byApi.to, byApi.raw.includes(JOE)]).toEqual([[JANE, JOE], false])
})
