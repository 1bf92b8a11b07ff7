import type { Clock, Logger } from '../../base/environment.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { isPartlySent, type Job } from '../../message/job.ts'
import type { ErrorCode } from '../../message/outcome.ts'
import { Conflict } from '../../message/refusals.ts'
import { iso } from '../../message/view.ts'
import { type Change, ERASED, type JobFilter, type Store } from '../../store/contract.ts'
import { pagesOf } from '../../store/pages.ts'
import { type Actor, type AuditAction, auditOf, describeScope, logAudit } from '../record/audit.ts'
import { batchOf } from '../record/batch.ts'
import { logFields, type Repository, updating } from '../record/repository.ts'
import * as to from '../record/transitions.ts'
import { erase } from './erase.ts'

export interface RetryOptions {
  /** Send a mail whose outcome is unknown afresh, by any provider, although it may then arrive twice. */
  allowDuplicate?: boolean
  /** The caller who asks for the retry. It is refused if it would send another caller's mail too. */
  caller?: string
  actor?: Actor
}

export interface CancelOptions {
  /** Leave the mail whose `sendAt` is still to come, and count it as `scheduled`. */
  keepScheduled?: boolean
  actor?: Actor
}

export type BulkFilter = JobFilter & { code?: ErrorCode }

/**
 * What a person can do to stored jobs. `cancel`, `reschedule` and `retry` throw `Conflict` when the job's state forbids it.
 * If the `actor` is staff, an audit entry is stored with the change.
 */
export interface Control {
  cancel(job: Job, actor?: Actor): Promise<Job>
  reschedule(job: Job, sendAt: number, actor?: Actor): Promise<Job>
  retry(job: Job, options?: RetryOptions): Promise<Job>
  /** `skipped` counts waiting mail for which it is too late. */
  cancelAll(
    filter: BulkFilter,
    options?: CancelOptions,
  ): Promise<{ cancelled: number; skipped: number; scheduled?: number }>
  retryAll(filter: BulkFilter, options?: RetryOptions): Promise<{ retried: number; skipped: number }>
  /** `pending` counts what could not be erased yet without harm to other mail, or is still in the database's log. */
  erase(email: string, actor?: Actor): Promise<{ erased: number; pending: number }>
}

/** Whether the job waits for a time that its sender chose. */
export const isScheduled = ({ sendAt = 0 }: Job, now: number) => sendAt > now

/** A program's own store may not know these filters and list everything, so a bulk action checks them again. */
const matches = (job: Job, { code, brand, topic }: BulkFilter) =>
  (!code || job.error?.code === code) &&
  (brand === undefined || brand === (job.brand ?? '')) &&
  (!topic || job.topic === topic)

function targetOf({ kind, to, template, tag, caller, brand, topic, code, since, until }: BulkFilter) {
  const [from, before] = [since, until].map((at) => (at === undefined ? undefined : iso(at)))
  const scope = { to, template, tag, caller, brand: brand === '' ? DEFAULT_BRAND : brand, topic, code }
  return {
    target: describeScope({ kind: kind === 'mail' ? undefined : kind, ...scope, since: from, until: before }),
    email: to,
  }
}

const EVENTS = { cancel: 'cancelled', reschedule: 'rescheduled', retry: 'queued again' }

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

  // Every audit entry that is saved becomes a log line too, whoever made it.
  repository.listen(({ audit }) => logAudit(logger, audit))

  /** Applies the change that `plan` makes of the job, reading it again whenever another writer came first. */
  async function apply(
    given: Job,
    action: keyof typeof EVENTS,
    actor: Actor | undefined,
    plan: (job: Job) => Promise<Change | Conflict> | Change | Conflict,
  ): Promise<Job> {
    for (let job: Job | undefined = given; job; [job] = await store.jobs([given.id])) {
      const change = await plan(job)
      if (change instanceof Conflict) throw change
      const updates = change.update ?? []
      const audit = updates.flatMap(({ after }) => auditOf(actor, action, { target: after.id }, clock.now()))
      const [result] = await repository.save([{ ...change, audit }])
      if (!result?.ok) continue
      for (const { after } of updates) logger.info(logFields(after), `${after.kind} ${EVENTS[action]}`)
      return updates.find(({ after }) => after.id === given.id)?.after ?? job
    }
    throw new Conflict('message_erased', 'It has just been erased.')
  }

  /** Returns a function that saves the changes of a bulk action. Its one audit entry is committed with the first of them. */
  function bulkSaver(action: AuditAction, filter: BulkFilter, actor?: Actor) {
    let audit = auditOf(actor, action, targetOf(filter), clock.now())
    return async (changes: Change[]) => {
      if (!audit.length || !changes.length) return repository.save(changes)
      const results = await repository.save([{ audit }, ...changes])
      audit = []
      return results.slice(1)
    }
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
    cancel: (given, actor) =>
      apply(given, 'cancel', actor, (job) => {
        if (job.status === 'cancelled') return {}
        return whyNotCancel(job) ?? updating([job], () => to.cancelled(job, clock.now()))
      }),

    reschedule: (given, sendAt, actor) =>
      apply(given, 'reschedule', actor, (job) => {
        const refusal = whyNotCancel(job)
        if (refusal)
          return new Conflict('not_reschedulable', refusal.message.replace('cancelled, and', 'rescheduled, and'))
        if (sendAt >= (job.expiresAt ?? Number.POSITIVE_INFINITY))
          return new Conflict('expired', 'Its expiresAt comes before that time.')
        return updating([job], () => to.rescheduled(job, sendAt, clock.now()))
      }),

    async cancelAll(filter, { keepScheduled, actor } = {}) {
      const total = { cancelled: 0, skipped: 0 }
      let scheduled = 0
      const save = bulkSaver('bulk_cancel', filter, actor)
      // A store's `code` filter finds only failed jobs.
      for await (const page of pagesOf(store, { ...filter, code: undefined, status: 'queued' })) {
        let jobs = page.filter((job) => matches(job, filter))
        // One that was written meanwhile may only have moved to another lane.
        while (jobs.length) {
          const wanted = jobs.filter((job) => !(keepScheduled && isScheduled(job, clock.now())))
          const able = wanted.filter((job) => !whyNotCancel(job))
          const results = await save(able.map((job) => updating([job], () => to.cancelled(job, clock.now()))))
          const stale = able.filter((_, index) => !results[index]?.ok)
          scheduled += jobs.length - wanted.length
          total.cancelled += able.length - stale.length
          total.skipped += wanted.length - able.length
          jobs = stale.length ? await store.jobs(stale.map(({ id }) => id)) : []
        }
      }
      logger.info({ caller: filter.caller, ...total }, 'bulk cancel')
      return keepScheduled ? { ...total, scheduled } : total
    },

    retry: (given, options = {}) => apply(given, 'retry', options.actor, (job) => retryChange(job, options)),

    async retryAll(filter, options = {}) {
      const total = { retried: 0, skipped: 0 }
      const batchMates = new Set<string>()
      const save = bulkSaver('bulk_retry', filter, options.actor)
      for await (const page of pagesOf(store, { ...filter, status: 'failed' })) {
        const changes: Change[] = []
        for (const job of page) {
          if (batchMates.has(job.id) || !matches(job, filter)) continue
          const change = await retryChange(job, { ...options, caller: filter.caller })
          if (change instanceof Conflict) {
            total.skipped++
            continue
          }
          if (job.call?.batched) for (const { after } of change.update ?? []) batchMates.add(after.id)
          changes.push(change)
        }
        for (const [index, { ok }] of (await save(changes)).entries()) {
          total[ok ? 'retried' : 'skipped'] += changes[index]?.update?.length ?? 0
        }
      }
      logger.info({ caller: filter.caller, ...total }, 'bulk retry')
      return total
    },

    async erase(email, actor) {
      const audit = auditOf(actor, 'erase', { target: ERASED }, clock.now())
      if (audit.length) await repository.save([{ audit }])
      return erase(parts, email)
    },
  }
}
