// Translates one SMTP transaction into the sends that it asks for.
import { createHash } from 'node:crypto'
import { LIMITS } from '../../base/limits.ts'
import { addressKey, parseEmail } from '../../message/address.ts'
import type { Address } from '../../message/mail.ts'
import { invalid, type Translation } from '../translation.ts'
import { readContent } from './content.ts'
import {
  addressesOf,
  CONTROL,
  decodeWords,
  firstOf,
  type Headers,
  keptHeaders,
  readHeaders,
  readSmtpApi,
} from './headers.ts'
import { type Part, partsIn, readMime } from './mime.ts'

export interface Envelope {
  from: string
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

/** Groups the recipients into mails. The envelope decides who gets the message, and the headers only who is shown. */
function recipientsOf(envelope: string[], headers: Headers, warnings: string[]) {
  if (envelope.length > LIMITS.recipients)
    throw invalid('', `A message takes ${LIMITS.recipients} recipients, and this has ${envelope.length}`)
  const open = new Map(
    envelope.map((address) => {
      const parsed = parseEmail(address)
      if (!parsed.ok) throw invalid('RCPT TO', parsed.message)
      return [addressKey(parsed.value), parsed.value]
    }),
  )
  const all = new Set(open.keys())
  const left: string[] = []
  const [to = [], cc = []] = ['to', 'cc'].map((name) => {
    const { addresses, unusable } = addressesOf(headers, name)
    left.push(...unusable, ...addresses.flatMap(({ email }) => (all.has(addressKey(email)) ? [] : email)))
    return addresses.filter(({ email }) => open.delete(addressKey(email)))
  })
  // Warnings are logged, so they hold no address.
  if (left.length)
    warnings.push(`${left.length} of the addresses in To and Cc are not in the envelope, and are left out`)
  const bcc = [...open.values()].map((email): Address => ({ email }))
  return {
    keys: [...all].sort(),
    groups: to.length ? [{ to, cc, bcc }] : [...cc, ...bcc].map((address) => ({ to: [address] })),
  }
}

function senderOf(envelope: Envelope, headers: Headers, warnings: string[]): Address | undefined {
  const { addresses } = addressesOf(headers, 'from')
  if (addresses.length > 1) warnings.push('From names several addresses, and only the first is kept')
  if (addresses.length) return addresses[0]
  const given = parseEmail(envelope.from)
  warnings.push(
    `From is missing or no address on the internet, so ${given.ok ? "the envelope's sender" : 'FROM_EMAIL'} is used`,
  )
  return given.ok ? { email: given.value } : undefined
}

const digest = (value: unknown) => createHash('sha256').update(JSON.stringify(value)).digest('base64url')

/** Throws `InvalidInput`. A repeat has the same `key` and `identity`. Both are `undefined` if a repeat cannot be recognised. */
export async function translateMessage(
  message: Buffer,
  envelope: Envelope,
): Promise<{ mails: Translation[]; key?: string; identity?: string }> {
  const warnings: string[] = []
  const root = await readMime(message)
  const headers = await readHeaders(root, warnings)
  const { keys, groups } = recipientsOf(envelope.to, headers, warnings)
  const from = senderOf(envelope, headers, warnings)
  const instructions = readSmtpApi(headers, warnings)
  const raw = isSignedOrEncrypted(root) ? withoutControlHeaders(message).toString('base64') : undefined

  // Signed mail goes as it came. Its parsed form serves only the dashboard, so changes to that need no warning.
  const notes = raw ? [] : warnings
  const { text, html, attachments } = await readContent(root, notes)
  const written = decodeWords(firstOf(headers, 'subject') ?? '')
  if (!written) notes.push('It has no subject, and is sent as "(no subject)"')
  if (written.length > LIMITS.subjectChars) notes.push(`The subject is cut to ${LIMITS.subjectChars} characters`)
  const subject = written.slice(0, LIMITS.subjectChars).toWellFormed() || '(no subject)'
  const hasBody = text?.trim() || html?.trim()
  if (!hasBody) notes.push('It has no body, so the subject stands in for one')
  const replyTo = addressesOf(headers, 'reply-to')
  if (replyTo.unusable.length) notes.push('An entry of Reply-To is no address, and is left out')
  const content = {
    from,
    replyTo: replyTo.addresses,
    subject,
    ...(hasBody ? { text, html } : { text: subject }),
    attachments: raw ? [] : attachments,
    ...instructions,
  }
  const kept = keptHeaders(headers, notes)
  const mails = groups.map((group) => ({
    send: { ...content, ...group, headers: kept },
    warnings: [...new Set(warnings)].slice(0, 30),
    raw,
  }))

  // An application that tries again writes a new Date, Message-ID and boundaries, and a relay adds its Received.
  const given = firstOf(headers, 'resend-idempotency-key') ?? firstOf(headers, 'idempotency-key')
  const messageId = firstOf(headers, 'message-id')
  if (!given && !messageId) return { mails }
  const identity = digest([
    content,
    groups,
    raw && !given ? partsIn(root).map(({ bytes }) => bytes.toString('base64')) : [],
  ])
  return { mails, identity, key: `smtp\t${digest([keys, given ?? [messageId, identity]])}` }
}
