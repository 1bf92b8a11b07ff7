import type { Mail } from '../message/mail.ts'
import type { Finding } from './contract.ts'

/** What a provider can do. The matrix in `docs/providers/README.md` shows these. An `undefined` limit is not known. */
export interface Capabilities {
  /** How long the provider remembers an idempotency key. `undefined` if it has no such keys. */
  idempotencyWindowMs?: number
  /** The most mails in one call. `undefined` if the provider has no batch call. */
  batchMax?: number
  /** The limit for bodies and attachments together. Attachments are counted in base64. */
  maxMailBytes?: number
  /** The limit for all attachments together, counted in base64. */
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

/** What most HTTP providers can do. Each adapter adds its limits, and says where it differs. */
export const USUAL_CAPABILITIES = {
  textPart: true,
  recipientNames: true,
  severalReplyTo: true,
  tags: true,
  typeParameters: true,
  unicodeMailboxes: false,
  webhooks: true,
}

export const HOUR_MS = 3_600_000

export const refuse = (path: string, message: string): Finding => ({ level: 'refuse', path, message })
export const warn = (path: string, message: string): Finding => ({ level: 'warn', path, message })

/** Refuses each attachment that has one of the `banned` extensions. */
export const checkExtensions = ({ attachments }: Mail, label: string, banned: string[]): Finding[] =>
  attachments.flatMap(({ filename }, index) => {
    const extension = /\.([^.]+)$/.exec(filename.toLowerCase())?.[1] ?? ''
    return banned.includes(extension)
      ? refuse(`attachments.${index}.filename`, `${label} takes no .${extension} file.`)
      : []
  })
