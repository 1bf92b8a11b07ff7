// Searches jobs by any combination of filters, along whichever index matches the fewest.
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

const PROBE_ROWS = 5000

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

/** Sorts indexes by how many rows they match. That depends on their values, which the query planner does not know. */
async function narrowestFirst({ query }: Database, indexes: Index[], range: Range): Promise<Index[]> {
  if (indexes.length < 2) return indexes
  const probed = await Promise.all(
    indexes.map(async (index) => {
      const [row] = await query<{ n: number }>(
        `SELECT count(*) AS n FROM (SELECT 1 FROM ${index.table} WHERE ${scanOf(index)}
         ORDER BY ${idOf(index)} DESC LIMIT ${PROBE_ROWS}) AS probe`,
        [...valuesOf(index), ...range],
      )
      return { index, size: row?.n ?? 0 }
    }),
  )
  return probed.sort((a, b) => a.size - b.size).map(({ index }) => index)
}

export async function listJobs(database: Database, filter: JobFilter, page: Paging): Promise<Job[]> {
  const { limit, cursor, oldestFirst } = page
  let [above, below] = [firstIdAt(filter.kind, filter.since ?? 0), firstIdAt(filter.kind, filter.until)]
  if (cursor && oldestFirst && cursor > above) above = cursor
  if (cursor && !oldestFirst && cursor < below) below = cursor

  const byId: Index = { table: 'jobs', columns: {} }
  const [index = byId, ...others] = await narrowestFirst(database, indexesOf(filter), [above, below])
  const order = `ORDER BY ${idOf(index)} ${oldestFirst ? 'ASC' : 'DESC'}`
  const from = index.table === 'terms' ? 'terms CROSS JOIN jobs WHERE id = job_id AND' : 'jobs WHERE'
  const sql = `SELECT doc FROM ${from} ${[scanOf(index), ...others.flatMap(checkOf)].join(' AND ')} ${order} LIMIT ?`
  const stepSql = `SELECT ${idOf(index)} AS id FROM ${index.table} WHERE ${scanOf(index)} ${order} LIMIT 2 OFFSET ${PROBE_ROWS}`

  // Broad filters with little in common mean a long scan. It goes in steps, so that accepts never wait behind it.
  const found: Job[] = []
  for (;;) {
    // These are the last id of this step and the first of the next.
    const [last, next] = others.length ? await database.query<{ id: string }>(stepSql, [...valuesOf(index), above, below]) : []
    const step: Range = oldestFirst ? [above, next?.id ?? below] : [next?.id ?? above, below]
    const params = [...valuesOf(index), ...step, ...others.flatMap(valuesOf), limit - found.length]
    for (const { doc } of await database.query<{ doc: string }>(sql, params)) found.push(JSON.parse(doc))
    if (!last || !next || found.length >= limit) return found
    if (oldestFirst) above = last.id
    else below = last.id
  }
}
