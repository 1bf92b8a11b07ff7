import type { ChangeResult, Claim, Count } from '../contract.ts'
import type { RowChange } from './rows.ts'
import { type Tally, talliesOf } from './tallies.ts'

export interface Counter {
  key: string
  n: number
  endsAt: number
}

export const COUNTER_COLUMNS = 'key, n, ends_at AS "endsAt"'
export const CLAIM_COLUMNS = 'key, fingerprint, job_id AS "jobId", keep_until AS "keepUntil"'

/** Lists the rows that the transaction must read and lock before it can check these changes. */
export function guardsOf(changes: RowChange[]): { jobIds: string[]; keys: string[]; counted: string[] } {
  const jobIds: string[] = []
  const keys: string[] = []
  const counted = new Set<string>()
  for (const { update = [], remove = [], claim, unless, count = [] } of changes) {
    for (const { key } of count) counted.add(key)
    for (const { id } of update) jobIds.push(id)
    for (const { id } of remove) jobIds.push(id)
    if (claim) keys.push(claim.key)
    if (unless) keys.push(unless)
  }
  return { jobIds, keys, counted: [...counted] }
}

/** Decides which changes pass. Each change sees the effect of the earlier ones. Every database commits by this rule. */
export function planCommit(
  changes: RowChange[],
  stored: { versions: { id: string; version: number }[]; claims: Claim[]; counters: Counter[] },
): { results: ChangeResult[]; passed: RowChange[]; tallies: Tally[]; counters: Counter[] } {
  const versions = new Map(stored.versions.map(({ id, version }) => [id, version]))
  const claims = new Map(stored.claims.map((claim) => [claim.key, claim]))
  const counters = new Map(stored.counters.map((counter) => [counter.key, counter]))
  const passed: RowChange[] = []

  function windowOf({ key, at, endsAt }: Count): Counter {
    const counter = counters.get(key)
    return counter && counter.endsAt > at ? counter : { key, n: 0, endsAt }
  }

  const results = changes.map((change): ChangeResult => {
    const { update = [], remove = [], claim, unless, count } = change
    const taken = claim && claims.get(claim.key)
    if (taken) return { ok: false, reason: 'claimed', claim: taken }
    if (unless && claims.has(unless)) return { ok: false, reason: 'unless' }
    const current =
      update.every(({ id, version }) => versions.get(id) === version - 1) &&
      remove.every(({ id, version }) => versions.get(id) === version)
    if (!current) return { ok: false, reason: 'stale' }
    const over = count?.filter((each) => windowOf(each).n >= each.max)
    if (over?.length) return { ok: false, reason: 'over', keys: over.map(({ key }) => key) }
    for (const counter of count?.map(windowOf) ?? []) counters.set(counter.key, { ...counter, n: counter.n + 1 })

    // A job may be written only once in a transaction. Without its version, a second write is refused as stale.
    for (const { id } of update) versions.delete(id)
    for (const { id } of remove) versions.delete(id)
    if (claim) claims.set(claim.key, claim)
    passed.push(change)
    return { ok: true }
  })
  return { results, passed, tallies: talliesOf(passed), counters: [...counters.values()] }
}
