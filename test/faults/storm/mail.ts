// What each mail of the fault run is. Its number is its subject, and decides the rest.
import { wayOf } from './gateways.ts'

/** One request carries this many mails. */
export const CHUNK = 10
/** A repeat is rebuilt from its template's stencil, and must have the bytes of the first call. */
const TEMPLATED = { template: 'welcome', data: { name: 'Jane', loginUrl: 'https://example.com/login' } }
const WITH_TOPIC = { topic: 'news', text: 'Hi. Stop these: {{unsubscribeUrl}}' }
/** A reader gets 20 mails, which are spread over this many. */
const READER_SPAN = 2000

export const chunkOf = (n: number) => Math.floor(n / CHUNK)

/** A tenth of the mail is from the caller `tracked`, and gets delivery events and callbacks. */
export const isTracked = (n: number) => chunkOf(n) % 10 === 1
export const hasTopic = (n: number) => n % CHUNK === 5 && wayOf(chunkOf(n)) === 'api'
/** Three of every seven readers unsubscribe when they get their first mail. */
export const wantsOut = (n: number) => hasTopic(n) && chunkOf(n) % 2 === 1
/** About a quarter of the mail has a second recipient. */
export const isShared = (n: number) => n % 3 === 0 && !hasTopic(n) && !isTracked(n)

export const recipientOf = (n: number) =>
  hasTopic(n) ? `reader-${Math.floor(n / READER_SPAN)}-${chunkOf(n) % 10}@example.com` : `r${n}@example.com`

export const mailOf = (n: number) => ({
  to: recipientOf(n),
  bcc: isShared(n) ? 'bcc@example.com' : undefined,
  subject: `${n}`,
  ...(hasTopic(n) ? WITH_TOPIC : n % 10 ? { text: 'Hi' } : TEMPLATED),
  idempotencyKey: `${n}`,
})
