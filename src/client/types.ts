// Only types come from the rest of the package, so that the client bundles to a few kilobytes.
import type { z } from 'zod'
import type * as reply from '../http/openapi/replies.ts'
import type { problemBody } from '../http/problem.ts'
import type { Status } from '../message/job.ts'
import type { Priority } from '../message/mail.ts'
import type { ErrorCode } from '../message/outcome.ts'
import type { MessageView } from '../message/view.ts'
import type { SUBSCRIBER_CALLS, SubscriberPath } from '../providers/sequenzy/subscribers.ts'

export type Message = MessageView
export type Receipt = z.infer<typeof reply.receipt>
export type Problem = z.infer<typeof problemBody>
export type Template = z.infer<typeof reply.template>
export type Rendered = z.infer<typeof reply.rendered>
export type Suppression = z.infer<typeof reply.suppression>
export type SuppressionImport = Pick<Suppression, 'email'> & {
  reason?: Suppression['reason']
  detail?: string
  createdAt?: Date | string
}
export type Unsubscribe = z.infer<typeof reply.unsubscribe>
export interface UnsubscribeKey {
  email: string
  /** A topic's name, or `*` for all topics. */
  topic: string
  /** Without it, the brand is chosen as in a send. */
  brand?: string
}
export type UnsubscribeImport = UnsubscribeKey & { createdAt?: Date | string }
export type AuditEntry = z.infer<typeof reply.auditEntry>
export type Pause = z.infer<typeof reply.pause>
export type PauseScope = { caller?: string; template?: string; brand?: string }
export type SubscriberCall<Path extends SubscriberPath> = z.output<(typeof SUBSCRIBER_CALLS)[Path]>

/** The type of each template's data, by the template's name. `postern types` writes a narrower one. */
export type AnyTemplates = Record<string, Record<string, unknown>>

export type Recipient = string | { email: string; name?: string }

interface Envelope {
  /** A list is one shared mail; for one mail each, use `sendBatch`. */
  to: Recipient | Recipient[]
  cc?: Recipient | Recipient[]
  bcc?: Recipient | Recipient[]
  replyTo?: Recipient | Recipient[]
  from?: Recipient
  /** The name of a file in `brands/`, or `default`. Without it, the caller's default brand is used. */
  brand?: string
  /** Marks a mail that its reader may turn off. It gets an unsubscribe link, and takes one recipient. */
  topic?: string
  headers?: Record<string, string>
  tags?: Record<string, string>
  priority?: Priority
  /** The only providers that it may go by, in failover order. */
  providers?: string[]
  sendAt?: Date | string
  expiresAt?: Date | string
  /** `content` is base64. */
  attachments?: { filename: string; content: string; contentType?: string; contentId?: string }[]
}

/** A template's name with its data, which may be left out only when nothing in it is required. */
export type TemplateUse<Templates> = {
  [Name in keyof Templates & string]: { template: Name; locale?: string } & (Record<
    never,
    never
  > extends Templates[Name]
    ? { data?: Templates[Name] }
    : { data: Templates[Name] })
}[keyof Templates & string]

type Written = { subject: string; template?: never; data?: never } & (
  | { html: string; text?: string }
  | { html?: string; text: string }
)

export type Send<Templates = AnyTemplates> = Envelope &
  ((TemplateUse<Templates> & { subject?: string; html?: never; text?: never }) | Written)

export type BatchEntry<Templates = AnyTemplates> = Send<Templates> & { idempotencyKey?: string }
export type BatchResult = (Receipt & { replayed?: true; error?: undefined }) | { error: Problem }

export interface Filter {
  to?: string
  template?: string
  /** `name` or `name:value`. */
  tag?: string
  /** `default` is the brand of the settings. */
  brand?: string
  topic?: string
  /** Only `ADMIN_KEY` and staff may name another caller. */
  caller?: string
  since?: Date | string
  until?: Date | string
}

export interface Paging {
  limit?: number
  /** The `next` of the previous page. */
  cursor?: string
}

export interface Page<Row> {
  data: Row[]
  next: string | null
}

export type CallKind = Exclude<Message['kind'], 'mail'>
export type ListQuery = Filter & Paging & { status?: Status }
export type MessageQuery = ListQuery & {
  /** Any part of a recipient's or the sender's address, a message's id, or the id that its provider gave it. */
  q?: string
  code?: ErrorCode
}
/** `cutShort` is true when a search stopped before its page was full. It goes on from `next`. */
export type MessagePage = Page<Message> & { cutShort?: boolean }
export type AuditQuery = Paging & { actor?: string; action?: AuditEntry['action']; target?: string }
export type CancelFilter = Filter & { code?: ErrorCode; kind?: Message['kind'] }
export type RetryFilter = CancelFilter & { allowDuplicate?: boolean }
