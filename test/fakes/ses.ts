import { createHash, createHmac, randomUUID } from 'node:crypto'
import libmime from 'libmime'
import { z } from 'zod'
import type { Delivered, FakeOptions } from './faults.ts'
import {
  addressesIn,
  type EventOverrides,
  type FakeRequest,
  firstIssue,
  isUnverified,
  type Rules,
  startHttpProvider,
} from './http-provider.ts'
import { snsPost, startSns, TOPIC } from './sns.ts'

export const AWS = { region: 'eu-west-1', accessKeyId: 'AKIDLOOPBACK', secretAccessKey: 'loopback/secret+0123456789' }
/** A role's key is good only with this token. */
export const ROLE = { accessKeyId: 'ASIALOOPBACK', sessionToken: 'loopback-session-token' }
const SET = 'postern-events'

const ascii = z.string().regex(/^[ -~]+$/)
const address = ascii.refine((text) => addressesIn(text).length === 1, 'Illegal address')
const addresses = z.array(address).optional()
const content = z.strictObject({ Data: z.string(), Charset: z.literal('UTF-8') })
const tagText = z.string().regex(/^[\w-]{1,256}$/)
const tracking = z.enum(['ENABLED', 'DISABLED']).optional()
const header = z
  .strictObject({ Name: z.string().regex(/^[!-9;-@A-~]{1,126}$/), Value: ascii })
  .refine(
    ({ Name, Value }) => Name.length + Value.length <= 996 && !/^message-id$/i.test(Name),
    'Header is not supported',
  )
const attachment = z.strictObject({
  RawContent: z.base64(),
  FileName: z.string().max(255),
  ContentType: z.string().max(78).optional(),
  ContentDisposition: z.enum(['ATTACHMENT', 'INLINE']).optional(),
  ContentId: z.string().max(78).optional(),
  ContentTransferEncoding: z.literal('BASE64'),
})
const message = z.strictObject({
  FromEmailAddress: address,
  Destination: z
    .strictObject({ ToAddresses: addresses, CcAddresses: addresses, BccAddresses: addresses })
    .refine(
      (lists) => Object.values(lists).flat().length >= 1 && Object.values(lists).flat().length <= 50,
      '1 to 50 recipients',
    ),
  ReplyToAddresses: addresses,
  Content: z
    .strictObject({
      Raw: z.strictObject({ Data: z.base64() }).optional(),
      Simple: z
        .strictObject({
          Subject: content,
          Body: z.strictObject({ Text: content.optional(), Html: content.optional() }),
          Headers: z.array(header).max(15).optional(),
          Attachments: z.array(attachment).optional(),
        })
        .optional(),
    })
    .refine(({ Raw, Simple }) => !Raw !== !Simple, 'Give Raw or Simple'),
  EmailTags: z.array(z.strictObject({ Name: tagText, Value: tagText })).optional(),
  ConfigurationSetName: z.string().optional(),
  ConfigurationOverrides: z
    .strictObject({ Tracking: z.strictObject({ OpenTrackingEnabled: tracking, ClickTrackingEnabled: tracking }) })
    .optional(),
})

export const sesError = (status: number, name: string, message: string) => ({
  status,
  body: { message },
  headers: { 'x-amzn-errortype': `${name}:http://internal.amazon.com/coral/com.amazonaws.sesv2/` },
})

const sha256 = (data) => createHash('sha256').update(data).digest('hex')

/** Signature Version 4. */
function isSigned({ method, path, headers, bytes }: FakeRequest) {
  const [, keyId, scope, names, given] =
    /^AWS4-HMAC-SHA256 Credential=(\w+)\/(\S+), SignedHeaders=(\S+), Signature=(\w+)$/.exec(
      headers.authorization ?? '',
    ) ?? []
  const date = `${headers['x-amz-date']}`
  const token = keyId === ROLE.accessKeyId ? ROLE.sessionToken : undefined
  if ((!token && keyId !== AWS.accessKeyId) || headers['x-amz-security-token'] !== token) return false
  if (scope !== `${date.slice(0, 8)}/${AWS.region}/ses/aws4_request` || !/\bhost\b/.test(names)) return false
  const lines = names.split(';').map((name) => `${name}:${headers[name]}\n`)
  const canonical = [method, path, '', lines.join(''), names, sha256(bytes)].join('\n')
  const steps = [...scope.split('/'), `AWS4-HMAC-SHA256\n${date}\n${scope}\n${sha256(canonical)}`]
  return (
    steps
      .reduce((key, text) => createHmac('sha256', key).update(text).digest(), `AWS4${AWS.secretAccessKey}`)
      .toString('hex') === given
  )
}

const expand = (text?: string) => text?.replace(/\{\{(ses:openTracker|amazonSESUnsubscribeUrl)\}\}/g, '(expanded)')

const rules: Rules = {
  gate(request) {
    if (!isSigned(request)) return sesError(403, 'InvalidSignatureException', 'The request signature does not match.')
    if (request.path === '/v2/email/account') {
      return {
        status: 200,
        body: { SendingEnabled: true, ProductionAccessEnabled: true, SendQuota: { MaxSendRate: 14 } },
      }
    }
    if (request.path !== '/v2/email/outbound-emails' || request.method !== 'POST')
      return { status: 404, body: '<UnknownOperationException/>' }
    return request.bytes.length > 41e6 ? { status: 413 } : undefined
  },
  handle({ body }, deliver) {
    const { data: mail, error } = message.safeParse(body)
    if (!mail) return sesError(400, 'BadRequestException', firstIssue(error))
    if ((mail.ConfigurationSetName ?? SET) !== SET)
      return sesError(404, 'NotFoundException', 'Configuration set does not exist.')
    if (isUnverified(mail.FromEmailAddress)) return sesError(400, 'MessageRejected', 'Email address is not verified.')
    const to = (mail.Destination.ToAddresses ?? []).flatMap(addressesIn)
    if (to.some((email) => email.startsWith('refused@'))) return sesError(400, 'BadRequestException', 'Illegal address')
    const raw = atob(mail.Content.Raw?.Data ?? '')
    if (/[^\t\r\n -~]|^.{999}/m.test(raw)) return sesError(400, 'BadRequestException', 'Illegal line')
    const { Subject, Body } = mail.Content.Simple ?? {
      Subject: { Data: libmime.decodeHeaders(raw.split('\r\n\r\n')[0]).subject[0] },
      Body: {},
    }
    const id = `010201-${randomUUID()}-000000`
    const key = mail.EmailTags?.find(({ Name }) => Name === 'postern_id')?.Value
    deliver({
      id,
      to,
      subject: libmime.decodeWords(Subject.Data),
      html: expand(Body.Html?.Data),
      text: expand(Body.Text?.Data),
      key,
    })
    return { status: 200, body: { MessageId: id } }
  },
  tooFast: sesError(429, 'TooManyRequestsException', 'Maximum sending rate exceeded.'),
  serverError: sesError(500, 'InternalFailure', 'Internal error'),
}

const bounce = (bounceType, bounceSubType) => (listed) => [
  'Bounce',
  'bounce',
  { bounceType, bounceSubType, bouncedRecipients: listed },
]

const EVENTS = {
  sent: () => ['Send', 'send', {}],
  deferred: (listed) => ['DeliveryDelay', 'deliveryDelay', { delayedRecipients: listed }],
  delivered: (listed) => ['Delivery', 'delivery', { recipients: listed.map(({ emailAddress }) => emailAddress) }],
  bounced: bounce('Permanent', 'General'),
  soft_bounced: bounce('Transient', 'MailboxFull'),
  dropped: bounce('Permanent', 'OnAccountSuppressionList'),
  complained: (listed) => ['Complaint', 'complaint', { complainedRecipients: listed, complaintFeedbackType: 'abuse' }],
  failed: () => ['Reject', 'reject', { reason: 'Bad content' }],
  opened: () => ['Open', 'open', {}],
  clicked: () => ['Click', 'click', { link: 'https://example.com/reset?token=secret' }],
}

function event(type: string, mail: Delivered, overrides: EventOverrides = {}) {
  const { eventId = randomUUID(), recipient = mail.to[0], at = Date.now(), signedAt, ...rest } = overrides
  const [eventType, field, part] = EVENTS[type]?.([{ emailAddress: recipient }]) ?? [type, type, {}]
  const timestamp = new Date(at).toISOString()
  const about = { timestamp, messageId: mail.id, destination: [recipient], tags: { postern_id: [mail.key] } }
  return snsPost({
    MessageId: eventId,
    Message: JSON.stringify({ eventType, mail: about, [field]: { timestamp, ...part, ...rest } }),
  })
}

/** SES on loopback, with its `sns`: a repeat is delivered again. It refuses senders at `unverified.*` and mail to `refused@…`. */
export async function startSes(options: FakeOptions = {}) {
  const [fake, sns] = await Promise.all([startHttpProvider(rules, options), startSns()])
  const env = {
    AWS_REGION: AWS.region,
    AWS_ACCESS_KEY_ID: AWS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: AWS.secretAccessKey,
    AWS_EC2_METADATA_DISABLED: 'true',
    SES_BASE_URL: fake.url,
    SES_SNS_BASE_URL: sns.url,
    SES_CONFIGURATION_SET: SET,
    SES_TOPIC_ARN: TOPIC,
  }
  const { close } = fake
  return Object.assign(fake, {
    env,
    sns,
    event,
    sign: (Message: string) => snsPost({ Message }),
    close: () => Promise.all([close(), sns.close()]),
  })
}
