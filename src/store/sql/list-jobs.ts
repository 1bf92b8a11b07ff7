// Searches jobs by any combination of filters, along whichever filter's index has the fewest entries.
import { firstIdAt } from '../../message/id.ts'
import type { Job, Status } from '../../message/job.ts'
import type { JobFilter, Paging } from '../contract.ts'
import type { Database } from './database.ts'
import { replyToTerm, tagTerm, toTerm } from './rows.ts'

/** An index that holds the matches of one or two filters in id order. */
interface Index {
  table: 'jobs' | 'terms'
  /** The column or expression that comes before the id. */
  key: string
  value: string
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
  const indexes = terms.flatMap((value): Index | [] => (value ? { table: 'terms', key: 'term', value } : []))
  const paired = status && !USUAL.includes(status) && (template || caller)
  if (status && !paired) indexes.push({ table: 'jobs', key: 'status', value: status })
  for (const [key, value] of Object.entries({ template, caller })) {
    if (!value) continue
    const both = { key: `(status || ' ' || ${key})`, value: `${status} ${value}`, partial: UNUSUAL }
    indexes.push({ table: 'jobs', key, value, ...(paired && both) })
  }
  return indexes
}

/**
 * Returns the SQL that reads a range of an index. Its parameters are the index's value and the range.
 * Sorting by a key that is tested against a list of one leaves the planner no other index. Given `=`, PostgreSQL walks the
 * primary key for a value that it takes to be common, however far back the matches are.
 */
function scanOf({ inListOfOne = 'IN (SELECT ?)' }: Database, { table, key, partial }: Index, oldestFirst?: boolean) {
  const id = table === 'jobs' ? 'id' : 'job_id'
  const direction = oldestFirst ? 'ASC' : 'DESC'
  return {
    id,
    where: `${key} ${inListOfOne} AND ${id} > ? AND ${id} < ? ${partial ? `AND ${partial}` : ''}`,
    order: `ORDER BY ${key} ${direction}, ${id} ${direction}`,
  }
}

/** Returns the condition that checks a job that another index has found. Appending '' keeps the planner off this one. */
const checkOf = ({ table, key }: Index) =>
  table === 'jobs' ? `${key} || '' = ?` : 'EXISTS (SELECT 1 FROM terms WHERE term = ? AND job_id = id)'

/**
 * Finds the index in which `size` entries reach the furthest into the range. That depends on the filters' values, which
 * the query planner does not know. `last` is the step's last id and `next` the one after it, if the range goes on.
 */
async function planStep(database: Database, indexes: Index[], range: Range, size: number, oldestFirst?: boolean) {
  const steps = await Promise.all(
    indexes.map(async (index) => {
      const { id, where, order } = scanOf(database, index, oldestFirst)
      const [last, next] = await database.query<{ id: string }>(
        `SELECT ${id} AS id FROM ${index.table} WHERE ${where} ${order} LIMIT 2 OFFSET ?`,
        [index.value, ...range, size],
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

  async function read(sql: string, params: string[]) {
    const rows = await database.query<{ doc: string }>(`SELECT doc FROM ${sql} LIMIT ?`, [
      ...params,
      limit - found.length,
    ])
    for (const { doc } of rows) found.push(JSON.parse(doc))
    return found
  }

  function readAlong(index: Index, range: Range) {
    const others = indexes.filter((other) => other !== index)
    const { where, order } = scanOf(database, index, oldestFirst)
    const from = index.table === 'terms' ? 'terms CROSS JOIN jobs WHERE id = job_id AND' : 'jobs WHERE'
    const params = [index.value, ...range, ...others.map(({ value }) => value)]
    return read(`${from} ${[where, ...others.map(checkOf)].join(' AND ')} ${order}`, params)
  }

  const [first, second] = indexes
  if (!first) return read(`jobs WHERE id > ? AND id < ? ORDER BY id ${oldestFirst ? 'ASC' : 'DESC'}`, [above, below])
  if (!second) return readAlong(first, [above, below])
  // Broad filters with little in common mean a long scan. It goes in steps, so that accepts never wait behind it.
  for (let size = FIRST_STEP; ; size = Math.min(2 * size, MAX_STEP)) {
    const { index, last, next } = await planStep(database, indexes, [above, below], size, oldestFirst)
    await readAlong(index, oldestFirst ? [above, next ?? below] : [next ?? above, below])
    if (!last || !next || found.length >= limit) return found
    if (oldestFirst) above = last
    else below = last
  }
}
