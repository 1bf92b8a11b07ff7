// The last step of taking mail in: the backlog's cap, idempotency keys and the commit.
import type { Cryptography } from '../../base/cryptography.ts'
import type { Logger } from '../../base/environment.ts'
import type { Status } from '../../message/job.ts'
import { Conflict, Forbidden } from '../../message/refusals.ts'
import type { Change, Claim, Store } from '../../store/contract.ts'
import { type Draft, logFields, type Repository } from '../record/repository.ts'
import type { SafeguardHit } from '../safeguards/contract.ts'
import { BacklogFull, createBacklog } from './backlog.ts'

export interface Idempotency {
  key: string
  /** What is compared under one key: an equal value is a repeat, and another is a conflict. */
  identity: unknown
}

/** A send that is ready to be stored, or the reason why it cannot be. */
export interface Rendered {
  draft: Draft | Error
  idempotency?: Idempotency
  /** Gives further writes for the transaction that stores the job with this id. */
  alsoWrite?(id: string): Change
  /** How much of the mail is content that an earlier mail of its request has too, and that is stored only once. */
  sharedBytes?: number
}

export interface Accepted {
  id: string
  status: Status
  warnings?: string[]
  /** It was accepted before, under the same idempotency key. */
  replayed?: true
}

export interface DraftStoreOptions {
  store: Store
  repository: Repository
  logger: Logger
  cryptography: Cryptography
  maxBacklog: number
  /** How many callers share the backlog. */
  callers(): number
  /** How long an idempotency key is kept at the least. */
  keyLifeMs: number
  onSafeguardHit(hit: SafeguardHit): void
}

/** A job that `alsoWrite` updates has been written since it was read, so nothing was stored. */
export class StaleChange extends Error {}

type Answer = Accepted | Error
type Key = Pick<Claim, 'key' | 'fingerprint'>

/** The answer when a key was in use at the commit, and retention removed it before its first answer could be read. */
const JUST_LAPSED = new Conflict('idempotency_conflict', 'This idempotency key has just lapsed; send again.')

const storedKey = (caller: string, { key }: Idempotency) => `caller:${caller}:${key}`

const sortKeys = (_: string, value: unknown) =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value

export function createDraftStore(options: DraftStoreOptions) {
  const { store, repository, logger, cryptography, maxBacklog, callers, keyLifeMs, onSafeguardHit } = options
  const backlog = createBacklog(store, maxBacklog, callers)

  const keyOf = async (caller: string, idempotency: Idempotency): Promise<Key> => ({
    key: storedKey(caller, idempotency),
    fingerprint: await cryptography.sha256Hex(JSON.stringify(idempotency.identity, sortKeys)),
  })

  /** Replaces the answer at each index whose key has been used before with the answer that was given then. */
  async function replay(answers: Answer[], keys: Map<number, Key>) {
    const claims = new Map((await store.claims([...keys.values()].map(({ key }) => key))).map((c) => [c.key, c]))
    const jobs = await store.jobs([...claims.values()].flatMap(({ jobId }) => jobId ?? []))
    for (const [index, { key, fingerprint }] of keys) {
      const claim = claims.get(key)
      if (!claim) continue
      const job = jobs.find(({ id }) => id === claim.jobId)
      if (claim.fingerprint !== fingerprint) {
        answers[index] = new Conflict('idempotency_conflict', 'This idempotency key was used for a different request.')
      } else if (job) {
        answers[index] = { id: job.id, status: job.status, warnings: job.warnings, replayed: true }
      } else {
        answers[index] = new Conflict('message_erased', `This was accepted as ${claim.jobId}, and has been erased.`)
      }
    }
  }

  /** Tells the alerts when it was a safeguard that refused a send. */
  function reportRefusal(caller: string, answer: Answer) {
    if (answer instanceof BacklogFull) onSafeguardHit({ safeguard: 'backlog_full', caller })
    if (answer instanceof Forbidden && answer.code === 'sender_not_allowed') {
      onSafeguardHit({ safeguard: 'sender_not_allowed', caller })
    }
  }

  /**
   * Stores one caller's drafts durably, and answers for each in order. With `atomic`, it stores all or none, and the first
   * draft's key stands for them all. Rejects when the store is unavailable.
   */
  async function storeDrafts(caller: string, sends: Rendered[], atomic = false): Promise<Answer[]> {
    const errors = sends.map(({ draft }) => draft).filter((draft) => draft instanceof Error)
    const places = await backlog.reserve(caller, sends.length - errors.length)
    const refusalOfAll = atomic && places < sends.length ? (errors[0] ?? new BacklogFull(maxBacklog)) : undefined
    const answers: Answer[] = []
    // A repeat gets its first answer even if it would be refused today, so each key that is not newly claimed is looked up.
    const keysToLookUp = new Map<number, Key>()
    const inserts: { index: number; change: Change }[] = []

    try {
      for (const [index, { draft, idempotency, alsoWrite }] of sends.entries()) {
        const key = idempotency && (await keyOf(caller, idempotency))
        if (key) keysToLookUp.set(index, key)
        if (draft instanceof Error) answers.push(draft)
        else if (refusalOfAll || inserts.length >= places) answers.push(refusalOfAll ?? new BacklogFull(maxBacklog))
        else {
          const claim = key && { ...key, jobId: draft.id, keepUntil: draft.createdAt + keyLifeMs }
          inserts.push({ index, change: { ...alsoWrite?.(draft.id), claim, insert: [await repository.seal(draft)] } })
          answers.push(JUST_LAPSED)
        }
      }

      if (atomic) {
        // The first change is judged last, so that the others are refused if an earlier request has claimed its key.
        for (const { change } of inserts.slice(1)) change.unless = inserts[0]?.change.claim?.key
        inserts.reverse()
      }
      const results = await repository.save(inserts.map(({ change }) => change))
      for (const [place, { index, change }] of inserts.entries()) {
        const job = change.insert?.[0]?.job
        const result = results[place]
        if (result?.ok === false && result.reason === 'stale') answers[index] = new StaleChange()
        if (!result?.ok || !job) continue
        keysToLookUp.delete(index)
        answers[index] = { id: job.id, status: job.status, warnings: job.warnings }
        logger.info(Object.assign(logFields(job), { template: job.template }), `${job.kind} accepted`)
        if (job.warnings) logger.warn({ ...logFields(job), warnings: job.warnings }, 'accepted with warnings')
      }
    } finally {
      backlog.settle(caller, places)
    }
    if (keysToLookUp.size) await replay(answers, keysToLookUp)
    for (const answer of answers) reportRefusal(caller, answer)
    return answers
  }

  return {
    storeDrafts,
    reportRefusal,

    async storeOne(caller: string, send: Rendered): Promise<Accepted> {
      const [answer] = (await storeDrafts(caller, [send])) as [Answer]
      if (answer instanceof Error) throw answer
      return answer
    },

    isKeyUsed: async (caller: string, send?: Rendered) =>
      send?.idempotency !== undefined && (await store.claims([storedKey(caller, send.idempotency)])).length > 0,
  }
}
