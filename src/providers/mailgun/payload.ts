import { utf8 } from '../../base/signing.ts'
import { type Address, formatAddress, fullType, type Mail } from '../../message/mail.ts'
import { type Capabilities, refuse, USUAL_CAPABILITIES, warn } from '../capabilities.ts'
import type { Finding } from '../contract.ts'
import { literally } from '../http/placeholders.ts'
import { sortTags, type TagRules } from '../http/tags.ts'
import type { Field } from './multipart.ts'

export const capabilities: Capabilities = { ...USUAL_CAPABILITIES, maxMailBytes: 25e6 }

/** The limit for options, headers and variables together. */
const MAX_OPTION_BYTES = 16_000

/** Each of these headers would undo an option below, or stop or delay the mail unseen. */
const RESERVED_HEADER = /^x-mailgun-(track|variables|recipient-variables|drop-message|deliver-by|suppress-headers)/i
/** These characters cannot stand in the name of a form's field. */
const UNQUOTABLE = /["\\]/

const TAGS: TagRules = {
  takes: ([name, value]) => value !== '' && /^[!-~]+$/.test(name) && !UNQUOTABLE.test(name),
  maxBytes: 4000,
  description:
    'Mailgun takes no tag that is empty, has a space, a quote or other than ASCII in its name, or goes past 4,000 bytes in all',
}

const literal = literally(/%(?=(?:recipient|(?:tag_|mailing_list_)?unsubscribe_)[\w.-]*%)/gi)

const mailbox = ({ email, name }: Address) => formatAddress({ email, name: name && literal.text(name) })

function options(mail: Mail): [string, string][] {
  const headers = Object.entries(mail.headers)
  const replyTo: [string, string][] = mail.replyTo.length ? [['h:Reply-To', mail.replyTo.map(mailbox).join(', ')]] : []
  return [
    ...replyTo,
    ...headers.map(([name, value]): [string, string] => [`h:${name}`, literal.text(value)]),
    ...sortTags(mail, TAGS).carried.map(([name, value]): [string, string] => [`v:${name}`, value]),
    ['o:tracking', 'no'],
    ['o:tracking-clicks', 'no'],
    ['o:tracking-opens', 'no'],
    // Recipients would otherwise see the tags.
    ['o:suppress-headers', 'X-Mailgun-Variables'],
  ]
}

export function check(mail: Mail): Finding[] {
  const findings: Finding[] = []
  if (!mail.html && !mail.text) findings.push(refuse('text', 'Mailgun takes no empty body.'))
  for (const name of Object.keys(mail.headers)) {
    if (RESERVED_HEADER.test(name) || UNQUOTABLE.test(name)) {
      findings.push(refuse(`headers.${name}`, 'Mailgun reserves this header, or cannot take its name.'))
    }
  }
  if (utf8(options(mail).flat().join('')).length > MAX_OPTION_BYTES) {
    findings.push(refuse('headers', 'Mailgun takes at most 16,000 bytes of headers, reply-to addresses and tags.'))
  }
  for (const [index, { filename, contentId }] of mail.attachments.entries()) {
    if (contentId || !UNQUOTABLE.test(filename)) continue
    findings.push(warn(`attachments.${index}.filename`, 'Mailgun may garble a quote or a backslash in a filename.'))
  }
  return [...findings, ...sortTags(mail, TAGS).warnings]
}

export function payload(mail: Mail): Field[] {
  const fields: Field[] = [['from', mailbox(mail.from)]]
  for (const list of ['to', 'cc', 'bcc'] as const)
    for (const address of mail[list]) fields.push([list, mailbox(address)])
  fields.push(['subject', literal.text(mail.subject)])
  if (mail.text) fields.push(['text', literal.text(mail.text)])
  if (mail.html) fields.push(['html', literal.html(mail.html)])
  fields.push(...options(mail))
  for (const file of mail.attachments) {
    // Mailgun takes an inline part's filename as its content id.
    const part = { filename: file.contentId ?? file.filename, type: fullType(file), base64: file.content }
    fields.push([file.contentId ? 'inline' : 'attachment', part])
  }
  return fields
}
