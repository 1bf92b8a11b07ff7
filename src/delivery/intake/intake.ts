import type { Cryptography } from '../../base/cryptography.ts'
import type { Logger } from '../../base/environment.ts'
import type { Status } from '../../message/job.ts'
import { Conflict, Forbidden } from '../../message/refusals.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { Change, Claim, Store } from '../../store/contract.ts'
import { type Draft, logFields, type Repository } from '../record/repository.ts'
import type { SafeguardHit } from '../safeguards/contract.ts'
import { BacklogFull, createBacklog } from './backlog.ts'

export interface Submission {
  caller: string
  idempotencyKey?: string
  /** The validated request. Under one key, an equal request is a repeat and another is a conflict. */
  request: unknown
  /** May throw, or give, why it cannot be sent. */
  draft(): Draft | InvalidInput | Forbidden
}

/** One send of a request, still as it came. */
export interface Entry {
  bytes: number
  /** Parses and checks it. May throw `InvalidInput`. */
  open(): Submission
}

export interface Accepted {
  id: string
  status: Status
  warnings?: string[]
  /** It was accepted before, under the same idempotency key. */
  replayed?: true
}

export type Refusal = InvalidInput | Forbidden | Conflict | BacklogFull

/**
 * Stores one caller's submissions durably and together, and answers for each in order. With `isWhole`, it stores all or
 * none, and the first one's key stands for them all. Rejects when the store is unavailable.
 */
export type Intake = (submissions: Submission[], isWhole?: boolean) => Promise<(Accepted | Refusal)[]>

export interface IntakeOptions {
  store: Store
  repository: Repository
  logger: Logger
  cryptography: Cryptography
  maxBacklog: number
  /** How many callers share the backlog. */
  callers: number
  onSafeguardHit(trip: SafeguardHit): void
  /** How long an idempotency key is kept at the least. */
  keyLifeMs: number
}

const sortKeys = (_: string, value: unknown) =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value

/** Stands until the commit or the replay gives a better answer, which fails only if retention comes between them. */
const JUST_LAPSED = new Conflict('idempotency_conflict', 'This idempotency key has just lapsed; send again.')

type Key = Pick<Claim, 'key' | 'fingerprint'>

async function keyOf({ caller, idempotencyKey, request }: Submission, { sha256Hex }: Cryptography): Promise<Key> {
  return { key: `caller:${caller}:${idempotencyKey}`, fingerprint: await sha256Hex(JSON.stringify(request, sortKeys)) }
}

export function tryDraft(submission: Submission): Draft | InvalidInput | Forbidden {
  try {
    return submission.draft()
  } catch (error) {
    if (error instanceof InvalidInput || error instanceof Forbidden) return error
    throw error
  }
}

export function createIntake(options: IntakeOptions): Intake {
  const { store, repository, logger, cryptography, maxBacklog, callers, keyLifeMs, onSafeguardHit } = options
  const backlog = createBacklog(store, maxBacklog, callers)

  /** Replaces the answer of each submission whose key had been used before. */
  async function replay(answers: (Accepted | Refusal)[], repeats: Map<number, Key>) {
    const claims = new Map((await store.claims([...repeats.values()].map(({ key }) => key))).map((c) => [c.key, c]))
    const jobs = await store.jobs([...claims.values()].flatMap(({ jobId }) => jobId ?? []))
    for (const [index, { key, fingerprint }] of repeats) {
      const claim = claims.get(key)
      if (!claim) continue
      const job = jobs.find(({ id }) => id === claim.jobId)
      if (claim.fingerprint !== fingerprint) {
        answers[index] = new Conflict('idempotency_conflict', 'This idempotency key was used for a different request.')
      } else if (job) {
        answers[index] = { id: job.id, status: job.status, warnings: job.warnings, replayed: true }
      } else {
        answers[index] = new Conflict(
          'message_erased',
          `This was accepted as ${claim.jobId}, which has since been erased.`,
        )
      }
    }
  }

  return async (submissions, isWhole = false) => {
    const caller = submissions[0]?.caller
    if (caller === undefined) return []
    const drafts = submissions.map(tryDraft)
    const places = await backlog.reserve(caller, drafts.filter((draft) => !(draft instanceof Error)).length)
    const answers: (Accepted | Refusal)[] = []
    // A repeat gets its first answer even if the request would now be refused, so every key that is not newly
    // claimed is looked up.
    const repeats = new Map<number, Key>()
    const changes: Change[] = []
    const indexes: number[] = []
    const spoiler =
      isWhole &&
      places < drafts.length &&
      (drafts.find((draft) => draft instanceof Error) ?? new BacklogFull(maxBacklog))

    try {
      for (const [index, draft] of drafts.entries()) {
        const submission = submissions[index] as Submission
        const key = submission.idempotencyKey === undefined ? undefined : await keyOf(submission, cryptography)
        if (key) repeats.set(index, key)
        if (draft instanceof Error || spoiler || changes.length >= places) {
          answers.push(draft instanceof Error ? draft : spoiler || new BacklogFull(maxBacklog))
          continue
        }
        const claim = key && { ...key, jobId: draft.id, keepUntil: draft.createdAt + keyLifeMs }
        changes.push({ claim, insert: [await repository.seal(draft)] })
        indexes.push(index)
        answers.push(JUST_LAPSED)
      }

      // They share a transaction. The first goes last, so that the others can yield to an earlier claim of its key.
      if (isWhole && changes.length > 1) {
        for (const change of changes.slice(1)) change.unless = changes[0]?.claim?.key
        changes.reverse()
        indexes.reverse()
      }
      for (const [place, result] of (await repository.save(changes)).entries()) {
        const job = changes[place]?.insert?.[0]?.job
        const index = indexes[place] as number
        if (!result.ok || !job) continue
        repeats.delete(index)
        answers[index] = { id: job.id, status: job.status, warnings: job.warnings }
        logger.info(Object.assign(logFields(job), { template: job.template }), `${job.kind} accepted`)
        if (job.warnings) logger.warn({ ...logFields(job), warnings: job.warnings }, 'accepted with warnings')
      }
    } finally {
      backlog.settle(caller, places)
    }
    if (repeats.size) await replay(answers, repeats)
    if (answers.some((answer) => answer instanceof BacklogFull)) onSafeguardHit({ safeguard: 'backlog_full', caller })
    if (answers.some((answer) => answer instanceof Forbidden))
      onSafeguardHit({ safeguard: 'sender_not_allowed', caller })
    return answers
  }
}
