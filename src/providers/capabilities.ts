import type { Mail } from '../message/mail.ts'
import type { Finding } from './contract.ts'

/** What a provider can do. The matrix in `docs/providers/README.md` is made of these. A limit left out is unknown. */
export interface Capabilities {
  /** Absent where there are no idempotency keys. */
  idempotencyWindowMs?: number
  /** Mails in one call; absent where there is no batch call. */
  batchMax?: number
  /** Bodies and attachments together, the latter counted in base64. */
  maxMailBytes?: number
  /** Counted in base64. */
  maxAttachmentBytes?: number
  maxAttachments?: number
  textPart: boolean
  recipientNames: boolean
  severalReplyTo: boolean
  tags: boolean
  typeParameters: boolean
  unicodeMailboxes: boolean
  webhooks: boolean
}

export const HOUR_MS = 3_600_000

export const refuse = (path: string, message: string): Finding => ({ level: 'refuse', path, message })
export const warn = (path: string, message: string): Finding => ({ level: 'warn', path, message })

const encoder = new TextEncoder()

/** Refusals for attachments with one of the `banned` extensions. */
export const checkExtensions = ({ attachments }: Mail, label: string, banned: string[]): Finding[] =>
  attachments.flatMap(({ filename }, index) => {
    const extension = /\.([^.]+)$/.exec(filename.toLowerCase())?.[1] ?? ''
    return banned.includes(extension)
      ? refuse(`attachments.${index}.filename`, `${label} takes no .${extension} file.`)
      : []
  })

/** Refusals for a mail that is over a provider's limits of size. */
export function checkSize(mail: Mail, label: string, limits: Capabilities): Finding[] {
  const { maxAttachments = Infinity, maxAttachmentBytes = Infinity, maxMailBytes = Infinity } = limits
  const { attachments, html = '', text = '' } = mail
  const over = (what: string) => [refuse('attachments', `${label} takes at most ${what}.`)]
  if (attachments.length > maxAttachments) return over(`${maxAttachments} attachments`)
  let attached = 0
  for (const { content } of attachments) attached += content.length
  if (attached > maxAttachmentBytes) return over(`${maxAttachmentBytes / 1e6} MB of attachments, counted in base64`)
  const room = maxMailBytes - attached
  // The bodies are encoded only when their length leaves it open.
  if ((html.length + text.length) * 3 > room && encoder.encode(html + text).length > room) {
    return over(`${maxMailBytes / 1e6} MB in a mail, with attachments counted in base64`)
  }
  return []
}
