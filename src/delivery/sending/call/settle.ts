// Turns a call's outcome into its jobs' next states.

import { addressKey } from '../../../message/address.ts'
import {
  attemptsMade,
  isPartlySent,
  type Job,
  type RecipientOutcome,
  recipientsOf,
  settledRecipients,
} from '../../../message/job.ts'
import { ERROR_CODES, type Failure, failure, type Outcome } from '../../../message/outcome.ts'
import { statusFromEvents } from '../../../message/recipients.ts'
import { isDeadAddress, statusCodeOf } from '../../../message/status-codes.ts'
import type { Change, Suppression } from '../../../store/contract.ts'
import { updating } from '../../record/repository.ts'
import * as to from '../../record/transitions.ts'
import type { DeliveryContext, Target } from '../context.ts'
import { orderOf } from '../route.ts'
import { decide, holdsAllMail, isOutOfRepeats, isUncovered } from './retry.ts'

function decisionFor(
  context: DeliveryContext,
  target: Target,
  job: Job,
  outcome: Failure,
  pinned: boolean,
  now: number,
) {
  const provider = target.state.destination.name
  const situation = {
    code: outcome.code,
    retryAfterMs: outcome.retryAfterMs,
    heldAlone: holdsAllMail(outcome, target.policy) ? undefined : attemptsMade(job),
    provider,
    providers: isPartlySent(job) ? [provider] : orderOf(target.route, job.providers),
    pinned,
    tries: job.tries,
    failingSince: job.failingSince,
    refusals: job.refusals,
    now,
    random: context.random(),
  }
  return decide(situation, target.policy)
}

/** Each recipient's status after this outcome, or `undefined` when the server has treated them all alike. */
function recipientOutcomesAfter(job: Job, outcome: Outcome): RecipientOutcome[] | undefined {
  const { refused = [] } = outcome
  if (!refused.length && !job.fates) return undefined
  const outcomes = new Map(job.fates?.map((each) => [each.recipient, each]))
  const settled = settledRecipients(job) ?? []
  // With its other addressees left out, a mail may have been addressed to its sender.
  const sender = outcome.ok && job.omit && job.from ? [job.from] : []
  for (const recipient of [...recipientsOf(job), ...sender].map(addressKey)) {
    if (settled.includes(recipient) || job.omit?.includes(recipient)) continue
    if (outcome.ok) outcomes.set(recipient, { recipient, status: 'sent' })
    else if (outcome.code === 'rejected')
      outcomes.set(recipient, { recipient, status: 'failed', detail: outcome.message })
  }
  for (const { email, code, message } of refused) {
    const recipient = addressKey(email)
    outcomes.set(recipient, { recipient, status: ERROR_CODES[code].retryable ? 'deferred' : 'failed', detail: message })
  }
  return [...outcomes.values()]
}

/** A recipient that the server refuses as dead is suppressed, just as if the mail had bounced later. */
function deadAddresses({ id }: Job, { refused = [] }: Outcome, now: number): Suppression[] {
  return refused
    .filter(({ code, message }) => code === 'rejected' && isDeadAddress(statusCodeOf(message), message))
    .map(({ email, message }) => ({
      email: addressKey(email),
      reason: 'bounced',
      detail: message,
      messageId: id,
      createdAt: now,
    }))
}

function withSuppressions(change: Change, suppress: Suppression[]): Change {
  return suppress.length ? { ...change, suppress } : change
}

/** A mail can have got events for some recipients while others were deferred. Those events now set its status. */
const withEarlierEvents = (sent: Job): Job => (sent.fates ? { ...sent, ...statusFromEvents(sent) } : sent)

/** The whole call failed. For a batch, `wire` lists its members. */
export function afterFailure(
  context: DeliveryContext,
  target: Target,
  jobs: Job[],
  outcome: Failure,
  wire?: string[],
): Change {
  const now = context.clock.now()
  const { name: provider, idempotencyWindowMs } = target.state.destination
  const error = { code: outcome.code, message: outcome.message }
  const pinned = jobs.some(({ call }) => call?.unknown)
  if (wire && !pinned && outcome.code === 'rejected') {
    return updating(jobs, (job) => to.singledOut(job, provider, error, now))
  }

  const members = jobs[0]?.call?.batched ? wire : undefined
  // A batch that may have gone out stays whole: one decision, made for the member with the most time left.
  const youngest = jobs.reduce((a, b) => ((b.failingSince ?? now) > (a.failingSince ?? now) ? b : a))
  const shared = decisionFor(context, target, youngest, outcome, pinned, now)
  const change = updating(jobs, (before) => {
    const job = to.withRecipientOutcomes(before, recipientOutcomesAfter(before, outcome))
    // The last of the deferred recipients has been refused, and the others have the mail.
    if (isPartlySent(job) && outcome.code === 'rejected')
      return withEarlierEvents(to.sent(job, provider, { ok: true }, now, error))
    const decision = shared.pinned ? shared : decisionFor(context, target, job, outcome, false, now)
    const next = to.setBack(job, { provider, error, decision, members }, now)
    const { call, status } = next
    const spent = call && isOutOfRepeats(call, target.policy) && isUncovered(call, idempotencyWindowMs, now)
    return spent && status === 'queued' ? { ...to.abandoned(next, members, now), version: next.version } : next
  })
  return withSuppressions(change, deadAddresses(youngest, outcome, now))
}

/** The provider answered for each mail, so none of them is in doubt any longer, except for deferred recipients. */
export function afterAnswers(
  context: DeliveryContext,
  target: Target,
  jobs: Job[],
  outcomeOf: (job: Job) => Outcome,
): Change {
  const now = context.clock.now()
  const provider = target.state.destination.name

  function setBack(job: Job, outcome: Failure, pinned: boolean) {
    const decision = decisionFor(context, target, job, outcome, pinned, now)
    return to.setBack(job, { provider, error: { code: outcome.code, message: outcome.message }, decision }, now)
  }

  const change = updating(jobs, (before) => {
    const outcome = outcomeOf(before)
    if (!outcome.ok) return setBack(before, outcome, false)
    const job = to.withRecipientOutcomes(before, recipientOutcomesAfter(before, outcome))
    const deferred = outcome.refused?.find(({ code }) => ERROR_CODES[code].retryable)
    if (!deferred) return withEarlierEvents(to.sent(job, provider, outcome, now))
    const taken = {
      ...job,
      providerMessageId: outcome.providerMessageId,
      warnings: to.mergeWarnings(job, outcome.warnings),
    }
    const message = `The server took it for some recipients, and deferred ${deferred.email}: ${deferred.message}`
    return setBack(taken, failure(deferred.code, message), job.call?.unknown === true)
  })
  return withSuppressions(
    change,
    jobs.flatMap((job) => deadAddresses(job, outcomeOf(job), now)),
  )
}
