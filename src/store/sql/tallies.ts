import { isWaiting } from '../../message/job.ts'
import type { RowChange } from './rows.ts'

/** A sum to add to. `minute` is 0 for a figure that is not part of a series. */
export interface Tally {
  name: string
  minute: number
  delta: number
}

export const WAITING = 'waiting:'
/** Then the caller, template and measure, each after a tab, which none of them holds. */
export const MEASURED = 'by'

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
      if (isWaiting(status)) add(WAITING + caller, 1)
    }
    for (const { kind, status, caller } of remove) {
      if (kind !== 'mail') continue
      add(status, -1)
      if (isWaiting(status)) add(WAITING + caller, -1)
    }
    for (const { kind, status, was, caller, measured, updatedAt, errorCode } of update) {
      if (kind !== 'mail' || status === was) continue
      add(was, -1)
      add(status, 1)
      if (isWaiting(status) !== isWaiting(was)) add(WAITING + caller, isWaiting(status) ? 1 : -1)
      for (const name of measured?.measures ?? []) {
        const less = name.startsWith('-')
        add(
          `${MEASURED}\t${caller}\t${measured?.template}\t${less ? name.slice(1) : name}`,
          less ? -1 : 1,
          measured?.minute,
        )
      }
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
