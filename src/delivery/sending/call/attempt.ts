import { yieldToEventLoop } from '../../../base/environment.ts'
import { messageOf } from '../../../base/text.ts'
import type { Tracer } from '../../../base/tracer.ts'
import { attemptsMade, isWaiting, type Job } from '../../../message/job.ts'
import { readLane } from '../../../message/lane.ts'
import { ERROR_CODES, type Failure, failure, type Outcome } from '../../../message/outcome.ts'
import type { Destination } from '../../../providers/contract.ts'
import type { Change } from '../../../store/contract.ts'
import { logFields } from '../../record/repository.ts'
import type { DeliveryContext, Target } from '../context.ts'
import { ownKey, type PreparedCall } from './prepare.ts'
import { afterAnswers, afterFailure } from './settle.ts'

const RECORD_RETRY_MS = 250

/** Whatever an adapter does, the result is one outcome for each payload or one failure for them all. */
async function call(
  destination: Destination<unknown>,
  { payloads, key, members }: PreparedCall,
): Promise<Outcome[] | Failure> {
  try {
    if (!members) {
      const outcome = await destination.send(payloads[0], key)
      return outcome.ok ? [outcome] : outcome
    }
    if (!destination.batch) {
      return failure(
        'unreachable',
        `This waits for ${destination.name}, which the settings no longer let take its batch.`,
      )
    }
    const answer = await destination.batch.send(payloads, key)
    if (!Array.isArray(answer)) return answer
    if (answer.length !== payloads.length) return failure('timeout', 'The reply did not answer for every mail.')
    // Under a key, repeating the whole batch is safe, and the only way to keep the key. Without, each mail stands alone.
    if (!destination.idempotencyWindowMs) return answer
    return answer.find((each): each is Failure => !each.ok && ERROR_CODES[each.code].unknown) ?? answer
  } catch (error) {
    return failure('provider_error', `The adapter threw: ${messageOf(error).slice(0, 500)}`)
  }
}

/** Once the provider has answered for each mail, one that is still in doubt is repeated by itself. */
const outOfBatch = (job: Job): Job =>
  job.call?.batched
    ? { ...job, call: { ...job.call, key: ownKey(job), batched: undefined, members: undefined, expiresAt: undefined } }
    : job

/** A batch serves many traces, so each of its mails gets a span. */
const spanOf = (tracer: Tracer, job: Job, { payloads }: PreparedCall) =>
  tracer.start(`send ${job.provider}`, {
    kind: 'client',
    parent: job.trace,
    attributes: {
      'postern.message.id': job.id,
      'postern.kind': job.kind,
      'postern.caller': job.caller,
      'postern.template': job.template,
      'postern.provider': job.provider,
      'postern.attempt': attemptsMade(job) + 1,
      'postern.batch.size': payloads.length,
    },
  })

/** Logs each job's new status. A provider's error text is not logged, since it may quote the mail. */
export function logChange({ logger }: DeliveryContext, { update = [] }: Change): void {
  for (const { after: job } of update) {
    if (job.lane && readLane(job.lane).pause) continue
    const fields = Object.assign(logFields(job), { provider: job.provider, code: job.error?.code })
    if (job.status === 'failed') logger.error(fields, `${job.kind} failed`)
    else if (job.status === 'queued') logger.warn(fields, `${job.kind} will be tried again`)
    else logger.info(fields, `${job.kind} ${job.status}`)
  }
}

/**
 * Makes one stored call and records what came of it. While the store is down the outcome is kept and offered again;
 * if the service stops first, the next start finds the jobs `sending` and repeats the call.
 */
export async function attempt(
  context: DeliveryContext,
  target: Target,
  prepared: PreparedCall,
  stopping: () => boolean,
): Promise<void> {
  const { route, state } = target
  const { name } = state.destination
  const began = performance.now()
  const spans = context.tracer && prepared.jobs.map((job) => spanOf(context.tracer as Tracer, job, prepared))
  const answer = await call(state.destination, prepared)
  const place = (job: Job) => prepared.members?.indexOf(job.id) ?? 0
  for (const [index, span] of spans?.entries() ?? []) {
    const outcome = Array.isArray(answer) ? (answer[place(prepared.jobs[index] as Job)] as Outcome) : answer
    span.end({ failed: !outcome.ok, attributes: { 'error.type': outcome.ok ? undefined : outcome.code } })
  }
  const overall = Array.isArray(answer) ? (answer.find(({ ok }) => ok) ?? (answer[0] as Outcome)) : answer
  const durationMs = performance.now() - began
  const results = prepared.jobs.map((job) => ({
    from: job.from,
    outcome: Array.isArray(answer) ? (answer[place(job)] as Outcome) : answer,
  }))
  for (const listener of context.callListeners)
    listener({ kind: route.kind, provider: name, durationMs, outcome: overall, results })
  state.cap.observe(overall, durationMs, context.elapsed())

  const pauseMs = state.observe(overall, context.elapsed(), context.clock.now())
  // The pause is a courtesy to the provider: if it cannot be stored, the next 429 asks for it again.
  if (pauseMs) await context.limiter.pause(name, pauseMs).catch(() => {})

  const change = Array.isArray(answer)
    ? afterAnswers(context, target, prepared.jobs.map(outOfBatch), (job) => answer[place(job)] as Outcome)
    : afterFailure(
        context,
        target,
        prepared.jobs,
        answer.code === 'rate_limited' ? { ...answer, retryAfterMs: pauseMs } : answer,
        prepared.members,
      )
  const jobs = (change.update ?? []).map(({ after }) => after)
  const head = jobs[0] as Job

  for (let tries = 0; ; tries++) {
    try {
      const more = isWaiting(head.status) ? undefined : await route.conclude?.(head, prepared.payloads[0], overall)
      const [result] = await context.repository.save([more ? { ...change, ...more } : change])
      if (!result?.ok) return context.logger.warn(logFields(head), 'another worker has taken over this call')
      break
    } catch (error) {
      if (!tries) context.logger.error({ ...logFields(head), reason: messageOf(error) }, 'cannot record a call yet')
      if (stopping()) return
      await yieldToEventLoop(RECORD_RETRY_MS)
    }
  }
  logChange(context, change)
  // A delivery event may have arrived before this outcome was stored. One that is missed here waits for maintenance.
  if (route.kind === 'mail') await context.tracking?.match(jobs.map(({ id }) => id)).catch(() => {})
}
