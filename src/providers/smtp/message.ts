import type { SendMailOptions } from 'nodemailer'
import type MimeNode from 'nodemailer/lib/mime-node'
import { addressKey } from '../../message/address.ts'
import { type Address, fullType, type Mail } from '../../message/mail.ts'

/** RFC 5322, section 2.1.1. */
const MAX_LINE = 998

/** Lists who gets a copy, in the order in which the server is asked. */
export const envelopeOf = ({ to, cc, bcc, skip }: Mail) =>
  [...to, ...cc, ...bcc].filter(({ email }) => !skip?.includes(addressKey(email)))

const mailbox = ({ email, name = '' }: Address) => ({ address: email, name })

/** Reads the id in a `Message-ID` field, with angle brackets, which nodemailer adds where a caller gave none. */
export function messageIdIn(field = ''): string | undefined {
  const text = field.slice(0, MAX_LINE + 2).trim()
  const id = /<([^<>]*)>/.exec(text)?.[1] ?? text.replace(/^<|>$/g, '')
  return /^\P{Cc}+$/u.test(id) ? `<${id}>` : undefined
}

/** Signed mail goes as it came, so the one-click headers of a mail with a topic are put before its own. */
function rawWithUnsubscribe(raw: Buffer, headers: Mail['headers']): Buffer {
  const { 'List-Unsubscribe': link, 'List-Unsubscribe-Post': post } = headers
  if (!link || !post) return raw
  const [head = ''] = raw.toString('latin1', 0, 512 * 1024).split(/\n\r?\n/, 1)
  if (/^list-unsubscribe\s*:/im.test(head)) return raw
  return Buffer.concat([Buffer.from(`List-Unsubscribe: ${link}\r\nList-Unsubscribe-Post: ${post}\r\n`), raw])
}

/** Nothing here is random or read from the clock, so that a receiver can tell a repeat by its Message-ID. */
export function smtpMessage(mail: Mail, returnPath: string | undefined) {
  const own = Object.entries(mail.headers).find(([name]) => name.toLowerCase() === 'message-id')?.[1]
  return {
    messageId: own || `<${mail.id}@${mail.from.email.split('@').at(-1)}>`,
    date: new Date(mail.createdAt),
    baseBoundary: mail.id,
    from: mailbox(mail.from),
    to: mail.to.map(mailbox),
    cc: mail.cc.map(mailbox),
    bcc: mail.bcc.map(mailbox),
    replyTo: mail.replyTo.map(mailbox),
    subject: mail.subject,
    html: mail.html,
    text: mail.text,
    headers: mail.headers,
    attachments: mail.attachments.map((file) => ({
      filename: file.filename,
      content: file.content,
      encoding: 'base64',
      contentType: fullType(file),
      cid: file.contentId,
      // Left alone, a forwarded message is marked inline, and readers merge it into the body.
      contentDisposition: mail.format && file.contentType.startsWith('message/') ? 'attachment' : undefined,
    })),
    raw: mail.raw && rawWithUnsubscribe(Buffer.from(mail.raw, 'base64'), mail.headers),
    envelope:
      mail.skip || mail.raw || returnPath !== undefined
        ? {
            from: returnPath ?? mailbox(mail.from),
            to: envelopeOf(mail).map(mailbox),
            use8BitMime: Boolean(mail.raw),
          }
        : undefined,
  } satisfies SendMailOptions
}

/**
 * nodemailer folds a long link or id straight after the header's colon, and many readers then keep the space as part of
 * the value. An encoded word is left there, since its line may not pass 76 characters.
 */
export function keepValuesBesideNames(part: MimeNode): void {
  const build = part.buildHeaders.bind(part)
  part.buildHeaders = () =>
    build().replace(/^([!-9;-~]+:)\r\n( (?!=\?).*)/gm, (folded, name, value) =>
      name.length + value.length > MAX_LINE ? folded : name + value,
    )
  for (const child of part.childNodes) keepValuesBesideNames(child)
}
