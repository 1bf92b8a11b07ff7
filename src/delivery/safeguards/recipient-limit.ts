import { addressKey } from '../../message/address.ts'
import { type Job, recipientsOf } from '../../message/job.ts'
import type { Change, ChangeResult, Count, Store } from '../../store/contract.ts'
import type { SafeguardHit } from './contract.ts'

const HOUR_MS = 3_600_000

/** 64 bits of two FNV-like hashes, so that a counter holds no address. Web Crypto would make each send wait for another thread. */
function digest(text: string): string {
  let [a, b] = [0x811c9dc5, 0x9e3779b9]
  for (let index = 0; index < text.length; index++) {
    a = Math.imul(a ^ text.charCodeAt(index), 0x01000193)
    b = Math.imul((b ^ (b >>> 15)) + text.charCodeAt(index), 0x85ebca6b)
  }
  return `${(a >>> 0).toString(36)}.${(b >>> 0).toString(36)}`
}

/**
 * Each template is counted by itself, so that a flood of one blocks no other. Mail without one is counted by its caller
 * and priority. Scheduled mail counts in the hour in which it is to go.
 */
function countOf({ template, caller, priority, createdAt, sendAt = 0 }: Job, recipient: string, max: number): Count {
  const hour = sendAt > createdAt ? Math.floor(sendAt / HOUR_MS) : undefined
  const key = digest(JSON.stringify([recipient, template ?? [caller, priority], hour]))
  return { key, max, at: createdAt, endsAt: hour === undefined ? createdAt + HOUR_MS : (hour + 1) * HOUR_MS }
}

const newMailOf = ({ insert }: Change) => insert?.find(({ job }) => job.kind === 'mail')?.job

export const limitReason = (max?: number) =>
  `has had ${max ? `its ${max} mails` : 'its mails'} of this kind in an hour (RECIPIENT_LIMIT_PER_HOUR)`

/**
 * A store that counts new mail for each recipient, in the transaction that stores it. Mail beyond the limit is stored
 * too, with its `overLimit` set in place, and is stopped when its turn comes. The addresses in `copied` get a copy of
 * every billing mail on purpose, so those copies are not counted.
 */
export function limitingRecipients(
  store: Store,
  max: number,
  onSafeguardHit: (trip: SafeguardHit) => void,
  copied: string[] = [],
): Store {
  const uncounted = copied.map(addressKey)
  const countedOf = (job: Job) =>
    recipientsOf(job)
      .map(addressKey)
      .filter((key) => !job.overLimit?.includes(key) && !(job.caller === 'stripe' && uncounted.includes(key)))

  function withCounts(change: Change): Change {
    const job = newMailOf(change)
    return job ? { ...change, count: countedOf(job).map((recipient) => countOf(job, recipient, max)) } : change
  }

  async function commit(changes: Change[]): Promise<ChangeResult[]> {
    const results = await store.commit(changes.map(withCounts))
    const again: number[] = []
    for (const [index, result] of results.entries()) {
      if (result.ok || result.reason !== 'over') continue
      const job = newMailOf(changes[index] as Change) as Job
      const over = countedOf(job).filter((recipient) => result.keys.includes(countOf(job, recipient, max).key))
      job.overLimit = [...(job.overLimit ?? []), ...over]
      job.warnings = [...(job.warnings ?? []), `A recipient ${limitReason(max)}, and does not get this one.`]
      onSafeguardHit({ safeguard: 'recipient_limit', caller: job.caller })
      again.push(index)
    }
    // These changes have passed their `unless` once. It is dropped, since the commit just made may have claimed that key.
    const later = again.length ? await commit(again.map((index) => ({ ...changes[index], unless: undefined }))) : []
    for (const [place, result] of later.entries()) results[again[place] as number] = result
    return results
  }

  return { ...store, commit }
}
