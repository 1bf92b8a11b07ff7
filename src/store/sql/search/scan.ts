// Reads the jobs that match any combination of filters, in steps, along whichever filter's index has the fewest entries.
import { firstIdAt } from '../../../message/id.ts'
import type { Status } from '../../../message/job.ts'
import type { JobFilter, Paging } from '../../contract.ts'
import { type Database, SQLITE } from '../database.ts'
import { BRANDED, brandTerm, replyToTerm, tagTerm, topicTerm, toTerm } from '../rows.ts'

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
export type Range = [string, string]

/** The parts of a query that reads the matching jobs of one range. */
export interface Step {
  /** What follows FROM. It ends in a condition, so that more can be added with AND. */
  from: string
  params: string[]
  order: string
  /** The last id that the step covers, or `undefined` if it reaches the end. */
  last?: string
}

/** A scan reads this many index entries in its first step, and twice as many in each next one. */
const FIRST_STEP = 200
const MAX_STEP = 5000

/** Mail in any other status is also indexed by status and caller, and by status and template. A normal send is not. */
const USUAL: Status[] = ['queued', 'sending', 'sent', 'delivered']
/**
 * The query planners use those indexes only if the query has the same condition as the migrations. It avoids `NOT IN`,
 * for which SQLite builds a temporary table at every write to `jobs`.
 */
const UNUSUAL = USUAL.map((status) => `status <> '${status}'`).join(' AND ')
const HAS_TERM = 'EXISTS (SELECT 1 FROM terms WHERE term = ? AND job_id = id)'

function indexesOf({ to, replyTo, tag, brand, topic, code, status, template, caller }: JobFilter): Index[] {
  const terms = [
    to && toTerm(to),
    replyTo && replyToTerm(replyTo),
    tag && tagTerm(tag),
    brand && brandTerm(brand),
    topic && topicTerm(topic),
  ]
  const indexes = terms.flatMap((value): Index | [] => (value ? { table: 'terms', key: 'term', value } : []))
  if (code) indexes.push({ table: 'jobs', key: 'failure', value: code, partial: 'failure IS NOT NULL' })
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
 * Returns the conditions that test a row of `jobs` against the filter, but for the index that is being read. Appending ''
 * keeps the planner off the other indexes.
 */
export function checksOf(filter: JobFilter, indexes = indexesOf(filter)): { sql: string; params: string[] } {
  const checks = indexes.map(({ table, key, value }) => ({
    sql: table === 'jobs' ? `${key} || '' = ?` : HAS_TERM,
    value,
  }))
  if (filter.brand === '') checks.push({ sql: `NOT ${HAS_TERM}`, value: BRANDED })
  return { sql: checks.map(({ sql }) => ` AND ${sql}`).join(''), params: checks.map(({ value }) => value) }
}

export function rangeOf({ kind, since = 0, until }: JobFilter, { cursor, oldestFirst }: Partial<Paging> = {}): Range {
  const [above, below] = [firstIdAt(kind, since), firstIdAt(kind, until)]
  if (!cursor) return [above, below]
  return oldestFirst ? [cursor > above ? cursor : above, below] : [above, cursor < below ? cursor : below]
}

/** Returns the SQL that reads a range of an index, or of the primary key if `index` is `undefined`. */
function sqlOf({ dialect = SQLITE }: Database, index: Index | undefined, range: Range, oldestFirst?: boolean) {
  const direction = oldestFirst ? 'ASC' : 'DESC'
  const table = index?.table ?? 'jobs'
  const id = table === 'jobs' ? 'id' : 'job_id'
  const tests = [index && `${index.key} ${dialect.inListOfOne}`, index?.partial, `${id} > ? AND ${id} < ?`]
  return {
    table,
    id,
    where: tests.filter(Boolean).join(' AND '),
    params: index ? [index.value, ...range] : range,
    order: `ORDER BY ${index ? `${index.key} ${direction},` : ''} ${id} ${direction}`,
  }
}

/**
 * Finds the index in which `size` entries reach the furthest into the range. That depends on the filters' values, which
 * the query planner does not know. `last` is the step's last id and `next` the one after it, if the range goes on.
 */
async function planStep(database: Database, indexes: Index[], range: Range, size: number, oldestFirst?: boolean) {
  const steps = await Promise.all(
    (indexes.length ? indexes : [undefined]).map(async (index) => {
      const { table, id, where, params, order } = sqlOf(database, index, range, oldestFirst)
      const sql = `SELECT ${id} AS id FROM ${table} WHERE ${where} ${order} LIMIT 2 OFFSET ?`
      const [last, next] = await database.query<{ id: string }>(sql, [...params, size])
      return { index, last: last?.id, next: next?.id }
    }),
  )
  return steps.reduce((best, step) => {
    if (!best.next || !step.next) return best.next ? step : best
    return (oldestFirst ? step.next > best.next : step.next < best.next) ? step : best
  })
}

/**
 * Yields the steps that cover the range. No step reads many rows, so accepts never wait behind a long scan. A reader that
 * `hasLimit` stops by itself, so if one index holds exactly the filter's matches, it gets the whole range in one step.
 */
export async function* scan(
  database: Database,
  filter: JobFilter,
  range: Range,
  { oldestFirst, hasLimit }: { oldestFirst?: boolean; hasLimit?: boolean } = {},
): AsyncGenerator<Step> {
  const indexes = indexesOf(filter)
  function stepOf(index: Index | undefined, part: Range): Step {
    const { table, where, params, order } = sqlOf(database, index, part, oldestFirst)
    const checks = checksOf(
      filter,
      indexes.filter((other) => other !== index),
    )
    const from = table === 'terms' ? 'terms CROSS JOIN jobs WHERE id = job_id AND' : 'jobs WHERE'
    return { from: `${from} ${where}${checks.sql}`, params: [...params, ...checks.params], order }
  }

  if (hasLimit && indexes.length < 2 && filter.brand !== '') return yield stepOf(indexes[0], range)
  let [above, below] = range
  for (let size = FIRST_STEP; ; size = Math.min(2 * size, MAX_STEP)) {
    const { index, last, next } = await planStep(database, indexes, [above, below], size, oldestFirst)
    yield { ...stepOf(index, oldestFirst ? [above, next ?? below] : [next ?? above, below]), last: next && last }
    if (!last || !next) return
    if (oldestFirst) above = last
    else below = last
  }
}
