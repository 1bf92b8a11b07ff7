import { BUCKETS, type Measured } from '../store/contract.ts'

/** The median and 95th percentile of a duration, in seconds. `undefined` if no mail was measured. */
export type Times = { median: number; p95: number } | undefined

export interface Rates {
  name: string
  sent: number
  failed: number
  delivered: number
  bounced: number
  complained: number
  /** The number of mails whose reader used their unsubscribe link. */
  unsubscribed: number
  /** The time from a mail's acceptance, or its `sendAt`, until a provider took it. */
  handover: Times
  /** The time from the same moment until its delivery event. */
  delivery: Times
}

function timesOf(sums: Map<string, number>, name: string): Times {
  const counts = BUCKETS.map((bound) => sums.get(`${name}:${bound}`) ?? 0)
  const total = counts.reduce((sum, n) => sum + n, 0)
  function bound(share: number) {
    let seen = 0
    for (const [index, n] of counts.entries()) {
      seen += n
      if (seen >= share * total) return BUCKETS[index] as number
    }
    return Number.POSITIVE_INFINITY
  }
  return total ? { median: bound(0.5), p95: bound(0.95) } : undefined
}

/** Sums the rows that `nameOf` puts together. The busiest come first. */
export function ratesBy(rows: Measured[], nameOf: (row: Measured) => string): Rates[] {
  const groups = new Map<string, Map<string, number>>()
  for (const row of rows) {
    const sums = groups.get(nameOf(row)) ?? new Map<string, number>()
    groups.set(nameOf(row), sums.set(row.measure, (sums.get(row.measure) ?? 0) + row.n))
  }
  const all = [...groups].map(([name, sums]): Rates => {
    // Mail from before these counts began can leave a status that it was never counted into.
    const n = (measure: string) => Math.max(0, sums.get(measure) ?? 0)
    const outcomes = {
      delivered: n('delivered'),
      bounced: n('bounced'),
      complained: n('complained'),
      unsubscribed: n('unsubscribed'),
    }
    const times = { handover: timesOf(sums, 'handover'), delivery: timesOf(sums, 'delivery') }
    return { name, sent: n('sent'), failed: n('failed'), ...outcomes, ...times }
  })
  return all.filter(({ sent, failed }) => sent || failed).sort((a, b) => b.sent - a.sent)
}

/** The shares of sent mail at which Resend may suspend an account. Amazon SES reviews one at 5% and 0.1%. */
export const RISKY = { bounced: 0.04, complained: 0.0008 }
