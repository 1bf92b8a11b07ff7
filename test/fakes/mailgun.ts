import { createHmac, randomBytes } from 'node:crypto'
import type { Delivered, FakeOptions } from './faults.ts'
import {
  addressesIn,
  type EventOverrides,
  type FakeRequest,
  isUnverified,
  type Rules,
  startHttpProvider,
} from './http-provider.ts'

const API_KEY = 'key-loopback-0123456789'
const SIGNING_KEY = 'loopback-signing-key'
const DOMAIN = 'mg.acme.test'
const FIELD =
  /^(from|to|cc|bcc|subject|text|html|attachment|inline|[hv]:.+|o:(tracking(-clicks|-opens)?|suppress-headers))$/

const error = (status: number, message: string) => ({ status, body: { message } })

/** The form's parts; none when it is not a whole form. */
function partsOf({ headers, raw }: FakeRequest) {
  const boundary = /^multipart\/form-data; boundary=([\w-]{1,70})$/.exec(headers['content-type'] ?? '')?.[1]
  const pieces = `\r\n${raw}`.split(`\r\n--${boundary}`)
  if (pieces.shift() !== '' || pieces.pop()?.trim() !== '--') return []
  return pieces.map((piece) => {
    const end = piece.indexOf('\r\n\r\n')
    const [, name = '', filename] = /; name="([^"]*)"(?:; filename="([^"]*)")?/.exec(piece.slice(0, end)) ?? []
    return { name, filename, value: piece.slice(end + 4) }
  })
}

const expand = (text?: string) =>
  text?.replace(/%(recipient([._]\w+)?|(tag_|mailing_list_)?unsubscribe_url)%/g, '(expanded)')

const rules: Rules = {
  gate({ method, path, headers, bytes }) {
    if (!/^\/v[34]\/.+\/./.test(path)) return { status: 200, body: 'Mailgun Magnificent API' }
    if (headers.authorization !== `Basic ${btoa(`api:${API_KEY}`)}`) return { status: 401, body: 'Forbidden' }
    if (path === `/v4/domains/${DOMAIN}`)
      return { status: 200, body: { domain: { state: 'active' }, sending_dns_records: [] } }
    if (method !== 'POST' || path !== `/v3/${DOMAIN}/messages`) return error(404, 'Domain not found')
    return bytes.length > 25e6 ? error(413, 'Request Entity Too Large') : undefined
  },
  handle(request, deliver) {
    const parts = partsOf(request)
    const all = (wanted: string) => parts.filter(({ name }) => name === wanted).map(({ value }) => value)
    const odd = parts.find(
      ({ name, filename }) => !FIELD.test(name) || /^(attachment|inline)$/.test(name) !== Boolean(filename),
    )
    if (odd) return error(400, `${odd.name} parameter is not valid`)
    for (const name of ['from', 'to', 'cc', 'bcc']) {
      if (!name.endsWith('cc') && !all(name).length) return error(400, `${name} parameter is missing`)
      if (all(name).some((list) => !addressesIn(list).length || /(^|<)refused@/.test(list)))
        return error(400, `${name} parameter is not a valid address.`)
    }
    if (!all('text').length && !all('html').length)
      return error(400, "Need at least one of 'text' or 'html' parameters specified")
    const options = parts.filter(({ name }) => /^[ohv]:/.test(name)).map(({ name, value }) => name + value)
    if (Buffer.byteLength(options.join('')) > 16_384) return error(400, 'Send options exceed 16 kB')
    if (isUnverified(all('from')[0])) return error(403, 'Domain is not allowed to send')
    const id = `20260101000000.${randomBytes(8).toString('hex')}@${DOMAIN}`
    const [subject, html, text] = ['subject', 'html', 'text'].map((name) => expand(all(name)[0]))
    deliver({ id, to: all('to').flatMap(addressesIn), subject, html, text, key: all('v:postern_id')[0] })
    return { status: 200, body: { id: `<${id}>`, message: 'Queued. Thank you.' } }
  },
  tooFast: error(429, 'Request limit exceeded, try again after 1 seconds'),
  serverError: error(500, 'Internal Server Error'),
}

const failed = (severity, reason) => ({
  event: 'failed',
  severity,
  reason,
  'delivery-status': { message: 'No such user' },
})

const EVENTS = {
  sent: { event: 'accepted' },
  deferred: failed('temporary', 'generic'),
  bounced: failed('permanent', 'bounce'),
  soft_bounced: failed('permanent', 'old'),
  dropped: failed('permanent', 'suppress-bounce'),
  clicked: { event: 'clicked', url: 'https://example.com/reset?token=secret' },
  failed: { event: 'not reported' },
}

function event(type: string, mail: Delivered, overrides: EventOverrides = {}) {
  const {
    eventId = randomBytes(8).toString('hex'),
    recipient = mail.to[0],
    at = Date.now(),
    signedAt,
    ...rest
  } = overrides
  const about = { message: { headers: { 'message-id': mail.id } }, 'user-variables': { postern_id: mail.key } }
  const data = { id: eventId, timestamp: at / 1000, recipient, ...about, ...(EVENTS[type] ?? { event: type }), ...rest }
  return post(data, { signedAt })
}

function post(data: unknown, { signedAt = Date.now() }: EventOverrides = {}) {
  const [timestamp, token] = [`${Math.floor(signedAt / 1000)}`, randomBytes(25).toString('hex')]
  const signature = createHmac('sha256', SIGNING_KEY)
    .update(timestamp + token)
    .digest('hex')
  const body = JSON.stringify({ signature: { timestamp, token, signature }, 'event-data': data })
  return { body, headers: { 'content-type': 'application/json' } }
}

/** Mailgun on loopback: a repeat is delivered again. It refuses senders at `unverified.*` and mail to `refused@…`. */
export async function startMailgun(options: FakeOptions = {}) {
  const fake = await startHttpProvider(rules, options)
  const env = {
    MAILGUN_API_KEY: API_KEY,
    MAILGUN_DOMAIN: DOMAIN,
    MAILGUN_BASE_URL: fake.url,
    MAILGUN_WEBHOOK_SECRET: SIGNING_KEY,
  }
  return Object.assign(fake, { env, event, sign: post })
}
