import type { Clock, Logger } from '../../base/environment.ts'
import { isPartlySent, type Job } from '../../message/job.ts'
import type { ErrorCode } from '../../message/outcome.ts'
import { Conflict } from '../../message/refusals.ts'
import type { Change, JobFilter, Store } from '../../store/contract.ts'
import { pagesOf } from '../../store/pages.ts'
import { batchOf } from '../record/batch.ts'
import { logFields, type Repository, updating } from '../record/repository.ts'
import * as to from '../record/transitions.ts'
import { erase } from './erase.ts'

export interface RetryOptions {
  /** Send a mail whose outcome is unknown afresh, by any provider, although it may then arrive twice. */
  allowDuplicate?: boolean
  /** The caller who asks for the retry. It is refused if it would send another caller's mail too. */
  caller?: string
}

export type BulkFilter = JobFilter & { code?: ErrorCode }

/** What a person can do to stored jobs. `cancel`, `reschedule` and `retry` throw `Conflict` when the job's state forbids it. */
export interface Control {
  cancel(job: Job): Promise<Job>
  reschedule(job: Job, sendAt: number): Promise<Job>
  retry(job: Job, options?: RetryOptions): Promise<Job>
  /** `skipped` counts waiting mail for which it is too late. */
  cancelAll(filter: BulkFilter): Promise<{ cancelled: number; skipped: number }>
  retryAll(filter: BulkFilter, options?: RetryOptions): Promise<{ retried: number; skipped: number }>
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

export function createControl(parts: { store: Store; repository: Repository; clock: Clock; logger: Logger }): Control {
  const { store, repository, clock, logger } = parts

  /** Applies the change that `plan` makes of the job, reading it again whenever another writer came first. */
  async function apply(
    given: Job,
    plan: (job: Job) => Promise<Change | Conflict> | Change | Conflict,
    event: string,
  ): Promise<Job> {
    for (let job: Job | undefined = given; job; [job] = await store.jobs([given.id])) {
      const change = await plan(job)
      if (change instanceof Conflict) throw change
      const [result] = await repository.save([change])
      if (!result?.ok) continue
      for (const { after } of change.update ?? []) logger.info(logFields(after), `${after.kind} ${event}`)
      return change.update?.find(({ after }) => after.id === given.id)?.after ?? job
    }
    throw new Conflict('message_erased', 'It has just been erased.')
  }

  /** A batch that may have gone out can only be repeated whole, so all its failed members are queued again. */
  async function retryChange(job: Job, { allowDuplicate, caller }: RetryOptions): Promise<Change | Conflict> {
    const now = clock.now()
    const refusal = whyNotRetry(job, now)
    if (refusal) return refusal
    const { call } = job
    const { moving, complete } = await batchOf(store, job)
    if (!call || allowDuplicate || !complete) return updating([job], () => to.requeued(job, undefined, now))
    if (caller !== undefined && moving.some((member) => member.caller !== caller)) {
      const message =
        "It may have gone out in a batch with another caller's mail, which can only be repeated whole. Ask the admin, or give allowDuplicate."
      return new Conflict('outcome_unknown', message)
    }
    return updating(moving, (member, index) => to.requeued(member, index ? { ...call, members: undefined } : call, now))
  }

  return {
    cancel: (given) =>
      apply(
        given,
        (job) => {
          if (job.status === 'cancelled') return {}
          return whyNotCancel(job) ?? updating([job], () => to.cancelled(job, clock.now()))
        },
        'cancelled',
      ),

    reschedule: (given, sendAt) =>
      apply(
        given,
        (job) => {
          const refusal = whyNotCancel(job)
          if (refusal)
            return new Conflict('not_reschedulable', refusal.message.replace('cancelled, and', 'rescheduled, and'))
          if (sendAt >= (job.expiresAt ?? Number.POSITIVE_INFINITY))
            return new Conflict('expired', 'Its expiresAt comes before that time.')
          return updating([job], () => to.rescheduled(job, sendAt, clock.now()))
        },
        'rescheduled',
      ),

    async cancelAll({ code, ...filter }) {
      const total = { cancelled: 0, skipped: 0 }
      for await (const page of pagesOf(store, { ...filter, status: 'queued' })) {
        let jobs = page.filter((job) => !code || job.error?.code === code)
        // One that was written meanwhile may only have moved to another lane.
        while (jobs.length) {
          const able = jobs.filter((job) => !whyNotCancel(job))
          const results = await repository.save(
            able.map((job) => updating([job], () => to.cancelled(job, clock.now()))),
          )
          const stale = able.filter((_, index) => !results[index]?.ok)
          total.cancelled += able.length - stale.length
          total.skipped += jobs.length - able.length
          jobs = stale.length ? await store.jobs(stale.map(({ id }) => id)) : []
        }
      }
      logger.info({ caller: filter.caller, ...total }, 'bulk cancel')
      return total
    },

    retry: (given, options = {}) => apply(given, (job) => retryChange(job, options), 'queued again'),

    async retryAll({ code, ...filter }, options = {}) {
      const total = { retried: 0, skipped: 0 }
      const batchMates = new Set<string>()
      for await (const page of pagesOf(store, { ...filter, status: 'failed' })) {
        const changes: Change[] = []
        for (const job of page) {
          if (batchMates.has(job.id) || (code && job.error?.code !== code)) continue
          const change = await retryChange(job, { ...options, caller: filter.caller })
          if (change instanceof Conflict) {
            total.skipped++
            continue
          }
          if (job.call?.batched) for (const { after } of change.update ?? []) batchMates.add(after.id)
          changes.push(change)
        }
        for (const [index, { ok }] of (await repository.save(changes)).entries()) {
          total[ok ? 'retried' : 'skipped'] += changes[index]?.update?.length ?? 0
        }
      }
      logger.info({ caller: filter.caller, ...total }, 'bulk retry')
      return total
    },

    erase: (email) => erase(parts, email),
  }
}
