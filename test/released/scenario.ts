// What a released Postern is made to store, and the settings that it and every later one open it with.
import { BASE_ENV, plain, welcome } from '../support/api.ts'

export const ENV = {
  ...BASE_ENV,
  ENCRYPTION_KEY: Buffer.alloc(32, 7).toString('base64'),
  BODY_RETENTION_DAYS: '100000',
  RECORD_RETENTION_DAYS: '100000',
}

export const providersOn = (store) => [
  'resend',
  'sequenzy',
  'sendgrid',
  ...(store === 'durable-object' ? [] : ['smtp']),
]

/** It has each thing that later releases write differently. */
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

/** A call as the provider sees it. */
export const wireOf = ({ path, key, to, raw }) => JSON.stringify({ path, key, to, raw })
