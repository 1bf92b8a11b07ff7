// Translates one SMTP transaction into the sends that it asks for.
import { createHash } from 'node:crypto'
import { yieldIfLarge } from '../../base/environment.ts'
import { LIMITS } from '../../base/limits.ts'
import { addressKey, parseEmail, TOO_MANY_ADDRESSES } from '../../message/address.ts'
import type { Address } from '../../message/mail.ts'
import { withUnsubscribeLinks } from '../sendgrid/groups.ts'
import { overLimit, type Translation, topicOfHeader, validateShared } from '../translation.ts'
import type { Body } from './bodies.ts'
import { readContent } from './content.ts'
import { addressesOf, CONTROL, decodeWords, firstOf, type Headers, keptHeaders, readHeaders } from './headers.ts'
import { type Part, partsIn, readMime } from './mime.ts'
import { readSmtpApi } from './smtpapi.ts'

export interface Envelope {
  from: string
  /** The recipients, as `parseEmail` returns them. */
  to: string[]
}

/** Whether the message is signed or encrypted, so that rebuilding it would break it. */
const isSignedOrEncrypted = (root: Part) =>
  /pkcs7-mime$/.test(root.type) || partsIn(root).some(({ type }) => /^multipart\/(signed|encrypted)$/.test(type))

/** Returns the message byte for byte, without the headers that are meant for this server. */
function withoutControlHeaders(message: Buffer): Buffer {
  const start = message.toString('latin1', 0, 512 * 1024)
  const end = start.search(/\n\r?\n/) + 1 || start.length
  const lines = start.slice(0, end).split(/(?<=\n)(?![ \t])/)
  const kept = lines.filter((line) => !CONTROL.test(line.split(':', 1)[0]?.trim() ?? ''))
  return Buffer.concat([Buffer.from(kept.join(''), 'latin1'), message.subarray(end)])
}

const alone = (list: Address[]) => list.map((address) => ({ to: [address] }))

/**
 * Groups the recipients into mails. Where one mail cannot hold them all, the shown ones go in groups and each blind one
 * gets a mail of its own, since every mail needs a `to` and no blind recipient may be shown to another.
 */
function groupsOf(to: Address[], cc: Address[], bcc: Address[]) {
  if (!to.length) return alone([...cc, ...bcc])
  if (to.length + cc.length + bcc.length <= LIMITS.recipients) return [{ to, cc, bcc }]
  const groups: { to: Address[]; cc?: Address[] }[] = []
  for (let at = 0; at < to.length + cc.length; at += LIMITS.recipients) {
    const shown = [...to, ...cc].slice(at, at + LIMITS.recipients)
    const inTo = to.length > at ? to.length - at : shown.length
    groups.push({ to: shown.slice(0, inTo), cc: shown.slice(inTo) })
  }
  return [...groups, ...alone(bcc)]
}

/**
 * The envelope decides who gets the message, and the headers only who is shown. With a topic each recipient gets a mail of
 * their own, since its unsubscribe link is personal.
 */
function recipientsOf(envelope: Envelope, headers: Headers, warnings: string[], isStrict: boolean, topic?: string) {
  const open = new Map(envelope.to.map((email) => [addressKey(email), email]))
  const all = new Set(open.keys())
  let left = 0
  const [to = [], cc = []] = ['to', 'cc'].map((name) => {
    const { addresses, unusable } = addressesOf(headers, name, isStrict)
    left += unusable.length + addresses.filter(({ email }) => !all.has(addressKey(email))).length
    return addresses.filter(({ email }) => open.delete(addressKey(email)))
  })
  // Warnings are logged, so they hold no address.
  if (left) warnings.push(`${left} of the addresses in To and Cc are not in the envelope, and are left out`)
  const bcc = [...open.values()].map((email): Address => ({ email }))
  if (topic) return alone([...to, ...cc, ...bcc])
  if (to.length && all.size > LIMITS.recipients) {
    warnings.push(`A mail takes ${LIMITS.recipients} recipients, so this message to ${all.size} is sent as several`)
  }
  return groupsOf(to, cc, bcc)
}

function senderOf(envelope: Envelope, headers: Headers, warnings: string[], isStrict: boolean): Address | undefined {
  const { addresses } = addressesOf(headers, 'from', isStrict)
  if (addresses.length > 1) warnings.push('From names several addresses, and only the first is kept')
  if (addresses.length) return addresses[0]
  const given = parseEmail(envelope.from)
  warnings.push(
    `From is missing or no address on the internet, so ${given.ok ? "the envelope's sender" : 'FROM_EMAIL'} is used`,
  )
  return given.ok ? { email: given.value } : undefined
}

/** Returns the envelope's sender, which may be the null sender, or `undefined` if it is no address on the internet. */
export function returnPathOf({ from }: Envelope): string | undefined {
  const parsed = parseEmail(from)
  return parsed.ok ? parsed.value : from ? undefined : ''
}

function replyToOf(headers: Headers, warnings: string[], isStrict: boolean): Address[] {
  const { addresses, unusable } = addressesOf(headers, 'reply-to', isStrict)
  if (addresses.length > LIMITS.recipients) throw overLimit('Reply-To', TOO_MANY_ADDRESSES)
  if (unusable.length) warnings.push('An entry of Reply-To is no address, and is left out')
  return addresses
}

function subjectOf(headers: Headers, warnings: string[]): string {
  const written = decodeWords(firstOf(headers, 'subject') ?? '')
  if (!written) warnings.push('It has no subject, and is sent as "(no subject)"')
  if (written.length > LIMITS.subjectChars) warnings.push(`The subject is cut to ${LIMITS.subjectChars} characters`)
  return written.slice(0, LIMITS.subjectChars).toWellFormed() || '(no subject)'
}

const bodiesOf = ({ text, html }: Body, subject: string) =>
  text?.trim() || html?.trim() ? { text, html } : { text: subject }

const digest = (value: unknown) => createHash('sha256').update(JSON.stringify(value)).digest('base64url')

/** Throws `InvalidInput`. A repeat has the same `key` and `identity`. Both are `undefined` if a repeat cannot be recognised. */
export async function translateMessage(
  message: Buffer,
  envelope: Envelope,
): Promise<{ mails: Translation[]; key?: string; identity?: string }> {
  const warnings: string[] = []
  const root = await readMime(message)
  const headers = await readHeaders(root, warnings)
  const { topic: group, ...instructions } = readSmtpApi(firstOf(headers, 'x-smtpapi'), warnings)
  const topic = group ?? topicOfHeader(decodeWords(firstOf(headers, 'x-postern-topic') ?? ''), 'X-Postern-Topic')
  const groups = recipientsOf(envelope, headers, warnings, false, topic)
  const from = senderOf(envelope, headers, warnings, false)
  const raw = isSignedOrEncrypted(root) ? withoutControlHeaders(message).toString('base64') : undefined

  // Signed mail goes as it came. Its parsed form serves only the dashboard, so changes to that need no warning.
  const notes = raw ? [] : warnings
  const read = await readContent(root, notes)
  const subject = subjectOf(headers, notes)
  if (!read.text?.trim() && !read.html?.trim()) notes.push('It has no body, so the subject stands in for one')
  const content = {
    from,
    replyTo: replyToOf(headers, notes, false),
    subject,
    ...bodiesOf(read, subject),
    attachments: raw ? [] : read.attachments,
    ...instructions,
    topic,
    brand: decodeWords(firstOf(headers, 'x-postern-brand') ?? '') || undefined,
  }
  await yieldIfLarge(message.length)
  const linked = group &&
    !raw && { html: withUnsubscribeLinks(content.html, 'html'), text: withUnsubscribeLinks(content.text, 'text') }
  const shared = validateShared({ ...content, ...linked, headers: keptHeaders(headers, notes) })
  const distinctWarnings = [...new Set(warnings)]
  const mails = groups.map((send) => ({ send, shared, warnings: distinctWarnings, raw }))

  // An application that tries again writes a new Date, Message-ID and boundaries, and a relay adds its Received.
  const given = firstOf(headers, 'resend-idempotency-key') ?? firstOf(headers, 'idempotency-key')
  const messageId = firstOf(headers, 'message-id')
  if (!given && !messageId) return { mails }

  // Stored keys were made with names read strictly and related bodies joined, so the identity must be made in that way.
  await yieldIfLarge(message.length)
  const joined = read.hasRelatedPair ? await readContent(root, [], true).catch(() => read) : read
  const strict = { from: senderOf(envelope, headers, [], true), replyTo: replyToOf(headers, [], true) }
  const identity = digest([
    { ...content, ...strict, ...bodiesOf(joined, subject) },
    recipientsOf(envelope, headers, [], true, topic),
    raw && !given ? partsIn(root).map(({ bytes }) => bytes.toString('base64')) : [],
  ])
  const recipients = [...new Set(envelope.to.map(addressKey))].sort()
  return { mails, identity, key: `smtp\t${digest([recipients, given ?? [messageId, identity]])}` }
}
