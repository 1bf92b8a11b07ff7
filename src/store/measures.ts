// What is counted for each caller and template, by the hour in which a mail was accepted.
import { isWaiting, type Job, type Status } from '../message/job.ts'

/** A complaint shows that the mail arrived. */
const BY_STATUS: Partial<Record<Status, string[]>> = {
  sent: ['sent'],
  delivered: ['sent', 'delivered'],
  complained: ['sent', 'delivered', 'complained'],
  bounced: ['sent', 'bounced'],
  failed: ['failed'],
}

/** Times are counted in buckets, each named by its upper bound in seconds. They are stored, so they must stay. */
export const BUCKETS = [1, 2, 5, 10, 30, 60, 300, 900, 3600, 21_600, Number.POSITIVE_INFINITY]

const bucket = (name: string, ms: number) => `${name}:${BUCKETS.find((seconds) => ms <= seconds * 1000)}`

/** The measures that a mail's step adds to, and with `-` before them those that it takes from. */
export function measuresOf(before: Job, after: Job): string[] | undefined {
  if (after.kind !== 'mail' || after.status === before.status) return undefined
  const [was = [], is = []] = [BY_STATUS[before.status], BY_STATUS[after.status]]
  const measures = is.filter((name) => !was.includes(name))
  const readyAt = Math.max(after.createdAt, after.sendAt ?? 0)
  if (isWaiting(before.status) && is.includes('sent')) measures.push(bucket('handover', after.updatedAt - readyAt))
  const arrival = measures.includes('delivered') && after.events.find(({ type }) => type === 'delivered')
  if (arrival) measures.push(bucket('delivery', arrival.at - readyAt))
  for (const name of was) if (!is.includes(name)) measures.push(`-${name}`)
  return measures.length ? measures : undefined
}
