import type { Address, Mail } from '../../message/mail.ts'
import { type Capabilities, refuse, USUAL_CAPABILITIES, warn } from '../capabilities.ts'
import type { Finding } from '../contract.ts'
import { unlessEmpty } from '../http/http-provider.ts'
import { sortTags, type TagRules } from '../http/tags.ts'

export const capabilities: Capabilities = {
  ...USUAL_CAPABILITIES,
  maxMailBytes: 30e6,
  typeParameters: false,
}

const RESERVED_HEADER =
  /^(x-sg-e?id|received|dkim-signature|content-type|content-transfer-encoding|to|from|subject|reply-to|b?cc)$/i

/** Custom arguments come back as an event's top-level keys, where these would be lost or taken for SendGrid's own. */
const EVENT_FIELDS =
  `event email timestamp sg_event_id sg_message_id smtp-id category reason status response type attempt url
  url_offset useragent ip tls cert_err asm_group_id bounce_classification sg_machine_open pool send_at`.split(/\s+/)

const TAGS: TagRules = {
  takes: ([name, value]) => value !== '' && !EVENT_FIELDS.includes(name),
  maxBytes: 10_000,
  description: "SendGrid takes no tag that is empty, has an event field's name or goes past 10,000 bytes in all",
}

export function check(mail: Mail): Finding[] {
  const findings: Finding[] = []
  if (!mail.subject) findings.push(refuse('subject', 'SendGrid takes no empty subject.'))
  if (!mail.html && !mail.text) findings.push(refuse('text', 'SendGrid takes no empty body.'))
  const seen = new Set<string>()
  for (const name of Object.keys(mail.headers)) {
    const path = `headers.${name}`
    if (RESERVED_HEADER.test(name)) findings.push(refuse(path, 'SendGrid reserves this header.'))
    if (seen.has(name.toLowerCase())) findings.push(refuse(path, 'SendGrid takes each header only once.'))
    seen.add(name.toLowerCase())
  }
  mail.attachments.forEach((file, index) => {
    const path = `attachments.${index}`
    if (!file.content) findings.push(refuse(`${path}.content`, 'SendGrid takes no empty attachment.'))
    for (const field of ['filename', 'contentId'] as const) {
      if (/[;,]/.test(file[field] ?? ''))
        findings.push(refuse(`${path}.${field}`, 'SendGrid takes no ";" or "," here.'))
    }
    if (/[^ -~]/.test(file.filename)) {
      findings.push(warn(`${path}.filename`, 'SendGrid may garble a filename that is not ASCII.'))
    }
  })
  return [...findings, ...sortTags(mail, TAGS).warnings]
}

/** SendGrid quotes names itself. */
const mailbox = ({ email, name }: Address) => ({ email, name: name || undefined })

const OFF = { enable: false }

/** Account settings would otherwise rewrite links, reset links among them, and append text. */
const UNTOUCHED = {
  tracking_settings: {
    click_tracking: { enable: false, enable_text: false },
    open_tracking: OFF,
    subscription_tracking: OFF,
    ganalytics: OFF,
  },
  mail_settings: { footer: OFF },
}

export function payload(mail: Mail) {
  const replyTo = [...new Map(mail.replyTo.map((one) => [one.email.toLowerCase(), mailbox(one)])).values()]
  return {
    personalizations: [
      {
        to: mail.to.map(mailbox),
        cc: unlessEmpty(mail.cc.map(mailbox)),
        bcc: unlessEmpty(mail.bcc.map(mailbox)),
        custom_args: Object.fromEntries(sortTags(mail, TAGS).carried),
      },
    ],
    from: mailbox(mail.from),
    reply_to: replyTo.length === 1 ? replyTo[0] : undefined,
    reply_to_list: replyTo.length > 1 ? replyTo : undefined,
    subject: mail.subject,
    // SendGrid insists on this order.
    content: [
      { type: 'text/plain', value: mail.text },
      { type: 'text/html', value: mail.html },
    ].filter(({ value }) => value),
    headers: unlessEmpty(mail.headers),
    attachments: unlessEmpty(mail.attachments)?.map(({ filename, content, contentType, contentId }) => ({
      filename,
      content,
      type: contentType,
      disposition: contentId ? 'inline' : 'attachment',
      content_id: contentId,
    })),
    ...UNTOUCHED,
  }
}
