import type { Kind } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import { failure, type Outcome } from '../../message/outcome.ts'
import type { Destination } from '../../providers/contract.ts'
import type { Change } from '../../store/contract.ts'
import type { RetryPolicy } from './call/retry.ts'

/** Where one kind of job goes. */
export interface Route<Payload = unknown> {
  kind: Kind
  /** In failover order. */
  destinations: Destination<Payload>[]
  /** Destinations that take no new job, but finish those whose outcome with them is unknown. */
  standby?: Destination<Payload>[]
  /** The names of standby destinations that belong to a brand or a caller. They also take the jobs that name them. */
  dedicated?: string[]
  /** What differs from the usual policy. */
  policy?: Partial<RetryPolicy>
  /** Shapes the stored payload for sending. It must give the same result for the same job. */
  prepare?(payload: Payload, omit: string[] | undefined, skip: string[] | undefined): Payload
  /** More writes for the transaction in which the job becomes `sent` or `failed`. */
  conclude?(job: Job, payload: Payload, outcome: Outcome): Promise<Pick<Change, 'insert' | 'stripeEvent'>>
}

/**
 * The destinations that a job may use, in failover order. Any of its `providers` that the settings no longer name are
 * skipped. If that is all of them, it waits for them, and never goes by another.
 */
export function orderOf({ destinations, dedicated = [] }: Route, providers?: string[]): string[] {
  const order = destinations.map(({ name }) => name)
  const left = providers?.filter((name) => order.includes(name) || dedicated.includes(name)) ?? order
  return left.length ? left : (providers ?? order)
}

/** Stands in for a destination that the settings no longer name, so its jobs back off until it is restored. */
export const absentDestination = (name: string): Destination<unknown> => ({
  name,
  idempotencyWindowMs: Number.POSITIVE_INFINITY,
  send: async () => failure('unreachable', `This waits for ${name}, which is no longer in the settings.`),
})
