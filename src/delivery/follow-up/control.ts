import { Conflict } from '../../message/conflict.ts'
import type { Clock, Logger } from '../../message/environment.ts'
import { isPartlySent, type Job } from '../../message/job.ts'
import type { ErrorCode } from '../../message/outcome.ts'
import type { Change, JobFilter, Store } from '../../store/contract.ts'
import { pagesOf } from '../../store/pages.ts'
import { batchOf } from '../record/batch.ts'
import { type Ledger, logFields, stepping } from '../record/ledger.ts'
import * as to from '../record/transitions.ts'
import { erase } from './erase.ts'

export interface RetryOptions {
  /** Send a mail whose outcome is unknown afresh, by any provider, although it may then arrive twice. */
  allowDuplicate?: boolean
}

/** What a person can do to stored jobs. `cancel` and `retry` throw `Conflict` when the job's state forbids it. */
export interface Control {
  cancel(job: Job): Promise<Job>
  retry(job: Job, options?: RetryOptions): Promise<Job>
  retryAll(
    filter: JobFilter & { code?: ErrorCode },
    options?: RetryOptions,
  ): Promise<{ retried: number; skipped: number }>
  /** `pending` counts what could not be erased yet without harm to other mail, or is still in the database's log. */
  erase(email: string): Promise<{ erased: number; pending: number }>
}

function whyNotCancel(job: Job): Conflict | undefined {
  if (job.status === 'sending') return new Conflict('not_cancellable', 'Too late: it is being handed to the provider.')
  if (job.status !== 'queued')
    return new Conflict('not_cancellable', `Only waiting mail can be cancelled, and this is ${job.status}.`)
  if (isPartlySent(job)) return new Conflict('not_cancellable', 'Too late: some of its recipients have it.')
  if (!job.call) return undefined
  return new Conflict(
    'outcome_unknown',
    `Too late: it may have gone out, since ${job.call.provider} gave no clear answer.`,
  )
}

function whyNotRetry(job: Job, now: number): Conflict | undefined {
  if (job.status !== 'failed')
    return new Conflict('not_retryable', `Only failed mail can be retried, and this is ${job.status}.`)
  if (!job.size) return new Conflict('content_gone', 'Its content is past retention and has been deleted.')
  const late = (job.call?.expiresAt ?? job.expiresAt ?? Number.POSITIVE_INFINITY) <= now
  return late ? new Conflict('expired', 'Its expiresAt has passed.') : undefined
}

export function createControl({
  store,
  ledger,
  clock,
  logger,
}: {
  store: Store
  ledger: Ledger
  clock: Clock
  logger: Logger
}): Control {
  /** Applies the change that `plan` makes of the job, reading it again whenever another writer came first. */
  async function apply(given: Job, plan: (job: Job) => Promise<Change> | Change, event: string): Promise<Job> {
    for (let job: Job | undefined = given; job; [job] = await store.jobs([given.id])) {
      const change = await plan(job)
      const [result] = await ledger.save([change])
      if (!result?.ok) continue
      for (const { after } of change.update ?? []) logger.info(logFields(after), `${after.kind} ${event}`)
      return change.update?.find(({ after }) => after.id === given.id)?.after ?? job
    }
    throw new Conflict('message_erased', 'It has just been erased.')
  }

  /** A batch that may have gone out can only be repeated whole, so all its failed members are queued again. */
  async function retryChange(job: Job, { allowDuplicate }: RetryOptions): Promise<Change> {
    const now = clock.now()
    const refusal = whyNotRetry(job, now)
    if (refusal) throw refusal
    const { call } = job
    const { moving, whole } = await batchOf(store, job)
    if (!call || allowDuplicate || !whole) return stepping([job], () => to.requeued(job, undefined, now))
    return stepping(moving, (member, index) => to.requeued(member, index ? { ...call, members: undefined } : call, now))
  }

  return {
    cancel: (given) =>
      apply(
        given,
        (job) => {
          if (job.status === 'cancelled') return {}
          const refusal = whyNotCancel(job)
          if (refusal) throw refusal
          return stepping([job], () => to.cancelled(job, clock.now()))
        },
        'cancelled',
      ),

    retry: (given, options = {}) => apply(given, (job) => retryChange(job, options), 'queued again'),

    async retryAll({ code, ...filter }, options = {}) {
      const total = { retried: 0, skipped: 0 }
      const batchMates = new Set<string>()
      for await (const page of pagesOf(store, { ...filter, status: 'failed' })) {
        const changes: Change[] = []
        for (const job of page) {
          if (batchMates.has(job.id) || (code && job.error?.code !== code)) continue
          if (whyNotRetry(job, clock.now())) {
            total.skipped++
            continue
          }
          const change = await retryChange(job, options)
          if (job.call?.batched) for (const { after } of change.update ?? []) batchMates.add(after.id)
          changes.push(change)
        }
        for (const [index, { ok }] of (await ledger.save(changes)).entries()) {
          const mine = changes[index]?.update?.filter(({ after }) => !filter.caller || after.caller === filter.caller)
          total[ok ? 'retried' : 'skipped'] += mine?.length ?? 0
        }
      }
      logger.info({ caller: filter.caller, ...total }, 'bulk retry')
      return total
    },

    erase: (email) => erase({ store, ledger, logger }, email),
  }
}
