import { expect, onTestFinished, test } from 'vitest'
import { createSmtp } from '../../../src/providers/smtp/provider.ts'
import { startSmtp } from '../../fakes/index.ts'
import { mail } from '../connect.ts'

const QUOTA = [
  '550 5.4.5 Daily user sending limit exceeded. For more information on Gmail sending limits go to the help - gsmtp',
  '550 5.4.5 Daily sending quota exceeded - gsmtp',
  '550 5.7.1 Daily SMTP relay limit exceeded for user.',
  '454 Throttling failure: Daily message quota exceeded',
  '554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException.MapiExceptionSubmissionQuotaExceeded',
  '554 5.2.2 mailbox full; STOREDRV.Submission.Exception:SubmissionQuotaExceededException',
  "550 5.1.90 Your message can't be sent because you've reached your daily limit for message recipients",
  "550 5.7.233 Your message can't be sent because your tenant exceeded its daily limit for external recipients",
  '451 Authentication failed: Maximum credits exceeded',
  '550 Domain acme.test has exceeded the max emails per hour (200/200 (100%)) allowed. Message discarded.',
  '554 5.7.1 <jane@example.com>: Recipient address rejected: You have exceeded your Outmail quota',
]
const BARRED = [
  '550 5.1.8 Access denied, bad outbound sender',
  '550 5.7.705 Access denied, tenant has exceeded threshold',
  '550 5.7.708 Service unavailable. Access denied, traffic not accepted from this IP',
  '554 5.2.252 SendAsDenied; app@acme.test not allowed to send as hello@acme.test',
  '550 5.7.60 SMTP; Client does not have permissions to send as this sender',
  '554 Message rejected: Email address is not verified. The following identities failed the check',
  '554 Message rejected: Sending paused for this account.',
  "554 Access denied: User 'arn:aws:iam::1:user/app' is not authorized to perform 'ses:SendRawEmail'",
  '550 5.7.1 Invalid credentials for relay [192.0.2.1].',
  '550 The from address does not match a verified Sender Identity.',
  '550 5.4.6 Unusual sending activity detected. Please try after sometime.',
]

async function outcomeAt(stage, reply) {
  const fake = await startSmtp()
  const provider = createSmtp({ url: fake.url, timeoutMs: 30_000, connections: 1 })
  onTestFinished(async () => {
    await provider.close()
    await fake.close()
  })
  if (stage === 'data') fake.fail({ status: Number(reply.slice(0, 3)), body: reply.slice(4) })
  else fake.refuse((at) => at === stage && reply)
  return provider.send(mail(), 'k')
}

const codeAt = async (stage, reply) => (await outcomeAt(stage, reply)).code

const codesAt = (stages, reply) => Promise.all(stages.map((stage) => codeAt(stage, reply)))

test.for([...QUOTA.map((reply) => ['quota_exceeded', reply]), ...BARRED.map((reply) => ['provider_account', reply])])(
  '%s at any stage: %s',
  async ([code, reply]) => {
    expect(await codesAt(['AUTH', 'MAIL', 'RCPT', 'data'], reply)).toEqual(Array(4).fill(code))
  },
)

test.for([
  ['rate_limited', '454 Throttling failure: Maximum sending rate exceeded'],
  ['rate_limited', '432 4.3.2 Concurrent connections limit exceeded'],
  ['unreachable', '452 4.2.2 The email account that you tried to reach is over quota.'],
  ['unreachable', '450 4.2.1 The user you are trying to contact has reached an hourly limit'],
  ['rejected', "552 5.2.2 The recipient's inbox is out of storage space and inactive"],
  ['rejected', '552 5.2.2 <jane@example.com> Quota exceeded (mailbox for user is full)'],
  ['rejected', '550 Mailbox quota exceeded'],
  ['rejected', '550 5.2.1 The email account that you tried to reach is disabled'],
  ['rejected', '552 5.3.4 Message size exceeds the outgoing message limit'],
  ['rejected', '550 5.1.1 <daily.limit@example.com>: Recipient address rejected: User unknown'],
])("%s, and not the account's error: %s", async ([code, reply]) => {
  expect(await codesAt(['RCPT', 'data'], reply)).toEqual([code, code])
})

test('552 for too many recipients only defers them', async () => {
  expect(await codeAt('RCPT', '552 Too many recipients')).toBe('unreachable')
})

test.for([
  [
    'account',
    'data',
    '554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException.MapiExceptionShutoffQuotaExceeded',
  ],
  ['account', 'data', '550 5.2.251 Sender throttled due to continuous mailbox full errors'],
  ['account', 'data', '550 5.2.252 Sender throttled due to continuous send as denied errors'],
  ['account', 'AUTH', '535 5.7.139 SmtpClientAuthentication is disabled for the Tenant. Verify the domain'],
  ['account', 'MAIL', '530 5.7.57 Client not authenticated to send mail'],
  ['account', 'MAIL', '550 5.7.30 Basic authentication is not supported for Client Submission'],
  ['account', 'RCPT', '550 5.1.8 Access denied, bad outbound sender'],
  ['account', 'data', '554 Message rejected: Sending paused for this account.'],
  [
    'sender',
    'data',
    '554 5.2.252 SendAsDenied; a@acme.test not allowed to send as b@acme.test; STOREDRV.Submission.Exception:SendAsDeniedException',
  ],
  ['sender', 'data', '554 Message rejected: Email address is not verified.'],
  [
    'sender',
    'data',
    "554 Access denied: User 'app' is not authorized to perform 'ses:SendRawEmail' on resource 'arn:aws:ses:eu-west-1:1:identity/a@acme.test'",
  ],
  ['sender', 'RCPT', '553 5.1.8 Domain of sender address does not exist'],
  ['sender', 'MAIL', '550 5.7.1 No'],
])('the %s is at issue when %s gets %s', async ([scope, stage, reply]) => {
  expect(await outcomeAt(stage, reply)).toMatchObject({ code: 'provider_account', scope })
})
