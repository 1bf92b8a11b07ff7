// Whether a refusal is about the mail, its sender or the account, and what follows from that.
import { expect, test } from 'vitest'
import { failure } from '../../src/message/outcome.ts'
import { sesError } from '../fakes/ses.ts'
import { plain } from '../support/api.ts'
import { startService, startWith } from '../support/service.ts'
import { connect, mail, NAMES } from './connect.ts'

const HOLD = { HOLD_ON_ACCOUNT_FAULT: 'true', RETRY_BASE_MS: '1000' }
const said = (status, message) => ({ status, body: { message } })
const postmark = (ErrorCode, status = 422) => ({ status, body: { ErrorCode, Message: 'The sender may not.' } })
const denied = (resource) =>
  sesError(
    403,
    'AccessDeniedException',
    `User \`arn:aws:iam::1:user/sender' is not authorized to perform \`ses:SendEmail' on resource \`arn:aws:ses:eu-west-1:1:${resource}'`,
  )
const unverified = (identity) =>
  sesError(
    400,
    'MessageRejected',
    `Email address is not verified. The following identities failed the check in region EU-WEST-1: ${identity}`,
  )

test.for([
  ['resend', 'sender', said(403, 'The example.com domain is not verified.')],
  ['resend', 'sender', said(403, 'This API key is not authorized to send emails from example.com')],
  ['resend', 'sender', said(403, 'You can only send testing emails to your own email address.')],
  ['resend', 'account', said(403, 'This API key is suspended. Verify your billing details.')],
  [
    'sendgrid',
    'sender',
    { status: 403, body: { errors: [{ message: 'The from address does not match a verified Sender Identity.' }] } },
  ],
  [
    'sendgrid',
    'account',
    { status: 401, body: { errors: [{ message: 'Authenticated user is not a verified user' }] } },
  ],
  ['sequenzy', 'sender', said(400, 'Sender profile is not verified')],
  ['sequenzy', 'account', said(400, 'No sender profile configured')],
  ['ses', 'sender', denied('identity/example.com')],
  ['ses', 'mail', denied('identity/jane@example.com')],
  ['ses', 'account', denied('configuration-set/events')],
  ['ses', 'sender', unverified('App <app@example.com>, jane@example.com')],
  ['ses', 'mail', unverified('Jane@example.com')],
  ['ses', 'sender', sesError(400, 'MailFromDomainNotVerifiedException', 'No')],
  ['ses', 'account', sesError(400, 'SendingPausedException', 'Sending is paused for this sender.')],
  ...[10, 413, 422, 1235, 1236, 1480].map((number) => ['postmark', 'account', postmark(number)]),
  ['postmark', 'account', postmark(1480, 403)],
  ['postmark', 'sender', postmark(400)],
  ['postmark', 'sender', postmark(401)],
  ['postmark', 'mail', postmark(412)],
  ['mailgun', 'account', said(404, 'Domain not found: other.test')],
  ['mailgun', 'account', said(403, 'Domain mg.acme.test is not allowed to send: The domain is unverified')],
  ['mailgun', 'sender', said(403, 'Domain example.com is not allowed to send')],
  [
    'mailgun',
    'mail',
    said(403, 'Domain mg.acme.test is not allowed to send: add the address to authorized recipients.'),
  ],
  [
    'mailgun',
    'mail',
    said(400, 'Sandbox subdomains are for test purposes only. Add the address to authorized recipients.'),
  ],
])('%s blames the %s (%#)', async ([name, scope, reply]) => {
  const { fake, provider } = await connect(name)
  fake.fail(reply)
  expect(await provider.send(mail(), 'k')).toMatchObject({ code: 'provider_account', scope })
})

test.for(NAMES.filter((name) => name !== 'sequenzy'))(
  '%s: a refused sender moves only its own mail to the standby',
  async (name) => {
    const service = await startWith([name, 'smtp'], HOLD)
    for (let n = 0; n < 4; n++) {
      await service.send(plain('Refused', { from: 'a@unverified.test' }))
      await service.settle()
    }
    expect(service.fake.requestCount).toBe(4)
    await service.until(await service.send(plain()), { status: 'sent', provider: name })
  },
)

test("SES's 403 for one identity holds that sender's mail alone", async () => {
  const service = await startWith(['ses'], HOLD)
  service.fake.fail(denied('identity/crm.test'))
  await service.until(await service.send(plain('Held', { from: 'a@crm.test' })), {
    status: 'queued',
    error: { code: 'provider_account' },
  })
  await service.until(await service.send(plain()), 'sent')
})

test.for([
  [{ scope: 'account' }, 'The sender is unknown', 1],
  [{ scope: 'sender' }, 'Bad key', 2],
  [{ scope: 'mail' }, 'Bad key', 2],
  [{}, 'Bad key', 1],
  [{}, 'The sender is unknown', 2],
])('an adapter of one\'s own that answers %j, "%s" is called for %i of two mails', async ([scope, words, expected]) => {
  let calls = 0
  const own = { name: 'own', send: async () => ++calls && { ...failure('provider_account', words), ...scope } }
  const service = await startService(HOLD, { providers: [own] })
  for (const subject of ['First', 'Second']) {
    await service.send(plain(subject))
    await service.settle()
  }
  expect(calls).toBe(expected)
})
