import { expect } from 'vitest'
import { revise } from '../../src/delivery/record/transitions.ts'
import { newId } from '../../src/message/id.ts'

/** A moment in the past, so that what is due then is due by any database's clock too. */
export const T = Date.UTC(2024, 0, 1)
export const BODY = new TextEncoder().encode('{"text":"Hi"}')
export const OK = { ok: true }
export const STALE = { ok: false, reason: 'stale' }

/** A queued job, as the repository would make it. */
export function newJob(more = {}) {
  const { kind = 'mail', createdAt = T } = more
  return {
    id: newId(kind, createdAt),
    kind,
    version: 1,
    status: 'queued',
    caller: 'shop',
    requestId: 'req',
    createdAt,
    updatedAt: createdAt,
    priority: 'normal',
    to: ['jane@example.com'],
    size: BODY.length,
    lane: kind,
    dueAt: createdAt,
    round: 0,
    tries: 0,
    attempts: [],
    events: [],
    ...more,
  }
}

export const ids = (jobs) => jobs.map(({ id }) => id)
export const inserting = (...jobs) => ({ insert: jobs.map((job) => ({ job, body: BODY })) })
export const updating = (before, patch, now = T) => ({ update: [{ before, after: revise(before, patch, now) }] })
export const claimOf = (key, more = {}) => ({ key, fingerprint: 'f', jobId: null, keepUntil: T, ...more })

export async function commit(store, change) {
  expect(await store.commit([change])).toEqual([OK])
}

/** Stores one job for each set of fields. */
export async function add(store, ...fields) {
  const jobs = fields.map((more) => newJob(more))
  await commit(store, inserting(...jobs))
  return jobs
}

/** Writes the job's next version, and gives it. */
export async function step(store, before, patch, now = T) {
  const change = updating(before, patch, now)
  await commit(store, change)
  return change.update[0].after
}
