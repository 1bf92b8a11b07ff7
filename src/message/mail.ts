import { MB } from '../base/limits.ts'

/** A mailbox. The domain is lower-case ASCII (punycode); the local part is as the caller gave it. */
export interface Address {
  email: string
  name?: string
}

export interface Attachment {
  filename: string
  /** Padded standard base64, on one line. */
  content: string
  /** A bare media type, without parameters, that agrees with the filename's extension. */
  contentType: string
  /** What followed the type, such as `; method=REQUEST; charset=utf-8`. */
  typeParameters?: string
  /** Makes the attachment inline, for `cid:` links. */
  contentId?: string
}

/**
 * A rendered mail, as it is stored and handed to a provider. It has `html`, `text` or both, and at least one `to`.
 * No address appears twice across `to`, `cc` and `bcc`, and no field that becomes a header holds a line break.
 */
export interface Mail {
  id: string
  /** Milliseconds since the epoch. */
  createdAt: number
  from: Address
  to: Address[]
  cc: Address[]
  bcc: Address[]
  replyTo: Address[]
  subject: string
  html?: string
  text?: string
  headers: Record<string, string>
  tags: Record<string, string>
  attachments: Attachment[]
  /** A signed or encrypted message as it came, in base64. It is what goes out; the other fields only describe it. */
  raw?: string
  /** The envelope sender for SMTP, where it is not `from`. The empty string is the null sender, `<>`. */
  returnPath?: string
  /** The token in the unsubscribe link of a mail with a topic. Until the mail is stored, it is a placeholder. */
  unsubscribeToken?: string
  /** The storage format that it was accepted under; absent for 1. A repeat must be written by the rules of that time. */
  format?: number
  /** Lower-case addresses that an earlier attempt has dealt with. They stay in the headers, and get no copy. */
  skip?: string[]
}

export const MAIL_FORMAT = 2

/** The media type with its parameters. */
export const fullType = ({ contentType, typeParameters = '' }: Attachment) => contentType + typeParameters

/** Most urgent first. */
export const PRIORITIES = ['high', 'normal', 'low'] as const
export type Priority = (typeof PRIORITIES)[number]

const PLAIN_NAME = /^[\p{L}\p{M}\p{N} '_-]+$/u

/** `Name <a@b.c>`, with the name quoted as RFC 5322 asks when it holds punctuation. */
export function formatAddress({ email, name }: Address): string {
  if (!name) return email
  return `${PLAIN_NAME.test(name) ? name : `"${name.replace(/["\\]/g, '\\$&')}"`} <${email}>`
}

/** A mail's JSON in pieces. Base64 needs no escaping, so a large attachment is a piece of its own, and is not copied. */
export function jsonPieces(value: { attachments?: { content: string }[] }): string[] {
  const large = value.attachments?.filter(({ content }) => content.length > MB / 4)
  if (!large?.length) return [JSON.stringify(value)]
  const mark = crypto.randomUUID()
  const attachments = value.attachments?.map((file) => (large.includes(file) ? { ...file, content: mark } : file))
  return JSON.stringify({ ...value, attachments })
    .split(mark)
    .flatMap((text, index) => [text, large[index]?.content ?? ''])
}
