// Reads a message that came back to the return path: a delivery report (RFC 3464, RFC 6533) or a complaint (RFC 5965).
import addressparser from 'nodemailer/lib/addressparser'
import { parseEmail } from '../../../message/address.ts'
import { isDeadAddress, statusCodeOf } from '../../../message/status-codes.ts'
import { providerWords } from '../../http/untrusted.ts'
import { messageIdIn } from '../message.ts'
import { type Field, fieldBlocks, headersOf, REPORT_LIMITS, splitParts, valuesOf } from './parts.ts'

/** `other` is a report that tells of neither a failure, a delay nor a delivery, such as one of relaying. */
export const REPORT_KINDS = ['bounce', 'complaint', 'delivery', 'delay', 'other', 'auto-reply', 'unreadable'] as const

export interface ReportedRecipient {
  address: string
  /** The `Action` field in lower case. A complaint has none. */
  action?: string
  status?: string
  /** Whether delivery failed because the address does not exist. */
  dead?: boolean
  detail?: string
}

export interface Report {
  kind: (typeof REPORT_KINDS)[number]
  /** The `Message-ID` of the mail that the report is about, or `undefined` if it quotes none. */
  messageId?: string
  /** The report's own `Message-ID` and `Date`, which tell a second report from a repeat of the first. */
  ownId?: string
  recipients: ReportedRecipient[]
}

const REPORT_PART = /^message\/((global-)?delivery-status|feedback-report)$/
const RETURNED_PART = /^(message|text)\/(rfc822|global)(-headers?)?$/
const RECIPIENT_FIELD = /^(original-recipient|final-recipient|action|status|diagnostic-code)$/
/** The start of the remote server's reply, which old Postfix puts after "said:". The rest of a diagnostic may quote anything. */
const SERVER_REPLY = /^(?:smtp\s*;\s*|x-postfix\s*;\s*host \S+ said: )?((?:\d{3}[ :-]+)?#?\d\S+)/i
const KIND_BY_ACTION = [
  ['failed', 'bounce'],
  ['delivered', 'delivery'],
  ['delayed', 'delay'],
] as const

/** Lists the addresses in a field, spelt as a mail's own are. RFC 6533 writes a character outside ASCII as `\x{E9}`. */
function addressesIn(value = ''): string[] {
  const text = value
    .slice(0, 2000)
    .replace(/^[\w-]+\s*;/, '')
    .replace(/\\x\{([\da-f]{2,5})\}/gi, (_, hex) => String.fromCodePoint(Number.parseInt(hex, 16)))
  return addressparser(text, { flatten: true }).flatMap(({ address }) => {
    const parsed = parseEmail(address ?? '')
    return parsed.ok ? parsed.value : []
  })
}

/** Groups the fields by recipient. Some servers leave out the blank line, so a repeated field also starts a group. */
function recipientGroups(text: string): Map<string, string>[] {
  const groups: Map<string, string>[] = []
  for (const block of fieldBlocks(text)) {
    let group: Map<string, string> | undefined
    for (const [name, value] of block.filter(([name]) => RECIPIENT_FIELD.test(name))) {
      if (!group || group.has(name)) {
        if (groups.length === REPORT_LIMITS.recipients) return groups
        group = new Map()
        groups.push(group)
      }
      group.set(name, value)
    }
  }
  return groups
}

function recipientOf(fields: Map<string, string>): ReportedRecipient | undefined {
  const [original] = addressesIn(fields.get('original-recipient'))
  const [final] = addressesIn(fields.get('final-recipient'))
  // Some servers copy the original recipient without decoding it from xtext (RFC 3461), where "+" is "+2B".
  const address = original?.replaceAll('+3D', '=').replaceAll('+2B', '+') === final ? final : (original ?? final)
  const action = /^[a-z]+/.exec(fields.get('action')?.toLowerCase() ?? '')?.[0]
  if (!address || !action) return undefined
  const status = /^\d\.\d{1,3}\.\d{1,3}/.exec(fields.get('status') ?? '')?.[0]
  const diagnostic = fields.get('diagnostic-code')?.slice(0, 2000) ?? ''
  const reply = SERVER_REPLY.exec(diagnostic)?.[1] ?? ''
  const code = statusCodeOf(reply, status)
  const words = diagnostic.replace(/^[\w-]+\s*;\s*/, '')
  const detail = providerWords(code && !words.includes(code) ? `${code} ${words}` : words) || undefined
  return { address, action, status, dead: action === 'failed' && isDeadAddress(code, words) === true, detail }
}

function readDeliveryStatus(text: string): Report {
  const recipients = recipientGroups(text).flatMap((group) => recipientOf(group) ?? [])
  const kind = KIND_BY_ACTION.find(([action]) => recipients.some((each) => each.action === action))?.[1]
  return { kind: kind ?? (recipients.length ? 'other' : 'unreadable'), recipients }
}

function readFeedback(text: string, returned: Field[]): Report {
  const fields = [...fieldBlocks(text)].flat()
  if (!/^abuse\b/i.test(valuesOf(fields, 'feedback-type')[0] ?? '')) return { kind: 'other', recipients: [] }
  const named = valuesOf(fields, 'original-rcpt-to').slice(0, REPORT_LIMITS.recipients).flatMap(addressesIn)
  // The returned mail's headers tell who complained only if they show one reader.
  const shown = ['to', 'cc'].flatMap((name) => addressesIn(valuesOf(returned, name)[0]))
  const addresses = named.length ? named : shown.length === 1 ? shown : []
  const recipients = addresses.filter((address) => !/^redacted@/i.test(address)).map((address) => ({ address }))
  return { kind: 'complaint', recipients: recipients.slice(0, REPORT_LIMITS.recipients) }
}

/** Mail servers mark their plain-text bounces as automatic replies too, so those are told apart by who sent them. */
function isAutoReply(headers: Field[]): boolean {
  const has = (name: string, pattern = /^/) => valuesOf(headers, name).some((value) => pattern.test(value))
  if (has('x-failed-recipients') || has('from', /mailer-daemon|postmaster/i)) return false
  const marked = ['x-auto-response-suppress', 'x-autoreply', 'x-autorespond'].some((name) => has(name))
  return marked || has('auto-submitted', /^auto-replied/i) || has('precedence', /^auto.reply/i)
}

/** Reads any bytes, in time that is linear in their length, and never throws. */
export async function readReport(bytes: Uint8Array): Promise<Report> {
  const message = Buffer.from(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, REPORT_LIMITS.bytes))
  const headers = headersOf(message.toString('utf8', 0, REPORT_LIMITS.headerBytes))
  const parts = await splitParts(message)
  const part = parts.find(({ type }) => REPORT_PART.test(type))
  if (!part) return { kind: isAutoReply(headers) ? 'auto-reply' : 'unreadable', recipients: [] }

  const text = await part.text()
  const returned = headersOf((await parts.find(({ type }) => RETURNED_PART.test(type))?.text()) ?? '')
  // A report that returns nothing of the mail may still name it, as Gmail's and Exchange's do.
  const [quoted] = [
    ...valuesOf(returned, 'message-id'),
    ...valuesOf(headersOf(text), 'x-original-message-id'),
    ...valuesOf(headers, 'in-reply-to'),
  ]
  const report = part.type.endsWith('feedback-report') ? readFeedback(text, returned) : readDeliveryStatus(text)
  const ownId = ['message-id', 'date'].map((name) => valuesOf(headers, name)[0]?.slice(0, 1000)).join(' ')
  return { ...report, messageId: messageIdIn(quoted), ownId }
}
