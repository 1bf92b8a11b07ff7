import type { EventType } from './event.ts'
import type { Kind } from './id.ts'
import type { Priority } from './mail.ts'
import type { ErrorCode } from './outcome.ts'

export const STATUSES = [
  'queued',
  'sending',
  'sent',
  'delivered',
  'bounced',
  'complained',
  'failed',
  'cancelled',
  'suppressed',
] as const
export type Status = (typeof STATUSES)[number]

export const isWaiting = (status: Status) => status === 'queued' || status === 'sending'

/** How a job came in. */
export const SOURCES = ['api', 'smtp', 'resend', 'sendgrid', 'stripe'] as const
export type Via = (typeof SOURCES)[number]

export interface JobError {
  code: ErrorCode
  message: string
}

export interface Attempt {
  number: number
  provider: string
  startedAt: number
  durationMs: number
  error?: JobError
}

export interface JobEvent {
  id: string
  type: EventType | 'suppressed'
  at: number
  recipient?: string
  detail?: string
  /** The job's `round` when it arrived. Events from before a manual retry no longer decide the status. */
  round: number
}

/** A call that is under way or whose outcome is unknown. While a job has one, it goes nowhere else. */
export interface Call {
  provider: string
  /** The idempotency key. */
  key: string
  /** When the key was first used. */
  since: number
  /** When the latest attempt began. */
  startedAt: number
  /** An attempt has ended without telling whether the mail went out. */
  unknown?: true
  /** No idempotency key covers the latest attempt, which is a repeat. */
  blind?: true
  /** Present once a reply has been lost: how many blind repeats have gone without one too. */
  blindRepeats?: number
  /** The job is part of a batch, whose members change state together. */
  batched?: true
  /** The batch in wire order. Kept on the member that stands in the queue for all, and on each once they fail. */
  members?: string[]
  /** The earliest `expiresAt` in the batch. */
  expiresAt?: number
}

/** What a server that answers for each recipient last said of one. */
export interface RecipientOutcome {
  /** An address key. */
  recipient: string
  status: 'sent' | 'deferred' | 'failed'
  detail?: string
}

/** What is known of a job without opening its body. */
export interface Summary {
  from?: string
  to: string[]
  cc?: string[]
  bcc?: string[]
  /** Kept so that erasing a person finds the mail. Format 1 has it only in the body. */
  replyTo?: string[]
  /** Encrypted when the job has a `keyId`. */
  subject?: string
  template?: string
  tags?: Record<string, string>
}

/**
 * One mail, or another call that we owe, with everything but its body. It is stored as JSON, so a field may be added
 * but never renamed or given a new meaning without a migration. Times are milliseconds since the epoch.
 */
export interface Job extends Summary {
  id: string
  kind: Kind
  /** Rises with each write; a write made from an older version is refused. */
  version: number
  status: Status
  caller: string
  requestId: string
  createdAt: number
  updatedAt: number
  priority: Priority
  sendAt?: number
  expiresAt?: number
  /** About how many characters its payload has; 0 once retention has removed it. */
  size: number
  /** Which key encrypted it. */
  keyId?: string

  /** Absent for our own API, and for Stripe, which is the caller. */
  via?: Via
  /** The only providers that it may go by, in order. Absent for all of `EMAIL_PROVIDER`. */
  providers?: string[]
  /** The W3C `traceparent` of the request that brought it, while tracing is on. */
  trace?: string
  /** Recipients, as address keys, who had had their hour's mail when it came. */
  overLimit?: string[]

  /** Where it waits; see `lane.ts`. Absent when it is final or follows a batch. */
  lane?: string
  /** Present only while it stands in its lane. */
  dueAt?: number
  /** It must not join a batch. */
  solo?: true
  /** Counts manual retries. */
  round: number
  /** Attempts spent in this round, and when the first was. They set the backoff and its end. */
  tries: number
  failingSince?: number
  /** Providers that have turned it away since the last backoff. */
  refusals?: { provider: string; code: ErrorCode }[]
  call?: Call
  /** Suppressed recipients, as address keys. Fixed once the outcome is unknown, so that a repeat has the same bytes. */
  omit?: string[]
  /** Present once the server has turned any recipient away. */
  fates?: RecipientOutcome[]

  provider?: string
  providerMessageId?: string
  possibleDuplicate?: true
  error?: JobError
  warnings?: string[]
  attempts: Attempt[]
  events: JobEvent[]
  finishedAt?: number
}

/** It may have gone out, though nothing says that it did. */
export const isInDoubt = ({ call, error }: Job) => call?.unknown ?? error?.code === 'restored'

export const recipientsOf = ({ to, cc = [], bcc = [] }: Summary) => [...to, ...cc, ...bcc]

/** Some recipients have it. The rest must go by the same provider, since another could not leave those out. */
export const isPartlySent = ({ fates }: Job) => fates?.some(({ status }) => status === 'sent') ?? false

/** Those to whom no further attempt goes. */
export const settledRecipients = (job: Job) =>
  isPartlySent(job)
    ? job.fates?.flatMap(({ recipient, status }) => (status === 'deferred' ? [] : recipient))
    : undefined

/** The number of the latest attempt that has ended; 0 before the first. */
export const attemptsMade = (job: Job) => job.attempts.at(-1)?.number ?? 0
