import { newId } from '../../../message/id.ts'
import { type Call, type Job, settledRecipients } from '../../../message/job.ts'
import { failure } from '../../../message/outcome.ts'
import type { Finding } from '../../../providers/contract.ts'
import type { Change } from '../../../store/contract.ts'
import { type Batch, batchOf } from '../../record/batch.ts'
import { logFields, type Opened, updating } from '../../record/repository.ts'
import * as to from '../../record/transitions.ts'
import type { DeliveryContext, Target } from '../context.ts'
import { isOutOfRepeats, isUncovered, probeInterval } from './retry.ts'
import { afterFailure } from './settle.ts'
import type { LeftOut } from './triage.ts'

/** One call, ready to be made once its `start` is stored. */
export interface PreparedCall {
  key: string
  /** The ids in wire order, when it is a batch. */
  members?: string[]
  payloads: unknown[]
  /** The jobs as `start` leaves them. */
  jobs: Job[]
  /** The jobs that were taken from the queue for it. */
  taken: Job[]
  bytes: number
  /** The change that marks the jobs as `sending`. */
  start: Change
}

const NO_FINDINGS: Finding[] = []

/** A template always has a text part. The caller cannot change that, so it is not warned when a provider leaves it out. */
export const warningsOf = (findings: Finding[], template?: string) =>
  findings
    .filter(({ level, path }) => level === 'warn' && !(template && path === 'text'))
    .map(({ path, message }) => `${path}: ${message}`)

/** A lone mail's key is its id, so that even a database restored from a backup repeats it under the same key. */
export const ownKey = ({ id, round }: Job) => (round ? `${id}-${round}` : id)

/** Opens the planned jobs' bodies and builds their calls. `changes` is for the jobs that turn out not to go. */
export async function prepareCalls(
  context: DeliveryContext,
  target: Target,
  plan: Job[][],
  leftOut: Map<string, LeftOut>,
): Promise<{ calls: PreparedCall[]; changes: Change[] }> {
  const { destination } = target.state
  const batches = await Promise.all(
    plan.map((jobs) =>
      jobs[0]?.call ? batchOf(context.store, jobs[0]) : { wire: jobs, moving: jobs, complete: true },
    ),
  )
  const all = batches.flatMap(({ wire }) => wire)
  const bodies = await context.repository.open(all)
  const opened = new Map(all.map(({ id }, index) => [id, bodies[index] as Opened<unknown>]))
  const now = context.clock.now()
  const changes: Change[] = []

  /** Returns the job's payload. If that cannot be read, it postpones the jobs in `holding` and returns `undefined`. */
  function payloadOf(job: Job, left: string[] | undefined, holding: Job[]): unknown {
    const body = opened.get(job.id) as Opened<unknown>
    if (body.ok) return target.route.prepare?.(body.payload, left, settledRecipients(job)) ?? body.payload
    context.logger.error({ ...logFields(job), reason: body.reason }, 'held: the stored content cannot be read')
    const error = { code: 'unreachable' as const, message: `${job.id} is held because ${body.reason}.` }
    changes.push(updating(holding, (each) => to.held(each, error, now + probeInterval(target.policy), now)))
    return undefined
  }

  function prepared(
    call: Pick<Call, 'key' | 'members'>,
    payloads: unknown[],
    taken: Job[],
    wire: Job[],
    start: Change,
  ) {
    const jobs = (start.update ?? []).map(({ after }) => after)
    const bytes = wire.reduce((sum, { size }) => sum + size, 0)
    return { key: call.key, members: call.members, payloads, jobs, taken, bytes, start }
  }

  /** Builds the call that repeats one whose outcome is unknown, with the same key and bytes. */
  function repeat(leader: Job, call: Call, { wire, moving, complete }: Batch): PreparedCall | undefined {
    const uncovered = isUncovered(call, destination.idempotencyWindowMs, now)
    if (uncovered && isOutOfRepeats(call, target.policy)) {
      return void changes.push(updating(moving, (job) => to.abandoned(job, call.members, now)))
    }
    if (!complete) return void changes.push(updating(moving, (job) => to.unpinned(job, now)))
    const payloads = []
    for (const job of wire) {
      const payload = payloadOf(job, job.omit, moving)
      if (payload === undefined) return undefined
      payloads.push(payload)
    }
    const start = updating(moving, (job) =>
      to.started(job, { call: { ...(job.call ?? call), startedAt: now }, omit: job.omit, uncovered }, now),
    )
    return prepared(call, payloads, [leader], wire, start)
  }

  /** Builds a call for jobs that are not in doubt. */
  function first(planned: Job[]): PreparedCall | undefined {
    const going: { job: Job; payload: unknown; warnings: string[] }[] = []
    for (const job of planned) {
      const payload = payloadOf(job, leftOut.get(job.id)?.omit, [job])
      if (payload === undefined) continue
      const findings = destination.check?.(payload) ?? NO_FINDINGS
      const refusal = findings.find(({ level }) => level === 'refuse')
      if (refusal)
        changes.push(
          afterFailure(context, target, [job], failure('unsupported', `${refusal.path}: ${refusal.message}`)),
        )
      else going.push({ job, payload, warnings: warningsOf(findings, job.template) })
    }
    const jobs = going.map(({ job }) => job)
    const [head] = jobs
    if (!head) return undefined

    const members = jobs.length > 1 ? jobs.map(({ id }) => id) : undefined
    const call: Call = {
      provider: destination.name,
      key: members ? newId('batch', now) : ownKey(head),
      since: now,
      startedAt: now,
    }
    if (members && destination.batch?.onlyBehindMs === undefined) {
      call.batched = true
      if (head.expiresAt) call.expiresAt = Math.min(...jobs.map(({ expiresAt }) => expiresAt as number))
    }
    const callOf = (job: Job, index: number): Call => {
      if (call.batched) return index ? call : { ...call, members }
      return members ? { ...call, key: ownKey(job) } : call
    }
    const start = updating(jobs, (job, index) => {
      const details = { call: callOf(job, index), ...leftOut.get(job.id), warnings: going[index]?.warnings }
      return to.started(job, { ...details, uncovered: false }, now)
    })
    return prepared(
      { key: call.key, members },
      going.map(({ payload }) => payload),
      jobs,
      jobs,
      start,
    )
  }

  const calls = plan.flatMap((jobs, index) => {
    const [head] = jobs
    return (head?.call ? repeat(head, head.call, batches[index] as Batch) : first(jobs)) ?? []
  })
  return { calls, changes }
}
