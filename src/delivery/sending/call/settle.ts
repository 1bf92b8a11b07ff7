// Turns a call's outcome into its jobs' next states.
import type { Job } from '../../../message/job.ts'
import type { Failure, Outcome } from '../../../message/outcome.ts'
import type { Change } from '../../../store/contract.ts'
import { stepping } from '../../record/ledger.ts'
import * as to from '../../record/transitions.ts'
import type { DeliveryContext, Target } from '../context.ts'
import { decide } from './retry.ts'

function decisionFor(
  context: DeliveryContext,
  target: Target,
  job: Job,
  outcome: Failure,
  pinned: boolean,
  now: number,
) {
  const situation = {
    code: outcome.code,
    retryAfterMs: outcome.retryAfterMs,
    provider: target.state.destination.name,
    providers: target.route.destinations.map(({ name }) => name),
    pinned,
    tries: job.tries,
    failingSince: job.failingSince,
    refusals: job.refusals,
    now,
    random: context.random(),
  }
  return decide(situation, target.policy)
}

/** The whole call failed. `members` is given for a batch. */
export function afterFailure(
  context: DeliveryContext,
  target: Target,
  jobs: Job[],
  outcome: Failure,
  members?: string[],
): Change {
  const now = context.clock.now()
  const provider = target.state.destination.name
  const error = { code: outcome.code, message: outcome.message }
  const pinned = jobs.some(({ call }) => call?.unknown)
  if (members && !pinned && outcome.code === 'rejected') {
    return stepping(jobs, (job) => to.singledOut(job, provider, error, now))
  }

  // A batch that may have gone out stays whole: one decision, made for the member with the most time left.
  const youngest = jobs.reduce((a, b) => ((b.failingSince ?? now) > (a.failingSince ?? now) ? b : a))
  const shared = decisionFor(context, target, youngest, outcome, pinned, now)
  return stepping(jobs, (job) => {
    const decision = shared.pinned ? shared : decisionFor(context, target, job, outcome, false, now)
    return to.setBack(job, { provider, error, decision, members }, now)
  })
}

/** The provider answered for each mail, so none of them is in doubt any longer. */
export function afterAnswers(
  context: DeliveryContext,
  target: Target,
  jobs: Job[],
  outcomeOf: (job: Job) => Outcome,
): Change {
  const now = context.clock.now()
  const provider = target.state.destination.name
  return stepping(jobs, (job) => {
    const outcome = outcomeOf(job)
    if (outcome.ok) return to.sent(job, provider, outcome, now)
    const decision = decisionFor(context, target, job, outcome, false, now)
    return to.setBack(job, { provider, error: { code: outcome.code, message: outcome.message }, decision }, now)
  })
}
