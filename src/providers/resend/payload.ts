import { formatAddress, fullType, type Mail } from '../../message/mail.ts'
import { type Capabilities, HOUR_MS, refuse, USUAL_CAPABILITIES, warn } from '../capabilities.ts'
import type { Finding } from '../contract.ts'
import { unlessEmpty } from '../http/http-provider.ts'

export const capabilities = {
  ...USUAL_CAPABILITIES,
  idempotencyWindowMs: 24 * HOUR_MS,
  batchMax: 100,
  maxMailBytes: 40e6,
} satisfies Capabilities

const MAX_TO = 50
const TAG_TEXT = /^[\w-]{1,256}$/
const carriesTag = ([name, value]: [string, string]) => TAG_TEXT.test(name) && TAG_TEXT.test(value)

export function check(mail: Mail): Finding[] {
  const findings: Finding[] = []
  if (mail.to.length > MAX_TO) findings.push(refuse('to', `Resend takes at most ${MAX_TO} addresses in "to".`))
  for (const tag of Object.entries(mail.tags)) {
    if (carriesTag(tag)) continue
    const message = 'Resend takes only A-Z, a-z, 0-9, _ and - in a tag; this one is kept for search only.'
    findings.push(warn(`tags.${tag[0]}`, message))
  }
  return findings
}

/** Resend compares a repeat with the first body, so a change of fields or their order fails mail that is being retried. */
export function payload(mail: Mail) {
  const tags = Object.entries(mail.tags).filter(carriesTag)
  return {
    from: formatAddress(mail.from),
    to: mail.to.map(formatAddress),
    cc: unlessEmpty(mail.cc.map(formatAddress)),
    bcc: unlessEmpty(mail.bcc.map(formatAddress)),
    reply_to: unlessEmpty(mail.replyTo.map(formatAddress)),
    subject: mail.subject,
    html: mail.html,
    text: mail.text,
    headers: unlessEmpty(mail.headers),
    tags: unlessEmpty(tags.map(([name, value]) => ({ name, value }))),
    attachments: unlessEmpty(mail.attachments)?.map((file) => ({
      filename: file.filename,
      content: file.content,
      content_type: fullType(file),
      content_id: file.contentId,
    })),
  }
}
