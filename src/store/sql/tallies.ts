import { isWaiting, type Status } from '../../message/job.ts'
import { BUCKETS } from '../contract.ts'
import type { RowChange, UpdateRow } from './rows.ts'

/** A change to a stored count. `minute` is 0 for a count that is not part of a time series. */
export interface Tally {
  name: string
  minute: number
  delta: number
}

export const WAITING = 'waiting:'
/** This prefix is followed by one of `CALLER_TOTALS`, a colon and the caller. */
export const BY_CALLER = 'caller:'
/** This prefix is followed by the caller, template and measure, and any brand and topic, each after a tab. */
export const MEASURED = 'by'

/** The measures that a mail in each status counts towards. A complaint shows that the mail arrived. */
const MEASURES: Partial<Record<Status, string[]>> = {
  sent: ['sent'],
  delivered: ['sent', 'delivered'],
  complained: ['sent', 'delivered', 'complained'],
  bounced: ['sent', 'bounced'],
  failed: ['failed'],
}

/** Lists the measures that an update of a mail adds to (1) or takes from (-1). */
function measuresOf({ was, status, readyAt, updatedAt, deliveredAt, unsubscribed }: UpdateRow): [string, number][] {
  const [before = [], after = []] = [MEASURES[was], MEASURES[status]]
  const bucket = (at: number) => BUCKETS.find((seconds) => at - (readyAt ?? 0) <= seconds * 1000)
  const added = after.filter((name) => !before.includes(name))
  if (isWaiting(was) && after.includes('sent')) added.push(`handover:${bucket(updatedAt)}`)
  if (added.includes('delivered') && deliveredAt !== undefined) added.push(`delivery:${bucket(deliveredAt)}`)
  if (unsubscribed) added.push('unsubscribed')
  return [...added, ...before.filter((name) => !after.includes(name))].map((name) => [
    name,
    added.includes(name) ? 1 : -1,
  ])
}

/** Counts are kept beside the jobs because counting a million rows is too slow for a request. */
export function talliesOf(changes: RowChange[]): Tally[] {
  const tallies = new Map<string, Tally>()
  function add(name: string, delta: number, minute = 0) {
    const key = minute ? `${name} ${minute}` : name
    const tally = tallies.get(key)
    if (tally) tally.delta += delta
    else tallies.set(key, { name, minute, delta })
  }

  for (const { insert = [], update = [], remove = [], probe } of changes) {
    if (probe) add('probes', 1)
    for (const { kind, status, caller } of insert) {
      if (kind !== 'mail') continue
      add(status, 1)
      add('total:accepted', 1)
      add(`${BY_CALLER}accepted:${caller}`, 1)
      if (isWaiting(status)) add(WAITING + caller, 1)
    }
    for (const { kind, status, caller } of remove) {
      if (kind !== 'mail') continue
      add(status, -1)
      if (isWaiting(status)) add(WAITING + caller, -1)
    }
    for (const row of update) {
      const { kind, status, was, caller, template, brand, topic, createdAt, updatedAt, failure } = row
      if (kind !== 'mail') continue
      // Measures are counted under the hour in which the mail was accepted.
      const hour = 60 * Math.floor(createdAt / 3_600_000)
      const suffix = brand || topic ? `\t${brand ?? ''}\t${topic ?? ''}` : ''
      for (const [name, delta] of measuresOf(row))
        add(`${MEASURED}\t${caller}\t${template ?? ''}\t${name}${suffix}`, delta, hour)
      if (status === was) continue
      add(was, -1)
      add(status, 1)
      if (isWaiting(status) !== isWaiting(was)) add(WAITING + caller, isWaiting(status) ? 1 : -1)
      const minute = Math.floor(updatedAt / 60_000)
      if (status === 'failed' || status === 'bounced' || status === 'complained')
        add(`${BY_CALLER}${status}:${caller}`, 1)
      if (status === 'failed') {
        add(`total:failed:${failure}`, 1)
        add('failed', 1, minute)
      } else if (isWaiting(was) && MEASURES[status]?.includes('sent')) {
        add('total:sent', 1)
        add(`${BY_CALLER}sent:${caller}`, 1)
        add('sent', 1, minute)
      }
    }
  }
  return [...tallies.values()].filter(({ delta }) => delta !== 0)
}
