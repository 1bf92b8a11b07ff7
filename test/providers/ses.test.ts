import { X509Certificate } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { writeFileSync } from 'node:fs'
import https from 'node:https'
import { join } from 'node:path'
import MessageValidator from 'sns-validator'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { publicKeyOf } from '../../src/providers/ses/certificate.ts'
import { readSettings } from '../../src/settings/settings.ts'
import { startHttpProvider } from '../fakes/http-provider.ts'
import { AWS, ROLE, sesError } from '../fakes/ses.ts'
import { SNS_ORIGIN, snsPost, TOPIC } from '../fakes/sns.ts'
import { plain } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { LIST_LOADED } from '../support/loaded.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { startService, startWith } from '../support/service.ts'
import { connect, mail, read } from './connect.ts'

const DELIVERY = JSON.stringify({
  notificationType: 'Delivery',
  mail: { messageId: 'a' },
  delivery: { recipients: ['a@b.c', 'd@e.f'] },
})
const CONFIRM_PATH = `/?Action=ConfirmSubscription&TopicArn=${TOPIC}&Token=abc`
const confirmation = (fields) =>
  snsPost({
    Type: 'SubscriptionConfirmation',
    Message: 'Visit',
    Token: 'abc',
    SubscribeURL: SNS_ORIGIN + CONFIRM_PATH,
    ...fields,
  })
const changed = ({ body }, fields) => ({ body: JSON.stringify({ ...JSON.parse(body), ...fields }) })

describe('SNS', () => {
  test.for(['1', '2'])(
    "version %s verifies as with AWS's validator, with one download, and not once it is changed",
    async (SignatureVersion) => {
      const { fake, provider } = await connect('ses')
      const posts = [{ Subject: 'Zoë\n' }, { Subject: null }, {}].map((more) =>
        snsPost({ SignatureVersion, Message: DELIVERY, ...more }),
      )
      for (const events of await Promise.all(posts.map((post) => read(provider, post)))) {
        expect(events).toMatchObject([{ recipient: 'a@b.c' }, { recipient: 'd@e.f', id: `${events[0].id}:1` }])
      }
      for (const field of ['Message', 'MessageId', 'Subject', 'Timestamp', 'Type', 'Signature', 'SignatureVersion']) {
        for (const value of ['AAAA', undefined, {}])
          expect(await read(provider, changed(posts[0], { [field]: value }))).toBeNull()
      }
      expect(fake.sns.requests).toHaveLength(1)

      const pem = await (await fetch(fake.sns.url + fake.sns.requests[0].path)).text()
      expect(Buffer.from(publicKeyOf(pem))).toEqual(
        new X509Certificate(pem).publicKey.export({ type: 'spki', format: 'der' }),
      )
      // The validator is handed the certificate, which it would otherwise fetch from Amazon.
      const get = vi.spyOn(https, 'get').mockImplementation((_, onResponse) => {
        const response = Object.assign(new EventEmitter(), { statusCode: 200 })
        onResponse(response)
        response.emit('data', pem)
        response.emit('end')
        return new EventEmitter()
      })
      onTestFinished(() => get.mockRestore())
      for (const { body } of [posts[0], confirmation({ SignatureVersion })]) {
        expect(await new Promise((resolve) => new MessageValidator().validate(body, resolve))).toBeNull()
      }
    },
  )

  test("another topic, or a certificate from anywhere but its region's host, is refused before any download", async () => {
    const { fake, provider } = await connect('ses')
    const file = '/SimpleNotificationService-0123456789abcdef.pem'
    const places = [
      'http://sns.eu-west-1.amazonaws.com',
      'https://sns.us-east-1.amazonaws.com',
      'https://sns.s3-eu-west-1.amazonaws.com',
      ...['.example.test', '@example.test', ':8443', '/a'].map((end) => SNS_ORIGIN + end),
    ]
    const odd = [
      { TopicArn: `${TOPIC}2` },
      { SigningCertURL: `${SNS_ORIGIN + file}?a` },
      ...places.map((place) => ({ SigningCertURL: place + file })),
    ]
    for (const fields of odd) expect(await read(provider, snsPost({ Message: DELIVERY, ...fields }))).toBeNull()
    expect(fake.sns.requestCount).toBe(0)
  })

  test('a subscription is confirmed by itself, at Amazon only', async () => {
    const { fake, provider } = await connect('ses')
    expect(await read(provider, confirmation({ SubscribeURL: `${SNS_ORIGIN}.example.test${CONFIRM_PATH}` }))).toBeNull()
    expect(await read(provider, changed(confirmation(), { Token: 'other' }))).toBeNull()
    expect(await read(provider, confirmation({ Type: 'UnsubscribeConfirmation' }))).toEqual([])
    expect(await read(provider, confirmation())).toEqual([])
    expect(fake.sns.requests.slice(1).map(({ path }) => path)).toEqual([CONFIRM_PATH])
  })

  test('a failed download gives a 503, which SNS retries, and is not remembered', async () => {
    const { anonymous, fake, send, until } = await startWith(['ses'])
    const id = await send(plain())
    await until(id, 'sent')
    const post = async ({ body, headers }) => (await anonymous.post('/webhooks/ses', body, headers)).status
    const event = fake.event('delivered', fake.delivered[0])
    for (const fault of [
      { status: 500 },
      'drop',
      { status: 302, headers: { location: '/' } },
      { status: 200, body: '<html>' },
    ]) {
      fake.sns.fail(fault)
      expect(await post(event)).toBe(503)
    }
    expect([await post(event), await post(event)]).toEqual([200, 200])
    expect((await until(id, 'delivered')).events).toHaveLength(1)
    fake.sns.fail({ status: 500 })
    expect([await post(confirmation()), await post(confirmation())]).toEqual([503, 200])
  })

  test.for([
    [
      { complainedRecipients: [{ emailAddress: 'a@b.c' }, { emailAddress: 'd@b.c' }] },
      [{ type: 'complained', recipient: undefined }],
    ],
    [{ complaintFeedbackType: 'not-spam' }, []],
    [{ complaintSubType: 'OnAccountSuppressionList' }, [{ type: 'dropped' }]],
  ])('a complaint blames nobody who may not have made it (%#)', async ([fields, events]) => {
    const { fake, provider } = await connect('ses')
    expect(await read(provider, fake.event('complained', { id: 'a', to: ['a@b.c'] }, fields))).toMatchObject(events)
  })
})

describe('credentials', () => {
  /** The command with no keys, no AWS files and no instance metadata but what `aim` gives it on loopback. */
  async function withRole(handle, aim) {
    const source = await startHttpProvider({ gate: () => undefined, handle }, {})
    onTestFinished(source.close)
    const { fakes, env } = await fakeProviders(['ses'])
    const none = join(scratchDir(), 'none')
    const bare = {
      AWS_ACCESS_KEY_ID: '',
      AWS_SECRET_ACCESS_KEY: '',
      AWS_CONFIG_FILE: none,
      AWS_SHARED_CREDENTIALS_FILE: none,
    }
    return {
      source,
      fake: fakes[0],
      ...(await startCommand({ ...env, ...bare, RETRY_BASE_MS: '20', ...aim(source.url) })),
    }
  }
  const Expiration = new Date(Date.now() + 3_600_000).toISOString()
  const body = {
    AccessKeyId: ROLE.accessKeyId,
    SecretAccessKey: AWS.secretAccessKey,
    Token: ROLE.sessionToken,
    Expiration,
  }

  test("ECS: a role's are waited for, kept, renewed when SES says so, and never shown", async () => {
    let up = false
    const { source, fake, send, until } = await withRole(
      ({ headers }) => (up && headers.authorization === 'task-token' ? { status: 200, body } : { status: 403 }),
      (url) => ({ AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/role`, AWS_CONTAINER_AUTHORIZATION_TOKEN: 'task-token' }),
    )
    const first = await send(plain())
    await until(first, {
      outcomeUnknown: false,
      error: { code: 'unreachable', message: expect.stringContaining('AWS credentials') },
    })
    up = true
    await until(first, { status: 'sent', possibleDuplicate: false })
    const asked = source.requestCount
    await until(await send(plain()), 'sent')
    expect(source.requestCount).toBe(asked)
    fake.fail(sesError(403, 'ExpiredTokenException', `${ROLE.sessionToken} has expired`))
    const { attempts } = await until(await send(plain()), 'sent')
    expect([source.requestCount, attempts[0].error.message]).toEqual([
      asked + 1,
      'HTTP 403: [redacted] has expired (ExpiredToken)',
    ])
  })

  test('EKS: a web identity is exchanged at STS', async () => {
    const token = join(scratchDir(), 'token')
    writeFileSync(token, 'web-identity')
    const fields = Object.entries({ ...body, SessionToken: body.Token }).map(
      ([name, value]) => `<${name}>${value}</${name}>`,
    )
    const xml = ['Credentials', 'AssumeRoleWithWebIdentityResult', 'AssumeRoleWithWebIdentityResponse'].reduce(
      (inner, tag) => `<${tag}>${inner}</${tag}>`,
      fields.join(''),
    )
    const { source, send, until } = await withRole(
      () => ({ status: 200, body: xml }),
      (url) => ({
        AWS_ENDPOINT_URL_STS: url,
        AWS_ENDPOINT_URL: url,
        AWS_WEB_IDENTITY_TOKEN_FILE: token,
        AWS_ROLE_ARN: 'arn:aws:iam::123456789012:role/a',
      }),
    )
    await until(await send(plain()), 'sent')
    expect(source.requests[0].raw).toContain('WebIdentityToken=web-identity')
  })

  test("EC2: the instance's come by IMDSv2", async () => {
    const { source, send, until } = await withRole(
      ({ method, path }) => ({ status: 200, body: method === 'PUT' ? 'session' : path.endsWith('/') ? 'role' : body }),
      (url) => ({ AWS_EC2_METADATA_SERVICE_ENDPOINT: url, AWS_EC2_METADATA_DISABLED: 'false' }),
    )
    await until(await send(plain()), 'sent')
    expect(source.requests.at(-1).headers['x-aws-ec2-metadata-token']).toBe('session')
  })
})

test("AWS's settings mean nothing until SES is asked for", () => {
  const ambient = { AWS_REGION: 'eu-west-1', AWS_ACCESS_KEY_ID: 'half a pair' }
  expect(readSettings(ambient).providers.http.ses).toMatchObject({
    sends: false,
    baseUrl: 'https://email.eu-west-1.amazonaws.com',
  })
  expect(readSettings({ ...ambient, SES_RATE_LIMIT: '14' }).providers.http.ses.sends).toBe(true)
  expect(() => readSettings({ ...ambient, EMAIL_PROVIDER: 'ses' })).toThrow(/AWS_SECRET_ACCESS_KEY is missing/)
  expect(() => readSettings({ AWS_REGION: 'example.test/', EMAIL_PROVIDER: 'ses' })).toThrow(/AWS_REGION is/)
})

test.for([
  ['resend', []],
  ['ses', ['aws4fetch']],
])("sending by %s with keys set loads, of AWS's packages, %j", async ([name, packages]) => {
  const { env } = await fakeProviders(['ses', 'resend'])
  const service = await startCommand({ ...env, ...LIST_LOADED, EMAIL_PROVIDER: name })
  await service.until(await service.send(plain()), 'sent')
  expect([...new Set((await service.kill('SIGTERM')).stderr.match(/aws4fetch|@aws|@smithy/g))]).toEqual(packages)
})

test('a 5xx or a 429 is one request, whatever the signing library would do', async () => {
  const { fake, provider } = await connect('ses')
  fake.fail({ status: 500 })
  fake.fail({ status: 429 })
  const codes = [(await provider.send(mail(), 'k')).code, (await provider.send(mail(), 'k')).code]
  expect([...codes, fake.requestCount]).toEqual(['provider_error', 'rate_limited', 2])
})

test('its rate counts recipients', async () => {
  const { fakes, env } = await fakeProviders(['ses'])
  const { send, until, app } = await startService({ ...env, SES_RATE_LIMIT: '0.01' })
  await until(await send(plain('Hi', { cc: ['a@example.com', 'b@example.com'], bcc: 'c@example.com' })), 'sent')
  expect(await app.services.limiter.wait('ses')).toBeGreaterThan(350_000)
  expect(fakes[0].delivered).toHaveLength(1)
})
