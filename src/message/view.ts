import { z } from 'zod'
import { EVENT_TYPES } from './event.ts'
import { KINDS } from './id.ts'
import { isInDoubt, type Job, type JobError, SOURCES, STATUSES } from './job.ts'
import { PRIORITIES } from './mail.ts'
import { ERROR_CODES, type ErrorCode } from './outcome.ts'
import { RECIPIENT_STATUSES, recipientViews } from './recipients.ts'

const time = z.iso.datetime()
const error = z
  .object({
    code: z.enum(Object.keys(ERROR_CODES) as [ErrorCode]),
    message: z.string(),
    retryable: z.boolean(),
  })
  .nullable()

/** A message as the API shows it: never its content. */
export const messageView = z.object({
  id: z.string(),
  kind: z.enum(KINDS),
  status: z.enum(STATUSES),
  caller: z.string(),
  via: z.enum(SOURCES).describe('The API by which it came in.'),
  from: z.string().nullable(),
  to: z.array(z.string()),
  cc: z.array(z.string()),
  bcc: z.array(z.string()),
  recipients: z
    .array(z.object({ email: z.string(), status: z.enum(RECIPIENT_STATUSES), detail: z.string().nullable() }))
    .describe('The status of each address in `to`, `cc` and `bcc`. `deferred` means that it will be tried again.'),
  subject: z.string().nullable(),
  template: z.string().nullable(),
  topic: z.string().nullable().describe('A reader may turn off mail with a topic.'),
  brand: z.string().nullable().describe('`null` is the default brand.'),
  resendOf: z.string().nullable().describe('The id of the mail that this one sends again.'),
  resentAs: z.array(z.string()).describe('The ids of the mails that send this one again.'),
  tags: z.record(z.string(), z.string()),
  priority: z.enum(PRIORITIES),
  providers: z.array(z.string()).nullable().describe('The only ones that it may go by, if it names any.'),
  provider: z.string().nullable(),
  providerMessageId: z.string().nullable(),
  possibleDuplicate: z.boolean(),
  outcomeUnknown: z.boolean().describe('An attempt ended without telling whether the mail went out.'),
  error,
  warnings: z.array(z.string()),
  attempts: z.array(
    z.object({ number: z.int(), provider: z.string(), startedAt: time, durationMs: z.number(), error }),
  ),
  events: z.array(
    z.object({
      type: z.enum([...EVENT_TYPES, 'suppressed']),
      at: time,
      recipient: z.string().nullable(),
      detail: z.string().nullable(),
    }),
  ),
  requestId: z.string(),
  createdAt: time,
  updatedAt: time,
  sendAt: time.nullable(),
  expiresAt: time.nullable(),
  nextAttemptAt: time.nullable(),
})
export type MessageView = z.infer<typeof messageView>

export const iso = (at: number) => new Date(at).toISOString()
const isoOrNull = (at?: number) => (at === undefined ? null : iso(at))

export const errorView = (found?: JobError) =>
  found ? { code: found.code, message: found.message, retryable: ERROR_CODES[found.code].retryable } : null

/** `subject` is the job's, decrypted. */
export function toView(job: Job, subject: string | null): MessageView {
  return {
    id: job.id,
    kind: job.kind,
    status: job.status,
    caller: job.caller,
    via: job.via ?? (job.caller === 'stripe' ? 'stripe' : 'api'),
    from: job.from ?? null,
    to: job.to,
    cc: job.cc ?? [],
    bcc: job.bcc ?? [],
    recipients: recipientViews(job),
    subject,
    template: job.template ?? null,
    topic: job.topic ?? null,
    brand: job.brand ?? null,
    resendOf: job.resendOf ?? null,
    resentAs: job.resentAs ?? [],
    tags: job.tags ?? {},
    priority: job.priority,
    providers: job.providers ?? null,
    provider: job.provider ?? null,
    providerMessageId: job.providerMessageId ?? null,
    possibleDuplicate: job.possibleDuplicate ?? false,
    outcomeUnknown: isInDoubt(job),
    error: errorView(job.error),
    warnings: job.warnings ?? [],
    attempts: job.attempts.map((each) => ({ ...each, startedAt: iso(each.startedAt), error: errorView(each.error) })),
    events: job.events
      .toSorted((a, b) => a.at - b.at)
      .map(({ type, at, recipient, detail }) => ({
        type,
        at: iso(at),
        recipient: recipient ?? null,
        detail: detail ?? null,
      })),
    requestId: job.requestId,
    createdAt: iso(job.createdAt),
    updatedAt: iso(job.updatedAt),
    sendAt: isoOrNull(job.sendAt),
    expiresAt: isoOrNull(job.expiresAt),
    nextAttemptAt: isoOrNull(job.dueAt),
  }
}
