import { isWaiting } from '../../message/job.ts'
import type { ChangeResult, Claim } from '../contract.ts'
import type { RowChange } from './rows.ts'

/** A sum to add to. `minute` is 0 for a figure that is not part of a series. */
export interface Tally {
  name: string
  minute: number
  delta: number
}

/** What must be read, under the transaction's locks, to judge these changes. */
export function guardsOf(changes: RowChange[]): { jobIds: string[]; keys: string[] } {
  const jobIds: string[] = []
  const keys: string[] = []
  for (const { update = [], remove = [], claim, unless } of changes) {
    for (const { id } of update) jobIds.push(id)
    for (const { id } of remove) jobIds.push(id)
    if (claim) keys.push(claim.key)
    if (unless) keys.push(unless)
  }
  return { jobIds, keys }
}

/** Decides which changes pass, each seeing those before it. Every database commits by this one rule. */
export function planCommit(
  changes: RowChange[],
  stored: { versions: { id: string; version: number }[]; claims: Claim[] },
): { results: ChangeResult[]; passed: RowChange[]; tallies: Tally[] } {
  const versions = new Map(stored.versions.map(({ id, version }) => [id, version]))
  const claims = new Map(stored.claims.map((claim) => [claim.key, claim]))
  const passed: RowChange[] = []

  const results = changes.map((change): ChangeResult => {
    const { update = [], remove = [], claim, unless } = change
    const taken = claim && claims.get(claim.key)
    if (taken) return { ok: false, reason: 'claimed', claim: taken }
    if (unless && claims.has(unless)) return { ok: false, reason: 'unless' }
    const current =
      update.every(({ id, version }) => versions.get(id) === version - 1) &&
      remove.every(({ id, version }) => versions.get(id) === version)
    if (!current) return { ok: false, reason: 'stale' }

    // Forgetting the version lets each job be written once in a transaction.
    for (const { id } of update) versions.delete(id)
    for (const { id } of remove) versions.delete(id)
    if (claim) claims.set(claim.key, claim)
    passed.push(change)
    return { ok: true }
  })
  return { results, passed, tallies: talliesOf(passed) }
}

/** Counts are kept beside the jobs because counting a million rows is too slow for a request. */
function talliesOf(changes: RowChange[]): Tally[] {
  const tallies = new Map<string, Tally>()
  function add(name: string, delta: number, minute = 0) {
    const key = minute ? `${name} ${minute}` : name
    const tally = tallies.get(key)
    if (tally) tally.delta += delta
    else tallies.set(key, { name, minute, delta })
  }

  for (const { insert = [], update = [], remove = [], probe } of changes) {
    if (probe) add('probes', 1)
    for (const { kind, status } of insert) {
      if (kind !== 'mail') continue
      add(status, 1)
      add('total:accepted', 1)
    }
    for (const { kind, status } of remove) if (kind === 'mail') add(status, -1)
    for (const { kind, status, was, updatedAt, errorCode } of update) {
      if (kind !== 'mail' || status === was) continue
      add(was, -1)
      add(status, 1)
      const minute = Math.floor(updatedAt / 60_000)
      if (status === 'failed') {
        add(`total:failed:${errorCode}`, 1)
        add('failed', 1, minute)
      } else if (isWaiting(was) && ['sent', 'delivered', 'bounced', 'complained'].includes(status)) {
        add('total:sent', 1)
        add('sent', 1, minute)
      }
    }
  }
  return [...tallies.values()].filter(({ delta }) => delta !== 0)
}
