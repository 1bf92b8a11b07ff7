import type { ProviderEvent } from '../message/event.ts'
import type { Kind } from '../message/id.ts'
import type { Job, Status } from '../message/job.ts'
import type { Priority } from '../message/mail.ts'
import type { ErrorCode } from '../message/outcome.ts'
import type { AuditEntry, AuditLog, OptOut, OptOutKey, OptOuts } from './records.ts'

export * from './records.ts'

/** A stencil is a template's fixed text, which many bodies refer to. It is never changed or deleted. */
export interface StoredStencil {
  id: string
  bytes: Uint8Array
}

/** An attachment or a long text that several mails of one request have in common. */
export interface SharedContent {
  id: string
  body: NewJob['body']
}

export interface NewJob {
  job: Job
  /** A string is stored as UTF-8. It never holds a NUL or a lone surrogate. */
  body: Uint8Array | string
  /** The stencil that the body refers to. It is stored in the same transaction, unless it exists already. */
  stencil?: StoredStencil
  /**
   * The content that `job.shared` names, given only to a store that has `sharedContent`. Each is stored unless it exists
   * already, and is deleted in the transaction that deletes the last body that uses it.
   */
  shared?: SharedContent[]
}

/** `after.version` is `before.version + 1`. When `after.size` falls to 0, the body is deleted. */
export interface Update {
  before: Job
  after: Job
}

/** An idempotency or duplicate key. The first change to write a key gets it, and later ones are refused. */
export interface Claim {
  key: string
  /** A hash of the request, which tells a repeat from a different request under the same key. */
  fingerprint: string
  jobId: string | null
  /** The key is kept until this time, or for as long as its job is stored if that is longer. */
  keepUntil: number
}

export interface Suppression {
  /** The address, as normalised by `addressKey`. */
  email: string
  reason: 'bounced' | 'complained' | 'manual'
  detail: string | null
  messageId: string | null
  createdAt: number
}

export interface StripeEventRecord {
  id: string
  type: string
  receivedAt: number
  outcome: string
  detail: string
  /** The mail that the event created, or the look-up job that will create it. */
  jobId: string | null
}

/** A delivery event that is kept until its job is known and is not being sent. */
export interface ParkedEvent {
  provider: string
  event: ProviderEvent
  receivedAt: number
}

/** Adds one to the counter `key`. If the counter has no window open at the time `at`, one opens until `endsAt`. */
export interface Count {
  key: string
  max: number
  at: number
  endsAt: number
}

/** Writes that happen together or not at all. */
export interface Change {
  claim?: Claim
  /** The change is refused if this key has been claimed. */
  unless?: string
  /** The change is refused if any of these counters is at its `max`. */
  count?: Count[]
  insert?: NewJob[]
  update?: Update[]
  remove?: Job[]
  /** An address that is suppressed already keeps its first record. */
  suppress?: Suppression[]
  /** Suppressions to remove. Only a store that has `optOuts` heeds this and the next two. */
  unsuppress?: string[]
  /** An opt-out that exists already keeps its first record. */
  optOut?: OptOut[]
  /** Opt-outs to remove. A change's removals come before its additions. */
  optIn?: OptOutKey[]
  /** Entries for the audit log. Only a store that has `audit` heeds this and `note`. */
  audit?: AuditEntry[]
  /** Sets a note, or removes it if `value` is `null`. */
  note?: { name: string; value: string | null }
  park?: ParkedEvent[]
  unpark?: ParkedEvent[]
  /** This replaces the event's earlier record, unless that one names a job and this one does not. */
  stripeEvent?: StripeEventRecord
}

export type ChangeResult =
  | { ok: true }
  /** A job to update or remove has been written since it was read. */
  | { ok: false; reason: 'stale' }
  | { ok: false; reason: 'claimed'; claim: Claim }
  | { ok: false; reason: 'unless' }
  | { ok: false; reason: 'over'; keys: string[] }

/** Tells whether a change only adds new jobs, as opposed to advancing jobs that are already stored. */
export const isIntake = ({ insert, update }: { insert?: unknown[]; update?: unknown[] }) => Boolean(insert && !update)

/** The note that holds the id of the last mail stored by format 1, if there was any. */
export const LAST_OF_FORMAT_1 = 'last-of-format-1'

export interface JobFilter {
  kind: Kind
  status?: Status
  caller?: string
  template?: string
  /** An address in `to`, `cc` or `bcc`, as normalised by `addressKey`. */
  to?: string
  /** The same for `replyTo`. This filter does not find mail stored in format 1. */
  replyTo?: string
  /** `name` or `name:value`. */
  tag?: string
  /** The empty string is the default brand. A program's own store may not know this filter or the next two. */
  brand?: string
  topic?: string
  /** Only failed jobs with this error code. */
  code?: string
  /** Bounds on `createdAt`: from `since`, up to but not including `until`. */
  since?: number
  until?: number
}

export interface Paging {
  limit: number
  /** Where the previous page ended. */
  cursor?: string
  /** Reverses the order of `Store.list`, in a store that has `canListOldestFirst`. */
  oldestFirst?: boolean
}

export interface SearchResult {
  jobs: Job[]
  /** The cursor from which the search goes on, or `undefined` if it has reached the end. It is not a job's id. */
  next?: string
  /** Whether the search stopped for time with its page not full, so that `next` may still find more. */
  cutShort: boolean
  /** Whether a search that was cut short has still covered every recipient, and left only senders and parts of ids. */
  allRecipients?: boolean
}

export const CALLER_TOTALS = ['accepted', 'sent', 'failed', 'bounced', 'complained'] as const

export interface Stats {
  /** The number of stored mails in each status. */
  counts: Record<Status, number>
  /** Totals since the store was created, which retention does not lower. `failed` is by error code. */
  totals: { accepted: number; sent: number; failed: Record<string, number> }
  /** The number of mails that are queued or being sent, by caller. */
  waiting?: Record<string, number>
  /** Each total by caller. Retention does not lower them. They leave out what a release before 0.3.0 counted. */
  byCaller?: Partial<Record<(typeof CALLER_TOTALS)[number], Record<string, number>>>
}

/** The upper bounds, in seconds, of the buckets that delays are counted in. They are stored, so they must not change. */
export const BUCKETS = [1, 2, 5, 10, 30, 60, 300, 900, 3600, 21_600, Number.POSITIVE_INFINITY]

/** A count of one caller's mails of one template. `measure` is a status, `unsubscribed`, `handover:<bucket>` or `delivery:<bucket>`. */
export interface Measured {
  caller: string
  /** The empty string for mail without a template. */
  template: string
  /** The empty string for the default brand, and for mail without a topic. A program's own store may leave both out. */
  brand?: string
  topic?: string
  measure: string
  n: number
}

/** Small named values that every process sees. `add` and `remove` return whether they changed anything. */
export interface Notes {
  list(prefix: string): Promise<{ name: string; value: string }[]>
  /** Adds the note only if none has that name. */
  add(name: string, value: string): Promise<boolean>
  set(name: string, value: string): Promise<void>
  remove(name: string): Promise<boolean>
}

/** Every method rejects with `StoreUnavailable` when the database cannot be reached or written. */
export interface Store {
  /** Checks the changes in order, and resolves once they are durable. Concurrent calls share a transaction. */
  commit(changes: Change[]): Promise<ChangeResult[]>
  /** Returns the jobs that exist, in no particular order. */
  jobs(ids: string[]): Promise<Job[]>
  bodies(ids: string[]): Promise<Map<string, Uint8Array>>
  /** Returns shared content by its id. A store without this method is given whole bodies. */
  sharedContent?(ids: string[]): Promise<Map<string, Uint8Array>>
  stencil(id: string): Promise<Uint8Array | undefined>
  claims(keys: string[]): Promise<Claim[]>
  /** Lists jobs, newest first. The cursor is a job id. */
  list(filter: JobFilter, page: Paging): Promise<Job[]>
  /** Whether `list` heeds `oldestFirst`. */
  canListOldestFirst?: boolean
  /**
   * Finds jobs by any part of a recipient's or the sender's address, or by their id or the provider's (whole, or eight
   * characters or more of it). Letter case and surrounding spaces do not matter. Each page is newest first.
   */
  search?(q: string, filter: JobFilter, page: Paging): Promise<SearchResult>
  /** Counts the failed jobs that match the filter, by error code. The filter's `status` and `code` are ignored. */
  failureCauses?(filter: JobFilter): Promise<Partial<Record<ErrorCode, number>>>

  /** Returns the suppressions of these normalised addresses. */
  suppressed(emails: string[]): Promise<Suppression[]>
  /** Lists suppressions in order of address. The cursor is an address. */
  suppressions(page: Paging, prefix?: string): Promise<Suppression[]>
  unsuppress(email: string): Promise<boolean>
  optOuts?: OptOuts
  audit?: AuditLog

  /** Returns parked events whose job is known, is not being sent, and `acceptsEventsFrom` their provider. `jobIds` limits it to those jobs. */
  matchParked(limit: number, jobIds?: string[]): Promise<(ParkedEvent & { jobId: string })[]>
  /** Returns the ids of the stored jobs that these events refer to. */
  jobIdsOf(events: ParkedEvent[]): Promise<string[]>
  eraseParked(email: string): Promise<void>

  /** Lists Stripe events, newest first. The cursor is an event id. */
  stripeEvents(page: Paging, filter?: { id?: string; type?: string; outcome?: string }): Promise<StripeEventRecord[]>

  stats(): Promise<Stats>
  /** Counts the mails sent and failed in each minute since `since`, oldest first. Idle minutes are left out. */
  series(since: number): Promise<{ at: number; sent: number; failed: number }[]>
  /** Returns when the longest-waiting mail was accepted, or its `sendAt` if later. Future mail is left out. */
  oldestWaiting(now: number): Promise<number | undefined>
  /** Returns the ids of the encryption keys that stored jobs need. */
  keyIds(): Promise<string[]>

  /** Returns jobs that finished before `before`, oldest first. `withBody` picks those with or without a body. */
  finished(options: { before: number; withBody: boolean; limit: number }): Promise<Job[]>
  /** Deletes expired claims, old parked events, Stripe event records, audit entries and per-minute counts. */
  prune(options: { now: number; recordsBefore: number; parkedBefore: number; auditBefore?: number }): Promise<void>
  /**
   * Clears deleted data out of the database's write-ahead log, where that is possible. It resolves to `false` if a
   * reader still needs the log, which is then cleared once the reader has finished.
   */
  scrub(): Promise<unknown>
  /** A store without notes has no pauses or alerts. */
  notes?: Notes
  /** Returns the counts for mail that was accepted in the hour of `since` or later. */
  measured?(since: number): Promise<Measured[]>
  /** Returns the free and total bytes of the store's disk, or `undefined` if they are unknown. */
  room?(): Promise<{ free: number; total: number } | undefined>
  /** Resolves when the store can take mail. It makes a test write, unless a write succeeded within `trustMs`. */
  ping(trustMs?: number): Promise<void>
  close(): Promise<void>
}

/** The front of one priority in one lane. */
export interface Head {
  lane: string
  priority: Priority
  dueAt: number
}

/**
 * Says which stored jobs to deliver, and when. A job enters it in the `commit` that gives it a `dueAt`.
 * A job whose process died mid-call is handed out again, with status `sending`.
 */
export interface Queue {
  /** Returns, for each lane that holds jobs, the earliest time at which `take` may find one. */
  due(now: number): Promise<Map<string, number>>
  /**
   * Returns, for each of the lanes, each priority that has a job due, with the due time of its longest-due job. That time
   * may be rounded down to a second. A job that has just left its lane may still be reported, until the next `take`.
   */
  heads?(lanes: string[], now: number): Promise<Head[]>
  /**
   * Hands out due jobs, by priority and then longest due first. None is more urgent than `atMost`.
   * With `only`, which a queue must heed if it has `heads`, none is less urgent either.
   */
  take(options: { lane: string; limit: number; now: number; atMost?: Priority; only?: boolean }): Promise<Job[]>
  /** Must be called once for each job taken. A job that has not been updated goes back to its lane. It never rejects. */
  release(jobs: Job[]): Promise<void>
  /** How often to look for jobs that another process has added. It is `undefined` if there can be no other process. */
  pollMs?: number
  /** Calls `wake` when another process adds a job, on a best-effort basis, until the store closes. */
  listen?(wake: () => void): void
}

/** Pacing and rate limits, shared by every process that delivers. All times are milliseconds from now. */
export interface Limiter {
  /** Returns how long it is until `key` is free. */
  wait(key: string): Promise<number>
  /** Books `key` for `ms`, from when it is next free, and returns how long until then. */
  reserve(key: string, ms: number): Promise<number>
  /** Keeps `key` booked for at least `ms`. */
  pause(key: string, ms: number): Promise<void>
  /** Adds one to a count that starts again each minute. */
  count(key: string): Promise<{ count: number; resetMs: number }>
}

export class StoreUnavailable extends Error {
  constructor(cause: unknown) {
    super(`The store is unavailable: ${cause instanceof Error ? cause.message : String(cause)}`, { cause })
    this.name = 'StoreUnavailable'
  }
}
