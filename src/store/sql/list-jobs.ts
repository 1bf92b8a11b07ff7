// Searches jobs by any combination of filters, along whichever filter's index has the fewest entries.
import { firstIdAt } from '../../message/id.ts'
import type { Job, Status } from '../../message/job.ts'
import type { JobFilter, Paging } from '../contract.ts'
import type { Database } from './database.ts'
import { replyToTerm, tagTerm, toTerm } from './rows.ts'

/** An index that holds the matches of one or two filters in id order. */
interface Index {
  table: 'jobs' | 'terms'
  /** The value that each column must have. */
  columns: Record<string, string>
  /** The condition of a partial index. */
  partial?: string
}

/** The ids above the first and below the second. */
type Range = [string, string]

/** A search by several filters reads this many index entries in its first step, and twice as many in each next one. */
const FIRST_STEP = 200
const MAX_STEP = 5000

/** Mail in any other status is also indexed by status and caller, and by status and template. A normal send is not. */
const USUAL: Status[] = ['queued', 'sending', 'sent', 'delivered']
/** The query planners use those indexes only if the query has the same condition as the migrations. */
const UNUSUAL = `status NOT IN (${USUAL.map((status) => `'${status}'`).join(', ')})`

function indexesOf({ to, replyTo, tag, status, template, caller }: JobFilter): Index[] {
  const terms = [to && toTerm(to), replyTo && replyToTerm(replyTo), tag && tagTerm(tag)]
  const indexes = terms.flatMap((term): Index | [] => (term ? { table: 'terms', columns: { term } } : []))
  const paired = status && !USUAL.includes(status) && (template || caller)
  if (status && !paired) indexes.push({ table: 'jobs', columns: { status } })
  for (const [name, value] of Object.entries({ template, caller })) {
    if (value && paired) indexes.push({ table: 'jobs', columns: { [name]: value, status }, partial: UNUSUAL })
    else if (value) indexes.push({ table: 'jobs', columns: { [name]: value } })
  }
  return indexes
}

const idOf = ({ table }: Index) => (table === 'jobs' ? 'id' : 'job_id')
const valuesOf = ({ columns }: Index) => Object.values(columns)

/** Returns the condition that reads a range of an index. Its parameters are the index's values and the range. */
function scanOf(index: Index): string {
  const tests = Object.keys(index.columns).map((column) => `${column} = ?`)
  return [...tests, index.partial ?? [], `${idOf(index)} > ? AND ${idOf(index)} < ?`].flat().join(' AND ')
}

/** Returns the condition that checks a job that another index has found. Appending '' keeps the planner off this one. */
const checkOf = ({ table, columns }: Index) =>
  Object.keys(columns).map((column) =>
    table === 'jobs' ? `${column} || '' = ?` : 'EXISTS (SELECT 1 FROM terms WHERE term = ? AND job_id = id)',
  )

const orderOf = (index: Index, oldestFirst?: boolean) => `ORDER BY ${idOf(index)} ${oldestFirst ? 'ASC' : 'DESC'}`

/**
 * Finds the index in which `size` entries reach the furthest into the range. That depends on the filters' values, which
 * the query planner does not know. `last` is the step's last id and `next` the one after it, if the range goes on.
 */
async function planStep({ query }: Database, indexes: Index[], range: Range, size: number, oldestFirst?: boolean) {
  const steps = await Promise.all(
    indexes.map(async (index) => {
      const [last, next] = await query<{ id: string }>(
        `SELECT ${idOf(index)} AS id FROM ${index.table} WHERE ${scanOf(index)} ${orderOf(index, oldestFirst)} LIMIT 2 OFFSET ?`,
        [...valuesOf(index), ...range, size],
      )
      return { index, last: last?.id, next: next?.id }
    }),
  )
  return steps.reduce((best, step) => {
    if (!best.next || !step.next) return best.next ? step : best
    return (oldestFirst ? step.next > best.next : step.next < best.next) ? step : best
  })
}

export async function listJobs(database: Database, filter: JobFilter, page: Paging): Promise<Job[]> {
  const { limit, cursor, oldestFirst } = page
  let [above, below] = [firstIdAt(filter.kind, filter.since ?? 0), firstIdAt(filter.kind, filter.until)]
  if (cursor && oldestFirst && cursor > above) above = cursor
  if (cursor && !oldestFirst && cursor < below) below = cursor
  const indexes = indexesOf(filter)
  const found: Job[] = []

  async function read(index: Index, range: Range) {
    const others = indexes.filter((other) => other !== index)
    const from = index.table === 'terms' ? 'terms CROSS JOIN jobs WHERE id = job_id AND' : 'jobs WHERE'
    const rows = await database.query<{ doc: string }>(
      `SELECT doc FROM ${from} ${[scanOf(index), ...others.flatMap(checkOf)].join(' AND ')} ${orderOf(index, oldestFirst)} LIMIT ?`,
      [...valuesOf(index), ...range, ...others.flatMap(valuesOf), limit - found.length],
    )
    for (const { doc } of rows) found.push(JSON.parse(doc))
    return found
  }

  if (indexes.length < 2) return read(indexes[0] ?? { table: 'jobs', columns: {} }, [above, below])
  // Broad filters with little in common mean a long scan. It goes in steps, so that accepts never wait behind it.
  for (let size = FIRST_STEP; ; size = Math.min(2 * size, MAX_STEP)) {
    const { index, last, next } = await planStep(database, indexes, [above, below], size, oldestFirst)
    await read(index, oldestFirst ? [above, next ?? below] : [next ?? above, below])
    if (!last || !next || found.length >= limit) return found
    if (oldestFirst) above = last
    else below = last
  }
}
