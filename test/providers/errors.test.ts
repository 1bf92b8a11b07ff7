import { describe, expect, test } from 'vitest'
import { parseRetryAfter } from '../../src/providers/http/reply-failure.ts'
import { sesError } from '../fakes/ses.ts'
import { connect, keySetting, mail, NAMES } from './connect.ts'

const WORDS = 'In its own words'

async function answer(name, fault) {
  const { fake, provider } = await connect(name)
  fake.fail(fault)
  return provider.send(mail(), 'k')
}

/** scope.test.ts checks which scope each refusal gets. */
const failed = (code) => ({ ok: false, code, scope: code === 'provider_account' ? expect.any(String) : undefined })

const RESEND = [
  [400, 'invalid_idempotency_key', 'rejected'],
  [400, 'validation_error', 'rejected'],
  [400, 'validation_error', 'provider_account', 'API key is invalid'],
  ...['missing_api_key', 'restricted_api_key', 'validation_error'].map((name) => [401, name, 'provider_account']),
  ...['validation_error', 'restricted_api_key', 'suspended_api_key', 'invalid_permission', 'invalid_api_key'].map(
    (name) => [403, name, 'provider_account'],
  ),
  [403, 'email_above_quota', 'rejected'],
  [404, 'not_found', 'provider_account'],
  [405, 'method_not_allowed', 'provider_account'],
  [409, 'concurrent_idempotent_requests', 'provider_error'],
  [409, 'invalid_idempotent_request', 'rejected'],
  [409, 'resource_locked', 'provider_error'],
  ...['invalid_attachment', 'invalid_parameter', 'missing_required_field', 'missing_required_parameter'].map((name) => [
    422,
    name,
    'rejected',
  ]),
  [422, 'validation_error', 'rejected'],
  [429, 'rate_limit_exceeded', 'rate_limited'],
  [429, 'daily_quota_exceeded', 'quota_exceeded'],
  [429, 'monthly_quota_exceeded', 'quota_exceeded'],
  [500, 'application_error', 'provider_error'],
  [503, 'service_unavailable', 'provider_error'],
]

test.for(RESEND)('Resend %i %s is %s', async ([status, name, code, message = WORDS]) => {
  const outcome = await answer('resend', { status, body: { statusCode: status, name, message } })
  expect(outcome).toEqual({ ...failed(code), message: `HTTP ${status}: ${message} (${name})` })
})

test.for([
  ...[400, 413, 415].map((status) => [status, 'rejected']),
  ...[401, 403, 404, 405].map((status) => [status, 'provider_account']),
  [401, 'quota_exceeded', 'Maximum credits exceeded'],
  [429, 'rate_limited'],
  [500, 'provider_error'],
  [503, 'provider_error'],
  [200, 'timeout'],
])('SendGrid %i is %s', async ([status, code, message = WORDS]) => {
  const errors = [
    { message, field: null, help: null },
    { message: 'Second', field: 'from' },
  ]
  const outcome = await answer('sendgrid', { status, body: { errors } })
  expect(outcome).toEqual({ ...failed(code), message: `HTTP ${status}: ${message}; Second (from)` })
})

test.for([
  ...[400, 409, 413, 422].map((status) => [status, 'rejected']),
  ...[401, 403, 404].map((status) => [status, 'provider_account']),
  [400, 'rejected', { code: 'INVALID_TRACK_AS' }],
  [400, 'rejected', { error: { code: 'TRACKED_EMAIL_DISABLED', message: WORDS } }],
  [400, 'provider_account', { error: `${WORDS}: no sender profile configured` }],
  [409, 'provider_error', { retryable: true }],
  [429, 'rate_limited'],
  [429, 'quota_exceeded', { code: 'QUOTA_EXCEEDED' }],
  [429, 'provider_account', { retryable: false }],
  [500, 'provider_error'],
  [503, 'provider_error', { retryable: true }],
  [500, 'rejected', { retryable: false }],
  [200, 'rejected'],
])('Sequenzy %i is %s (%j)', async ([status, code, more]) => {
  const outcome = await answer('sequenzy', { status, body: { success: false, error: WORDS, ...more } })
  expect(outcome).toEqual({ ...failed(code), message: expect.stringContaining(`HTTP ${status}: ${WORDS}`) })
})

test.for([
  [429, 'TooManyRequestsException', 'rate_limited', 'Maximum sending rate exceeded.'],
  [400, 'ThrottlingException', 'rate_limited', 'Maximum sending rate exceeded.'],
  [429, 'TooManyRequestsException', 'quota_exceeded', 'Daily message quota exceeded.'],
  [400, 'Throttling', 'quota_exceeded', 'Daily message quota exceeded.'],
  [400, 'LimitExceededException', 'quota_exceeded'],
  ...[
    'AccountSuspendedException',
    'SendingPausedException',
    'MailFromDomainNotVerifiedException',
    'RequestExpired',
  ].map((name) => [400, name, 'provider_account']),
  [404, 'NotFoundException', 'provider_account'],
  [403, 'AccessDeniedException', 'provider_account'],
  [400, 'MessageRejected', 'provider_account', 'Email address is not verified.'],
  [403, 'ExpiredTokenException', 'unreachable'],
  [413, 'RequestEntityTooLargeException', 'unsupported'],
  [400, 'MessageRejected', 'rejected'],
  [400, 'BadRequestException', 'rejected'],
  [503, 'ThrottlingException', 'provider_error'],
])('SES %i %s is %s', async ([status, name, code, message = WORDS]) => {
  const outcome = await answer('ses', sesError(status, name, message))
  expect(outcome).toEqual({ ...failed(code), message: `HTTP ${status}: ${message} (${name.replace('Exception', '')})` })
})

test.for([
  [401, 10, 'provider_account'],
  ...[400, 401, 412, 413, 1235, 1236].map((number) => [422, number, 'provider_account']),
  [422, 405, 'quota_exceeded'],
  [429, 429, 'rate_limited'],
  [503, 100, 'unreachable'],
  [422, 411, 'unsupported'],
  [413, 1, 'unsupported'],
  ...[300, 11, 402, 403, 406, 409, 410].map((number) => [422, number, 'rejected']),
  [200, 406, 'rejected'],
  [500, 101, 'provider_error'],
])('Postmark %i with ErrorCode %i is %s', async ([status, ErrorCode, code]) => {
  const outcome = await answer('postmark', { status, body: { ErrorCode, Message: WORDS } })
  expect(outcome).toEqual({ ...failed(code), message: `HTTP ${status}: ${WORDS} (ErrorCode ${ErrorCode})` })
})

test("Postmark's delayed acceptance has no ErrorCode", async () => {
  expect(await answer('postmark', { status: 200, body: { MessageID: 'a', Message: 'Delayed' } })).toEqual({
    ok: true,
    providerMessageId: 'a',
  })
})

test.for([
  [429, WORDS, 'rate_limited'],
  [420, 'recipient limit (26) exceeded, try again after 120 seconds', 'rate_limited', 120_000],
  [429, 'request limit (100) exceeded, try again after 7200 seconds', 'quota_exceeded', 7_200_000],
  [420, 'limit exceeded, try again after Tue, 19 Sep 2096 08:47:09 UTC', 'quota_exceeded', 86_400_000],
  ...[401, 402, 403, 404].map((status) => [status, WORDS, 'provider_account']),
  [400, 'Your account is on probation', 'provider_account'],
  [200, 'Mailgun Magnificent API', 'provider_account'],
  [413, WORDS, 'unsupported'],
  [400, WORDS, 'rejected'],
])('Mailgun %i "%s" is %s, as JSON or as text', async ([status, message, code, retryAfterMs]) => {
  for (const body of [{ message }, message]) {
    expect(await answer('mailgun', { status, body })).toEqual({
      ...failed(code),
      message: `HTTP ${status}: ${message}`,
      retryAfterMs,
    })
  }
})

describe.each(NAMES)('%s', (name) => {
  const HUGE = 'x'.repeat(2_000_000)

  test.for([
    ['an empty 200', 'timeout', { status: 200 }],
    ['a 200 that is not JSON', 'timeout', { status: 200, body: '<html>' }],
    ['a 200 of null', 'timeout', { status: 200, body: 'null' }],
    ['a huge 200', 'timeout', { status: 200, body: { id: 'a', success: true, padding: HUGE } }],
    ['a huge 500', 'provider_error', { status: 500, body: HUGE }],
    ['a 502 page', 'provider_error', { status: 502, body: '<html>Bad gateway</html>' }],
    ['a 403 from a firewall', 'provider_account', { status: 403, body: 'error code: 1010' }],
    ['an empty 429', 'rate_limited', { status: 429 }],
    ['a 400 of another shape', 'rejected', { status: 400, body: { errors: 5, error: [], name: {}, message: 1 } }],
    ['a redirect', 'provider_account', { status: 307, headers: { location: '/emails' } }],
    ['a lost connection', 'timeout', 'drop'],
  ])('%s is %s', async ([, code, fault]) => {
    expect(await answer(name, fault)).toMatchObject({ ok: false, code })
  })

  test('a reply that never ends is cut off', async () => {
    const { fake, provider } = await connect(name, { timeoutMs: 1500 })
    fake.fail('endless')
    // SendGrid's status and headers are its whole answer.
    expect(await provider.send(mail(), 'k')).toMatchObject(name === 'sendgrid' ? { ok: true } : { code: 'timeout' })
  })

  test('a wrong key is the fault of the account', async () => {
    const { provider } = await connect(name, { env: { [keySetting(name)]: 'wrong' } })
    expect(await provider.send(mail(), 'k')).toMatchObject({ code: 'provider_account' })
  })

  test('a message is one bounded line without the API key', async () => {
    const { fake, provider, account } = await connect(name)
    fake.fail({ status: 401, body: `Bad key\r\n\0${account.apiKey} ${'y'.repeat(5000)}` })
    const { message } = await provider.send(mail(), 'k')
    expect(message).toMatch(/^HTTP 401: Bad key \[redacted\] y+…$/)
    expect(message).toHaveLength(500)
  })

  test.for(['a b', 'x'.repeat(300)])('an id that is not sane is never passed on (%#)', async (id) => {
    const body = { id, success: true, emailSendId: id, MessageId: id, MessageID: id }
    const outcome = await answer(name, {
      status: name === 'sendgrid' ? 202 : 200,
      body,
      headers: { 'x-message-id': id },
    })
    expect(outcome).toEqual(
      ['sendgrid', 'sequenzy'].includes(name) ? { ok: true } : expect.objectContaining({ code: 'timeout' }),
    )
  })

  test('Retry-After is passed on', async () => {
    expect(await answer(name, { status: 429, headers: { 'retry-after': '7' } })).toMatchObject({ retryAfterMs: 7000 })
  })
})

test.each(['resend', 'sequenzy'])('%s: a repeat while the first request runs is retried', async (name) => {
  const { fake, provider } = await connect(name)
  const release = fake.hold()
  const first = provider.send(mail(), 'k')
  await expect.poll(() => fake.requests).toHaveLength(1)
  const second = provider.send(mail(), 'k')
  await expect.poll(() => fake.requests).toHaveLength(2)
  release()
  expect(await Promise.all([first, second])).toMatchObject([{ ok: true }, { code: 'provider_error' }])
  expect(await provider.send(mail({ subject: 'Changed' }), 'k')).toMatchObject({ code: 'rejected' })
  expect(fake.delivered).toHaveLength(1)
})

test("Resend's limit is read from every reply", async () => {
  const { provider } = await connect('resend', { rateLimit: 2 })
  const outcomes = await Promise.all(Array.from({ length: 40 }, (_, i) => provider.send(mail(), `k${i}`)))
  expect(outcomes).toMatchObject(Array(40).fill({ rate: { perSecond: 2 } }))
  expect(outcomes.find(({ ok }) => !ok)).toMatchObject({ code: 'rate_limited', retryAfterMs: 1000 })
})

test("SendGrid's reset is an absolute time", async () => {
  const reset = String(Math.floor(Date.now() / 1000) + 600)
  const headers = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': reset }
  const tenMinutes = expect.closeTo(600_000, -5)
  expect(await answer('sendgrid', { status: 202, headers })).toEqual({ ok: true, rate: { pauseMs: tenMinutes } })
  expect(await answer('sendgrid', { status: 429, headers })).toMatchObject({ retryAfterMs: tenMinutes })
  const some = { ...headers, 'x-ratelimit-remaining': '1' }
  expect(await answer('sendgrid', { status: 202, headers: some })).toEqual({ ok: true })
})

test("Sequenzy's skipped headers become warnings, and its job id is not taken for the mail's", async () => {
  const body = { success: true, jobId: 'job', ignoredHeaders: ['X-A', { name: 'X-B', reason: 'reserved' }] }
  const warnings = ['Sequenzy left out the header X-A', 'Sequenzy left out the header X-B: reserved']
  expect(await answer('sequenzy', { status: 200, body })).toEqual({ ok: true, warnings })
})

test.each([
  ['1.5', 1500],
  ['Thu, 01 Jan 1970 00:01:00 GMT', 50_000],
  ['Thu, 01 Jan 1970 00:00:01 GMT', 0],
  ['99999999999', 86_400_000],
  ['-5', undefined],
  ['soon', undefined],
  ['', undefined],
])('Retry-After "%s" is %s ms', (value, expected) => {
  expect(parseRetryAfter(value, 10_000)).toBe(expected)
})
