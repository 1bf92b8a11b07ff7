import type { ProviderEvent } from '../message/event.ts'
import type { Kind } from '../message/id.ts'
import type { Job, Status } from '../message/job.ts'
import type { Priority } from '../message/mail.ts'

/** Text that many bodies refer to. It is never changed or deleted. */
export interface StoredStencil {
  id: string
  bytes: Uint8Array
}

export interface NewJob {
  job: Job
  /** Text, which holds no NUL or lone surrogate, is stored as its UTF-8. */
  body: Uint8Array | string
  /** Stored in the same transaction unless it is there already, so that no body is ever without it. */
  stencil?: StoredStencil
}

/** `after.version` is `before.version + 1`. When `after.size` falls to 0, the body is deleted. */
export interface Update {
  before: Job
  after: Job
}

/** An idempotency or duplicate key, taken by whoever writes it first. */
export interface Claim {
  key: string
  /** Tells a repeat of the same request from another request under the same key. */
  fingerprint: string
  jobId: string | null
  /** It is kept until then, and beyond for as long as its job is. */
  keepUntil: number
}

export interface Suppression {
  /** An address key. */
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
  /** The mail it made, or the look-up that will make it. */
  jobId: string | null
}

/** A delivery event that has not been applied to a job yet. */
export interface ParkedEvent {
  provider: string
  event: ProviderEvent
  receivedAt: number
}

/** One more under `key`, in a window that lasts until `endsAt` if none is open at `at`. */
export interface Count {
  key: string
  max: number
  at: number
  endsAt: number
}

/** Writes that happen together or not at all. */
export interface Change {
  claim?: Claim
  /** Refuse the change if this key has been claimed. */
  unless?: string
  /** Refuse the change if any of these is at its `max`. */
  count?: Count[]
  insert?: NewJob[]
  update?: Update[]
  remove?: Job[]
  /** An address that is suppressed already keeps its first record. */
  suppress?: Suppression[]
  park?: ParkedEvent[]
  unpark?: ParkedEvent[]
  /** Replaces the event's earlier record, unless that names a job and this does not. */
  stripeEvent?: StripeEventRecord
}

export type ChangeResult =
  | { ok: true }
  /** A job to update or remove has been written since it was read. */
  | { ok: false; reason: 'stale' }
  | { ok: false; reason: 'claimed'; claim: Claim }
  | { ok: false; reason: 'unless' }
  | { ok: false; reason: 'over'; keys: string[] }

/** Whether the change takes in new work, and is no step of a job that is stored already. */
export const isIntake = ({ insert, update }: { insert?: unknown[]; update?: unknown[] }) => Boolean(insert && !update)

/** The note that holds the id of the last mail stored by format 1, if there was any. */
export const LAST_OF_FORMAT_1 = 'last-of-format-1'

export interface JobFilter {
  kind: Kind
  status?: Status
  caller?: string
  template?: string
  /** An address key among `to`, `cc` and `bcc`. */
  to?: string
  /** An address key among `replyTo`. Mail of format 1 is not found by it. */
  replyTo?: string
  /** `name` or `name:value`. */
  tag?: string
  /** Bounds on `createdAt`: from `since`, up to but not including `until`. */
  since?: number
  until?: number
}

export interface Paging {
  limit: number
  /** Where the previous page ended. */
  cursor?: string
}

export interface Stats {
  /** Mail in the store now. */
  counts: Record<Status, number>
  /** Since the store was made; retention does not lower them. `failed` is by error code. */
  totals: { accepted: number; sent: number; failed: Record<string, number> }
  /** Mail that is queued or being sent, by caller. */
  waiting?: Record<string, number>
}

/** How much of one caller's mail of one template has met a measure of `measures.ts`. */
export interface Measured {
  caller: string
  /** Empty for mail without one. */
  template: string
  measure: string
  n: number
}

/** Small values that every process sees. Those that say whether they did anything can settle a race. */
export interface Notes {
  list(prefix: string): Promise<{ name: string; value: string }[]>
  /** Only if there is none of that name. */
  add(name: string, value: string): Promise<boolean>
  set(name: string, value: string): Promise<void>
  remove(name: string): Promise<boolean>
}

/** Every method rejects with `StoreUnavailable` when the database cannot be reached or written. */
export interface Store {
  /** Durable once it resolves. Changes are judged in order, and calls made close together share one transaction. */
  commit(changes: Change[]): Promise<ChangeResult[]>
  /** Those that exist, in no order. */
  jobs(ids: string[]): Promise<Job[]>
  bodies(ids: string[]): Promise<Map<string, Uint8Array>>
  stencil(id: string): Promise<Uint8Array | undefined>
  claims(keys: string[]): Promise<Claim[]>
  /** Newest first; the cursor is a job id. */
  list(filter: JobFilter, page: Paging): Promise<Job[]>

  /** Those of the address keys that are suppressed. */
  suppressed(emails: string[]): Promise<Suppression[]>
  /** By address; the cursor is an address. */
  suppressions(page: Paging, prefix?: string): Promise<Suppression[]>
  unsuppress(email: string): Promise<boolean>

  /** Parked events whose job is known and not in a call; with `jobIds`, only theirs. */
  matchParked(limit: number, jobIds?: string[]): Promise<(ParkedEvent & { jobId: string })[]>
  /** The jobs that these events name. */
  jobIdsOf(events: ParkedEvent[]): Promise<string[]>
  eraseParked(email: string): Promise<void>

  /** Newest first; the cursor is an event id. */
  stripeEvents(page: Paging, filter?: { id?: string; type?: string; outcome?: string }): Promise<StripeEventRecord[]>

  stats(): Promise<Stats>
  /** Mail sent and failed in each minute since `since` that had any, oldest first. */
  series(since: number): Promise<{ at: number; sent: number; failed: number }[]>
  /** When the longest-waiting mail was accepted or, if later, was to be sent. Mail scheduled for later is left out. */
  oldestWaiting(now: number): Promise<number | undefined>
  /** The encryption keys that stored jobs need. */
  keyIds(): Promise<string[]>

  /** Final jobs that ended before `before`, oldest first, of those that still have, or no longer have, a body. */
  finished(options: { before: number; withBody: boolean; limit: number }): Promise<Job[]>
  /** Deletes lapsed claims, old parked events, Stripe event records and per-minute counts. */
  prune(options: { now: number; recordsBefore: number; parkedBefore: number }): Promise<void>
  /**
   * Clears deleted data out of logs that the database keeps beside its file, where it can. `false`: a reader still needs
   * them, and they are cleared once it has finished.
   */
  scrub(): Promise<unknown>
  /** Without them there are no pauses or alerts. */
  notes?: Notes
  /** For the mail that was accepted in the hour of `since` and later. */
  measured?(since: number): Promise<Measured[]>
  /** The bytes that the store's disk has free, and in all, where that can be told. */
  room?(): Promise<{ free: number; total: number } | undefined>
  /** Resolves when the store can take mail. A write that worked within `trustMs` spares it one of its own. */
  ping(trustMs?: number): Promise<void>
  close(): Promise<void>
}

/**
 * Says which stored jobs to deliver, and when. A job enters it in the `commit` that gives it a `dueAt`.
 * A job whose process died mid-call is handed out again, with status `sending`.
 */
export interface Queue {
  /** When each lane that holds anything is next worth a `take`. */
  due(now: number): Promise<Map<string, number>>
  /** Due jobs, the most urgent and then the longest due first; with `atMost`, none more urgent than that. */
  take(options: { lane: string; limit: number; now: number; atMost?: Priority }): Promise<Job[]>
  /** Called once for each job taken. One that was not written in between goes back to its lane. Never rejects. */
  release(jobs: Job[]): Promise<void>
  /** How often to look for jobs that another process has added; absent when there is no other. */
  pollMs?: number
  /** Has `wake` called, where it can be, as soon as another process adds a job. It ends when the store closes. */
  listen?(wake: () => void): void
}

/** Pacing and rate limits, shared by every process that delivers. All times are milliseconds from now. */
export interface Limiter {
  /** How long until `key` is free. */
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
