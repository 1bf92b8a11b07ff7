import { type Address, formatAddress, fullType, type Mail } from '../../message/mail.ts'
import { type Capabilities, HOUR_MS, refuse, USUAL_CAPABILITIES, warn } from '../capabilities.ts'
import type { Finding } from '../contract.ts'
import { unlessEmpty } from '../http/http-provider.ts'

export const capabilities: Capabilities = {
  ...USUAL_CAPABILITIES,
  idempotencyWindowMs: 14 * 24 * HOUR_MS,
  // Sequenzy's sources give 7, 15 and 40 MB, and do not say whether that is before or after base64.
  maxAttachmentBytes: 7e6,
  maxAttachments: 10,
  textPart: false,
  recipientNames: false,
  severalReplyTo: false,
  tags: false,
}

const MAX_PER_FIELD = 50
const MAX_HEADERS = 50
const SKIPPED_HEADER =
  /^(from|sender|to|b?cc|reply-to|subject|date|message-id|return-path|received|mime-version|dkim-signature)$|^(content|x-sequenzy|x-ses|arc|resent)-/i

/** Sequenzy sends the mail without such a header and reports success, so it has to be caught beforehand. */
function headerError(name: string, value: string): string | undefined {
  if (SKIPPED_HEADER.test(name)) return 'Sequenzy would leave this header out.'
  if (!/^[a-z\d-]{1,100}$/i.test(name)) return 'Sequenzy takes header names of up to 100 letters, digits and hyphens.'
  if (/[^ -~]/.test(value)) return 'Sequenzy takes only printable ASCII in a header.'
  if (name.length + ': '.length + value.length > 998) return 'Sequenzy takes 998 characters in a header, with its name.'
  return undefined
}

export function check(mail: Mail): Finding[] {
  const findings: Finding[] = []
  if (mail.replyTo.length > 1) findings.push(refuse('replyTo', 'Sequenzy takes only one reply-to address.'))
  const headers = Object.entries(mail.headers)
  if (headers.length > MAX_HEADERS) findings.push(refuse('headers', `Sequenzy takes at most ${MAX_HEADERS} headers.`))
  for (const [name, value] of headers) {
    const error = headerError(name, value)
    if (error) findings.push(refuse(`headers.${name}`, error))
  }
  for (const field of ['to', 'cc', 'bcc'] as const) {
    if (mail[field].length > MAX_PER_FIELD) {
      findings.push(refuse(field, `Sequenzy takes at most ${MAX_PER_FIELD} addresses in "${field}".`))
    }
    if (mail[field].some(({ name }) => name)) {
      findings.push(warn(field, 'Sequenzy takes bare addresses; the display names are left out.'))
    }
  }
  if (mail.html && mail.text) findings.push(warn('text', 'Sequenzy has no text part; only the HTML is sent.'))
  if (unlessEmpty(mail.tags)) findings.push(warn('tags', 'Sequenzy has no tags; they are kept for search only.'))
  return findings
}

// Sequenzy treats every subject and body as a template, and has no switch or escape for it. An unknown merge tag
// silently becomes nothing and a known one shows subscriber data, so no opening `{{` or `{%` may reach it.

/** Closing braces stay as they are: CSS is full of `}}`, and character references mean nothing inside `<style>`. */
export const literalHtml = (html: string) => html.replace(/\{[{%]+/g, (run) => run.replaceAll('{', '&#123;'))

/** A subject has no character references, so a zero-width space separates the two characters. */
export const literalSubject = (subject: string) => subject.replace(/\{(?=[{%])/g, '{\u200B')

/** Sequenzy has no text part. Line breaks become `<br>` because Outlook ignores `white-space`. */
function textAsHtml(text: string): string {
  const escaped = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
  return `<div style="white-space:pre-wrap">${escaped.replace(/\r\n?|\n/g, '<br>')}</div>`
}

const bare = ({ email }: Address) => email

/** Sequenzy compares a repeat with the first body, so any change here fails mail that is being retried. */
export function payload(mail: Mail) {
  const [replyTo] = mail.replyTo
  return {
    from: formatAddress(mail.from),
    to: mail.to.map(bare),
    cc: unlessEmpty(mail.cc.map(bare)),
    bcc: unlessEmpty(mail.bcc.map(bare)),
    replyTo: replyTo?.email,
    replyToName: replyTo?.name || undefined,
    subject: literalSubject(mail.subject),
    body: literalHtml(mail.html || textAsHtml(mail.text ?? '')),
    headers: unlessEmpty(mail.headers),
    attachments: unlessEmpty(mail.attachments)?.map((file) => ({
      filename: file.filename,
      content: file.content,
      contentType: fullType(file),
      contentId: file.contentId,
    })),
    // Click tracking rewrites links, reset links among them.
    trackingSettings: { clickTracking: false, openTracking: false },
  }
}
