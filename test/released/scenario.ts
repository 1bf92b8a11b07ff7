// What a released Postern is made to store, and the settings that it and every later one open it with.
import { createTransport } from 'nodemailer'
import { BASE_ENV, plain, welcome } from '../support/api.ts'

export const ENV = {
  ...BASE_ENV,
  ENCRYPTION_KEY: Buffer.alloc(32, 7).toString('base64'),
  BODY_RETENTION_DAYS: '100000',
  RECORD_RETENTION_DAYS: '100000',
}

export const CALLBACK_SECRET = `whsec_${btoa('secret-of-the-callbacks')}`

/** A Durable Object neither sends nor receives by SMTP. */
export const hasSmtp = (store) => store !== 'durable-object'

/** A mail that has each thing that later releases write differently. */
export const full = (subject) =>
  plain(subject, {
    to: ['"Doe, Zoë" <zoe@example.com>', 'blocked@example.com'],
    bcc: 'boss@example.com',
    replyTo: 'help@acme.test',
    html: '<p>Grüße</p>',
    tags: { plan: 'pro' },
    headers: { 'List-Unsubscribe': `<https://acme.test/${'u'.repeat(90)}>` },
    attachments: [{ filename: 'invite.ics', content: 'QkVHSU4=', contentType: 'text/calendar; method=REQUEST' }],
  })

export const SETTLED = {
  sent: full('Sent'),
  contact: plain('Contact', { replyTo: 'Visitor@example.com' }),
  failed: plain('Failed'),
  scheduled: welcome({ sendAt: '2999-01-01T00:00:00Z' }),
}

const from = 'hello@acme.test'
const nameless = { from, to: 'jane@example.com', subject: 'Nameless', text: 'Hi', attachments: [{ content: 'AAEC' }] }
const keyed = (key) => ({ 'idempotency-key': key })

/** Submits an attachment with neither name nor type, and returns the mail's id. A repeat must return the same id. */
export const sendNameless = async (service, key) => (await service.post('/emails', nameless, keyed(key))).body.id

/** Submits mail by each compatible API, and returns the ids. A repeat must return the same ids. */
export async function sendByCompatibleApis(service, store) {
  const mail = { from, to: 'jane@example.com', subject: 'Compatible', text: 'Hi' }
  const batch = await service.post('/emails/batch', [mail, { ...mail, to: 'joe@example.com' }], keyed('resend-batch'))
  const personalized = {
    from: { email: from },
    subject: 'For -name-',
    content: [{ type: 'text/plain', value: 'Hi -name-' }],
    categories: ['news'],
    personalizations: ['ann', 'bob'].map((name) => ({
      to: [{ email: `${name}@example.com` }],
      substitutions: { '-name-': name },
    })),
  }
  const ids = [
    await sendNameless(service, 'resend'),
    ...batch.body.data.map(({ id }) => id),
    (await service.post('/v3/mail/send', personalized, keyed('sendgrid'))).headers.get('x-message-id'),
  ]
  if (!hasSmtp(store)) return ids

  const { hostname: host, port } = new URL(service.smtpUrl())
  const client = createTransport({ host, port, auth: { user: 'shop', pass: 'shop-key' } })
  const fixed = { ...mail, date: new Date(0), baseBoundary: 'fixed', attachments: [{ filename: false, content: 'x' }] }
  for (const identity of [
    { messageId: '<own@acme.test>' },
    { messageId: '<keyed@acme.test>', headers: keyed('smtp') },
  ]) {
    ids.push(/msg_\w+/.exec((await client.sendMail({ ...fixed, ...identity })).response)[0])
  }
  return ids
}

/** The provider's id in a delivery event that arrived before any mail had that id. */
export const PARKED_ID = 'named-by-a-parked-event'

/** A callback as its receiver sees it. */
export const callbackOf = ({ headers, body }) => `${headers['webhook-id']} ${body}`

/** A call as the provider sees it. */
export const wireOf = ({ path, key, to, raw }) => JSON.stringify({ path, key, to, raw })
