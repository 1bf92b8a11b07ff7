import type { EventType, ProviderEvent } from './event.ts'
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

/** The APIs by which a job can come in. */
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

export interface JobEvent extends Pick<ProviderEvent, 'final'> {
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
  /** How many blind repeats have ended without a reply. It is `undefined` until a reply has been lost. */
  blindRepeats?: number
  /** The job is part of a batch, whose members change state together. */
  batched?: true
  /** The batch's ids in the order sent. Only the member that is queued for all has them, until the batch fails. */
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
  /** What its reader may turn off. Mail without a topic is never turned off. */
  topic?: string
  /** `undefined` for the default brand. */
  brand?: string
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
  /** The ids of the content that its body shares with other mails of the same request. */
  shared?: string[]
  /** The id of the mail that this one is a resend of, and the ids of this one's own resends. */
  resendOf?: string
  resentAs?: string[]
  /** The locale that the mail was rendered in. */
  locale?: string

  /** The gateway that it came through. It is `undefined` for our own API and for Stripe. */
  via?: Via
  /** The only providers that it may go by, in order. Absent for all of `EMAIL_PROVIDER`. */
  providers?: string[]
  /** The W3C `traceparent` of the request that brought it, while tracing is on. */
  trace?: string
  /** The recipients, as address keys, who were over `RECIPIENT_LIMIT_PER_HOUR` when it came. */
  overLimit?: string[]

  /** Where it waits; see `lane.ts`. Absent when it is final or follows a batch. */
  lane?: string
  /** When it may next be tried. It is `undefined` unless the job is waiting in its lane. */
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
  /** Each recipient's own outcome, once an SMTP server has refused or deferred any. The name is part of the stored format. */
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

/** Whether the mail may have gone out, though nothing says that it did. */
export const isInDoubt = ({ call, error }: Job) => call?.unknown ?? error?.code === 'restored'

/** The provider name on events that Postern itself makes, such as an unsubscribe. */
export const OWN_EVENTS = 'postern'

/** A provider's event may change only a mail that this provider, or this account of it, has been given. */
export const acceptsEventsFrom = (job: Job, provider: string) =>
  provider === OWN_EVENTS || [job, job.call, ...job.attempts].some((each) => each?.provider === provider)

export const recipientsOf = ({ to, cc = [], bcc = [] }: Summary) => [...to, ...cc, ...bcc]

/** Whether some recipients have the mail. The rest must go by the same provider, since another could not leave those out. */
export const isPartlySent = ({ fates }: Job) => fates?.some(({ status }) => status === 'sent') ?? false

/** The recipients to whom no further attempt goes, or `undefined` while nobody has the mail. */
export const settledRecipients = (job: Job) =>
  isPartlySent(job)
    ? job.fates?.flatMap(({ recipient, status }) => (status === 'deferred' ? [] : recipient))
    : undefined

/** The number of the latest attempt that has ended; 0 before the first. */
export const attemptsMade = (job: Job) => job.attempts.at(-1)?.number ?? 0
