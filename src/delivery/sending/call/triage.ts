import { addressKey } from '../../../message/address.ts'
import { isPartlySent, type Job, recipientsOf, settledRecipients } from '../../../message/job.ts'
import { pauseLane } from '../../../message/lane.ts'
import type { Change } from '../../../store/contract.ts'
import { batchOf } from '../../record/batch.ts'
import { updating } from '../../record/repository.ts'
import * as to from '../../record/transitions.ts'
import { isAllowed } from '../../safeguards/contract.ts'
import { optOutOf, optOutReason } from '../../safeguards/opt-outs.ts'
import { type Pause, pauseOf } from '../../safeguards/pauses.ts'
import { limitReason } from '../../safeguards/recipient-limit.ts'
import type { DeliveryContext } from '../context.ts'

/** The recipients who do not get a mail, as address keys. */
export interface LeftOut {
  omit: string[]
  reasons: to.Reasons
}

export interface Triage {
  /** The jobs to send. */
  ready: Job[]
  /** The recipients to leave out, by the id of a ready job. */
  leftOut: Map<string, LeftOut>
  /** What becomes of the others. */
  changes: Change[]
}

/**
 * Separates the jobs to send from those that need no call: interrupted, expired, paused or suppressed ones. `mayGo` says
 * whether a job may start a new call at this destination; a standby provider only finishes mail that is in doubt with it.
 */
export async function triage(
  { store, clock, safeguards }: DeliveryContext,
  jobs: Job[],
  mayGo: (job: Job) => boolean,
  pauses: Map<string, Pause>,
): Promise<Triage> {
  const now = clock.now()
  const keys = jobs.map((job) => (job.kind === 'mail' ? recipientsOf(job).map(addressKey) : []))
  const asked = keys.flat()
  const blocked = new Set(asked.length ? (await store.suppressed(asked)).map(({ email }) => email) : [])
  const withTopic = keys.filter((_, index) => jobs[index]?.topic).flat()
  const optOuts = (withTopic.length && (await store.optOuts?.of(withTopic))) || []
  const { allowedRecipients, recipientLimitPerHour } = safeguards
  const result: Triage = { ready: [], leftOut: new Map(), changes: [] }
  const settle = async (job: Job, step: (member: Job) => Job) =>
    result.changes.push(updating((await batchOf(store, job)).moving, step))

  function leftOutOf(job: Job, recipients: string[]): (LeftOut & { everyone: boolean }) | undefined {
    const settled = settledRecipients(job)
    if (!blocked.size && !optOuts.length && !settled && !allowedRecipients && !job.overLimit) return undefined
    const open = recipients.filter((key) => !settled?.includes(key))
    const reasons: to.Reasons = new Map()
    for (const key of open) {
      const optOut = optOuts.length ? optOutOf(optOuts, key, job) : undefined
      if (allowedRecipients && !isAllowed(allowedRecipients, key)) reasons.set(key, 'is not in ALLOWED_RECIPIENTS')
      else if (optOut) reasons.set(key, optOutReason(optOut))
      else if (job.overLimit?.includes(key)) reasons.set(key, limitReason(recipientLimitPerHour))
    }
    // Whoever was left out of a mail that others have got stays out.
    const omit = open.filter((key) => blocked.has(key) || reasons.has(key) || (settled && job.omit?.includes(key)))
    return omit.length ? { omit, reasons, everyone: omit.length === open.length } : undefined
  }

  /** A batch in doubt can only be repeated whole, so a pause that holds any of its members holds it. */
  async function pauseHolding(job: Job): Promise<string | undefined> {
    const { wire } = await batchOf(store, job)
    return wire.map((member) => pauseOf(pauses, member)).find((pause) => pause !== undefined)
  }

  for (const [index, job] of jobs.entries()) {
    const left = leftOutOf(job, keys[index] ?? [])
    const pause = pauses.size ? await pauseHolding(job) : undefined
    if (job.status === 'sending') {
      await settle(job, (member) => to.interrupted(member, now))
    } else if ((job.call?.expiresAt ?? job.expiresAt ?? Number.POSITIVE_INFINITY) <= now) {
      await settle(job, (member) => to.expired(member, job.call?.members, now))
    } else if (job.overLimit && job.to.every((email) => job.overLimit?.includes(addressKey(email)))) {
      const message = `Its recipient ${limitReason(recipientLimitPerHour)}. A retry sends it all the same.`
      await settle(job, (member) => to.stopped(member, { code: 'recipient_limit', message }, undefined, now))
    } else if (pause !== undefined) {
      result.changes.push(updating([job], () => to.movedToLane(job, pauseLane(job, pause), now)))
    } else if (left?.everyone && !job.call?.batched) {
      await settle(job, (member) => to.suppressed(member, left.omit, now, left.reasons))
    } else if (!job.call && !mayGo(job) && !isPartlySent(job)) {
      await settle(job, (member) => to.unpinned(member, now))
    } else {
      result.ready.push(job)
      if (left) result.leftOut.set(job.id, left)
    }
  }
  return result
}
