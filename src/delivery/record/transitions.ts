// Every change of a job's state in the queue, as pure functions. Each gives the job's next version.
import {
  type Attempt,
  attemptsMade,
  type Call,
  isPartlySent,
  isWaiting,
  type Job,
  type JobError,
  type RecipientOutcome,
} from '../../message/job.ts'
import { laneOf } from '../../message/lane.ts'
import type { Success } from '../../message/outcome.ts'

const MAX_ATTEMPTS_KEPT = 200

/** The job's next version, with the patch applied. A job that has stopped waiting leaves its lane. */
export function revise(job: Job, patch: Partial<Job>, now: number): Job {
  const next = { ...job, ...patch, version: job.version + 1, updatedAt: now }
  if (isWaiting(next.status)) {
    next.finishedAt = undefined
  } else {
    next.finishedAt ??= now
    next.lane = next.dueAt = next.refusals = undefined
  }
  return next
}

/** Whether the job follows its batch's first member, which alone is queued, so that no two workers each take a part. */
const follows = (call?: Call) => call?.batched && !call.members

/** The fields that put a job back into a lane. It falls due no later than it expires, so that it expires on time. */
function waiting(job: Job, call: Call | undefined, at: number, provider?: string): Partial<Job> {
  if (follows(call)) return { status: 'queued', call, lane: undefined, dueAt: undefined }
  const dueAt = Math.min(at, call?.expiresAt ?? job.expiresAt ?? at)
  return { status: 'queued', call, lane: laneOf(job, isPartlySent(job) ? job.provider : provider), dueAt }
}

export const mergeWarnings = (job: Job, more: string[] = []) =>
  more.length ? [...new Set([...(job.warnings ?? []), ...more])] : job.warnings

function withAttempt(job: Job, provider: string, error: JobError | undefined, now: number): Attempt[] {
  const startedAt = job.status === 'sending' && job.call ? job.call.startedAt : now
  const attempts = [
    ...job.attempts,
    { number: attemptsMade(job) + 1, provider, startedAt, durationMs: now - startedAt, error },
  ]
  return attempts.length > MAX_ATTEMPTS_KEPT ? attempts.toSpliced(1, 1) : attempts
}

/** Why a safeguard leaves a recipient out, by address key. */
export type Reasons = Map<string, string>

/** Records who is left out, once for each recipient. */
function omitting(job: Job, omit: string[] | undefined, now: number, reasons?: Reasons): Partial<Job> {
  if (!omit) return { omit }
  const added = omit
    .filter((recipient) => !job.omit?.includes(recipient))
    .map((recipient) => ({
      id: `suppressed:${recipient}`,
      type: 'suppressed' as const,
      at: now,
      recipient,
      detail: reasons?.get(recipient),
      round: job.round,
    }))
  return { omit, events: [...job.events, ...added] }
}

export interface Start {
  call: Call
  omit?: string[]
  reasons?: Reasons
  warnings?: string[]
  /** No idempotency key covers this repeat. */
  uncovered: boolean
}

export const started = (job: Job, { call, omit, reasons, warnings, uncovered }: Start, now: number) =>
  revise(
    job,
    {
      status: 'sending',
      call: uncovered ? { ...call, blind: true } : call,
      provider: call.provider,
      lane: follows(call) ? undefined : laneOf(job, call.provider),
      dueAt: undefined,
      possibleDuplicate: uncovered || job.possibleDuplicate,
      warnings: mergeWarnings(job, warnings),
      ...omitting(job, omit, now, reasons),
    },
    now,
  )

/** Adds what the server said of each recipient. It does not raise the version, so follow it with a transition. */
export function withRecipientOutcomes(job: Job, outcomes: RecipientOutcome[] | undefined): Job {
  if (!outcomes) return job
  const refusals = outcomes.filter(({ status }) => status === 'failed')
  const next = { ...job, fates: outcomes }
  // Until someone has the mail, a refusal is its error.
  const warnings = isPartlySent(next)
    ? refusals.map(({ recipient, detail }) => `The server refused ${recipient}: ${detail}`)
    : []
  return { ...next, warnings: mergeWarnings(job, warnings) }
}

/** The call, after an attempt that got no reply. */
export const unanswered = (call: Call): Call => ({
  ...call,
  unknown: true,
  blindRepeats: (call.blindRepeats ?? 0) + (call.blind ? 1 : 0),
})

/** The provider has taken the job. `error` is given when the last attempt failed, but an earlier one reached some recipients. */
export const sent = (job: Job, provider: string, outcome: Success, now: number, error?: JobError) =>
  revise(
    job,
    {
      status: 'sent',
      call: undefined,
      error: undefined,
      providerMessageId: outcome.providerMessageId ?? job.providerMessageId,
      warnings: mergeWarnings(job, outcome.warnings),
      attempts: withAttempt(job, provider, error, now),
    },
    now,
  )

/** What follows a failed attempt. `pinned` means that the mail may have gone out, and so keeps its provider and key. */
export type Decision =
  | { action: 'fail'; expired: boolean; pinned: boolean }
  | {
      action: 'retry'
      at: number
      /** Absent when any provider may take it. */
      provider?: string
      pinned: boolean
      /** Whether the attempt counts towards the backoff and its end. */
      spent: boolean
      refusals?: Job['refusals']
    }

export interface Setback {
  provider: string
  error: JobError
  decision: Decision
  /** The batch that the job was sent in. */
  members?: string[]
}

/** An attempt has failed, and `decision` says whether the job fails or is tried again. */
export function setBack(job: Job, { provider, error, decision, members }: Setback, now: number): Job {
  const attempts = withAttempt(job, provider, error, now)
  const kept = decision.pinned ? job.call : undefined
  const call = kept && (error.code === 'timeout' ? unanswered(kept) : { ...kept, unknown: true as const })
  if (decision.action === 'fail') {
    const message = `Still failing when the time for retries ran out. The last attempt gave ${error.code}: ${error.message}`
    const last = decision.expired ? { code: 'expired' as const, message } : error
    return revise(job, { status: 'failed', provider, attempts, error: last, call: call && { ...call, members } }, now)
  }
  const spent = decision.spent && { tries: job.tries + 1, failingSince: job.failingSince ?? now }
  const next = waiting(job, call, decision.at, decision.provider)
  return revise(job, { ...next, ...spent, provider, attempts, error, refusals: decision.refusals }, now)
}

/** The job's batch was refused as a whole, so the job goes again alone, to learn whether it was the cause. */
export const singledOut = (job: Job, provider: string, error: JobError, now: number) =>
  revise(job, { ...waiting(job, undefined, now), solo: true, attempts: withAttempt(job, provider, error, now) }, now)

/** The job's process died during the call. */
export function interrupted(job: Job, now: number): Job {
  const error = { code: 'timeout' as const, message: 'The service stopped before it had recorded the reply.' }
  const call = job.call && unanswered(job.call)
  const attempts = withAttempt(job, call?.provider ?? '', error, now)
  return revise(job, { ...waiting(job, call, now, call?.provider), attempts, error }, now)
}

export function expired(job: Job, members: string[] | undefined, now: number): Job {
  const last = job.error ? ` The last attempt gave ${job.error.code}: ${job.error.message}` : ''
  const error = { code: 'expired' as const, message: `Its expiresAt passed before a provider confirmed it.${last}` }
  return revise(job, { status: 'failed', error, call: job.call && { ...job.call, members } }, now)
}

/** The job has been repeated as often as is allowed without an idempotency key. */
export function abandoned(job: Job, members: string[] | undefined, now: number): Job {
  const message = `No reply came, and it may have arrived each time, so it is not repeated again (MAX_BLIND_REPEATS). The last attempt gave: ${job.error?.message}`
  return revise(
    job,
    { status: 'failed', error: { code: 'timeout', message }, call: job.call && { ...job.call, members } },
    now,
  )
}

/** Every recipient who does not have the mail yet is suppressed. */
export const suppressed = (job: Job, omit: string[], now: number, reasons?: Reasons) =>
  revise(
    job,
    {
      ...(isPartlySent(job) ? { status: 'sent', error: undefined } : { status: 'suppressed' }),
      ...omitting(job, omit, now, reasons),
    },
    now,
  )

/** A safeguard or a restore fails the job without an attempt. `members` is its batch, if that is in doubt. */
export const stopped = (job: Job, error: JobError, members: string[] | undefined, now: number) =>
  revise(job, { status: 'failed', error, call: job.call && { ...job.call, unknown: true, members } }, now)

/** Moves the job to a pause's lane, or back to its own when `lane` is `undefined`. Its due time stays. */
export const movedToLane = (job: Job, lane: string | undefined, now: number) =>
  revise(job, { ...waiting(job, job.call, job.dueAt ?? now, job.call?.provider), ...(lane && { lane }) }, now)

export const cancelled = (job: Job, now: number) => revise(job, { status: 'cancelled' }, now)

/** The job gets a new `sendAt`, and its retry window starts again. */
export const rescheduled = (job: Job, sendAt: number, now: number) =>
  revise(
    job,
    {
      ...waiting(job, undefined, Math.max(sendAt, now)),
      sendAt,
      tries: 0,
      failingSince: undefined,
      refusals: undefined,
    },
    now,
  )

/** The job cannot be tried now for a reason of our own, such as a missing encryption key. */
export const held = (job: Job, error: JobError, until: number, now: number) =>
  revise(job, { ...waiting(job, job.call, until, job.call?.provider), error }, now)

/** Lets the job go to any provider. If its outcome was unknown, it gives up the key that covered a repeat. */
export const unpinned = (job: Job, now: number) =>
  revise(
    job,
    { ...waiting(job, undefined, now), ...(job.call && { possibleDuplicate: true }), refusals: undefined },
    now,
  )

/**
 * A manual retry. With `call`, it repeats that call; without, it starts afresh under a new key. Mail that a restore set
 * aside goes alone and keeps its key, which a provider may know.
 */
export function requeued(job: Job, call: Call | undefined, now: number): Job {
  const restored = job.error?.code === 'restored' && !job.call
  return revise(
    job,
    {
      ...waiting(job, call && { ...call, blindRepeats: undefined }, now, call?.provider),
      ...(restored ? { solo: true } : { round: job.round + 1 }),
      fates: isPartlySent(job) ? job.fates : undefined,
      overLimit: undefined,
      tries: 0,
      failingSince: undefined,
      error: undefined,
      providerMessageId: isPartlySent(job) ? job.providerMessageId : undefined,
      possibleDuplicate: restored || (job.call && !call) ? true : job.possibleDuplicate,
    },
    now,
  )
}
