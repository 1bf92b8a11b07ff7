import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import type { Delivered, FakeOptions } from './faults.ts'
import {
  addressesIn,
  type EventOverrides,
  firstIssue,
  isUnverified,
  type Rules,
  startHttpProvider,
} from './http-provider.ts'

const TOKEN = '0a1b2c3d-loopback-0123456789'
const LOGIN = 'postmark:loopback-password'
const STREAMS = ['outbound', 'notices']

const addresses = z.string().refine((list) => addressesIn(list).length > 0, 'Illegal email address')
const metadata = z.record(z.string().max(20), z.string().max(80)).refine((fields) => {
  const names = Object.keys(fields)
  return names.length <= 10 && new Set(names.map((name) => name.toLowerCase())).size === names.length
}, 'Invalid metadata')
const attachment = z.strictObject({
  Name: z.string(),
  Content: z.base64(),
  ContentType: z.string(),
  ContentID: z.string().startsWith('cid:').optional(),
})
const message = z
  .strictObject({
    From: addresses,
    To: addresses,
    Cc: addresses.optional(),
    Bcc: addresses.optional(),
    ReplyTo: addresses.optional(),
    Subject: z.string().max(2000),
    HtmlBody: z.string().optional(),
    TextBody: z.string().optional(),
    Headers: z.array(z.strictObject({ Name: z.string(), Value: z.string() })).optional(),
    Attachments: z.array(attachment).optional(),
    Metadata: metadata.optional(),
    TrackOpens: z.boolean().optional(),
    TrackLinks: z.enum(['None', 'HtmlAndText', 'HtmlOnly', 'TextOnly']).optional(),
    MessageStream: z.string().default('outbound'),
  })
  .refine(({ HtmlBody, TextBody }) => HtmlBody || TextBody, 'Provide either TextBody or HtmlBody')

const refusal = (ErrorCode: number, Message: string) => ({ ErrorCode, Message })
const expand = (text?: string) => text?.replace(/\{\{\{? *pm:unsubscribe *\}\}\}?/g, '(expanded)')

function take(given: unknown, deliver: (mail: Delivered) => void) {
  const { data: mail, error } = message.safeParse(given)
  if (!mail) return refusal(300, firstIssue(error))
  const all = [mail.To, mail.Cc, mail.Bcc].flatMap((list) => (list ? addressesIn(list) : []))
  if (all.length > 50 || all.some((email) => email.startsWith('refused@'))) return refusal(300, "Error parsing 'To'")
  if (isUnverified(mail.From))
    return refusal(400, "The 'From' address you supplied is not a Sender Signature on your account.")
  if (!STREAMS.includes(mail.MessageStream)) return refusal(1235, 'The stream provided does not exist on this server.')
  if (mail.Attachments?.some(({ Name }) => /\.(exe|bin)$/i.test(Name))) return refusal(411, 'Forbidden attachment type')
  const inactive = all.filter((email) => email.startsWith('inactive@'))
  if (inactive.length === all.length)
    return refusal(406, 'You tried to send to recipient(s) that have been marked as inactive.')
  const id = randomUUID()
  const content = { subject: mail.Subject, html: expand(mail.HtmlBody), text: expand(mail.TextBody) }
  deliver({ id, to: addressesIn(mail.To), ...content, key: mail.Metadata?.postern_id })
  const skipped = `Message OK, but will not deliver to these inactive addresses: ${inactive.join(', ')}. Inactive recipients are ones that have bounced.`
  return { ErrorCode: 0, Message: inactive.length ? skipped : 'OK', MessageID: id, To: mail.To }
}

const rules: Rules = {
  gate({ method, path, headers, bytes }) {
    if (headers['x-postmark-server-token'] !== TOKEN)
      return { status: 401, body: refusal(10, 'Request does not contain a valid Server token.') }
    if (headers.accept !== 'application/json') return { status: 422, body: refusal(409, 'JSON required') }
    if (path === '/server') return { status: 200, body: { DeliveryType: 'Live', ApiTokens: [TOKEN] } }
    if (method !== 'POST' || !['/email', '/email/batch'].includes(path)) return { status: 404, body: '' }
    return bytes.length > (path === '/email' ? 10.5e6 : 50e6) ? { status: 413 } : undefined
  },
  handle({ path, body }, deliver) {
    if (path === '/email/batch') {
      if (!Array.isArray(body) || body.length > 500)
        return { status: 422, body: refusal(410, 'Too many batch messages') }
      return { status: 200, body: body.map((mail) => take(mail, deliver)) }
    }
    const result = take(body, deliver)
    return { status: result.ErrorCode ? 422 : 200, body: result }
  },
  tooFast: { status: 429, body: refusal(429, 'Rate limit exceeded') },
  serverError: { status: 500, body: refusal(101, 'Internal error') },
}

const BOUNCES = {
  bounced: 'HardBounce',
  soft_bounced: 'SoftBounce',
  deferred: 'Transient',
  dropped: 'ManuallyDeactivated',
  failed: 'SMTPApiError',
}

function event(type: string, mail: Delivered, overrides: EventOverrides = {}) {
  const { eventId, recipient = mail.to[0], at = Date.now(), signedAt, ...rest } = overrides
  const time = new Date(at).toISOString()
  const record = {
    delivered: { RecordType: 'Delivery', Recipient: recipient, DeliveredAt: time },
    complained: { RecordType: 'SpamComplaint', Type: 'SpamComplaint', Email: recipient, BouncedAt: time },
    opened: { RecordType: 'Open', Recipient: recipient, ReceivedAt: time },
    clicked: {
      RecordType: 'Click',
      Recipient: recipient,
      ReceivedAt: time,
      OriginalLink: 'https://example.com/reset?token=secret',
    },
  }[type] ?? { RecordType: 'Bounce', Type: BOUNCES[type] ?? type, Email: recipient, BouncedAt: time }
  return sign(JSON.stringify({ ...record, MessageID: mail.id, Metadata: { postern_id: mail.key }, ...rest }))
}

const sign = (body: string) => ({
  body,
  headers: { 'content-type': 'application/json', authorization: `Basic ${btoa(LOGIN)}` },
})

/**
 * Postmark on loopback: a repeat is delivered again. It refuses senders at `unverified.*` and mail to `refused@…`, and
 * skips `inactive@…`.
 */
export async function startPostmark(options: FakeOptions = {}) {
  const fake = await startHttpProvider(rules, options)
  const env = { POSTMARK_API_KEY: TOKEN, POSTMARK_BASE_URL: fake.url, POSTMARK_WEBHOOK_SECRET: LOGIN }
  return Object.assign(fake, { env, event, sign })
}
