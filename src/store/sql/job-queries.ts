import { joinBytes } from '../../base/text.ts'
import { firstIdAt } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import type { Claim, JobFilter, Paging, Store } from '../contract.ts'
import type { Database, Value } from './database.ts'
import { replyToTerm, tagTerm, toTerm } from './rows.ts'
import { CLAIM_COLUMNS } from './statements.ts'

/** One filter, and the index that holds its matches in id order. */
interface Index {
  table: 'jobs' | 'terms'
  column: string
  value: string
}

const PROBE_ROWS = 5000
const idColumn = ({ table }: Index) => (table === 'jobs' ? 'id' : 'job_id')

function indexesOf({ to, replyTo, tag, status, template, caller }: JobFilter): Index[] {
  const all = [
    { table: 'terms', column: 'term', value: to && toTerm(to) },
    { table: 'terms', column: 'term', value: replyTo && replyToTerm(replyTo) },
    { table: 'terms', column: 'term', value: tag && tagTerm(tag) },
    { table: 'jobs', column: 'status', value: status },
    { table: 'jobs', column: 'template', value: template },
    { table: 'jobs', column: 'caller', value: caller },
  ]
  return all.filter((index): index is Index => Boolean(index.value))
}

type JobQueries = Pick<Store, 'jobs' | 'bodies' | 'stencil' | 'claims' | 'list' | 'finished' | 'keyIds'>

export function jobQueries({ query, inList }: Database): JobQueries {
  const docs = async (sql: string, params: Value[]) =>
    (await query<{ doc: string }>(sql, params)).map(({ doc }): Job => JSON.parse(doc))

  /** Sorts filters by how many rows they match. That depends on their values, which the query planner does not know. */
  async function narrowestFirst(indexes: Index[], range: string[]): Promise<Index[]> {
    if (indexes.length < 2) return indexes
    const probed = await Promise.all(
      indexes.map(async (index) => {
        const id = idColumn(index)
        const [row] = await query<{ n: number }>(
          `SELECT count(*) AS n FROM (SELECT 1 FROM ${index.table}
           WHERE ${index.column} = ? AND ${id} >= ? AND ${id} < ? LIMIT ${PROBE_ROWS}) AS probe`,
          [index.value, ...range],
        )
        return { index, size: row?.n ?? 0 }
      }),
    )
    return probed.sort((a, b) => a.size - b.size).map(({ index }) => index)
  }

  /** Returns the id `PROBE_ROWS` entries before the end of the range, or `undefined` if there are fewer. */
  async function stepBack(index: Index, range: string[]): Promise<string | undefined> {
    const id = idColumn(index)
    const [row] = await query<{ id: string }>(
      `SELECT ${id} AS id FROM ${index.table} WHERE ${index.column} = ? AND ${id} >= ? AND ${id} < ?
       ORDER BY ${id} DESC LIMIT 1 OFFSET ${PROBE_ROWS}`,
      [index.value, ...range],
    )
    return row?.id
  }

  async function list(filter: JobFilter, { limit, cursor }: Paging): Promise<Job[]> {
    const end = firstIdAt(filter.kind, filter.until)
    const range: [string, string] = [firstIdAt(filter.kind, filter.since ?? 0), cursor && cursor < end ? cursor : end]
    const indexes = await narrowestFirst(indexesOf(filter), range)
    const byTerm = indexes[0]?.table === 'terms'
    const id = byTerm ? 't.job_id' : 'j.id'
    const tests = indexes.map(({ table, column }, place) => {
      if (place === 0) return `${byTerm ? 't' : 'j'}.${column} = ?`
      // Appending '' keeps the planner off this column's index.
      return table === 'jobs'
        ? `j.${column} || '' = ?`
        : 'EXISTS (SELECT 1 FROM terms WHERE term = ? AND job_id = j.id)'
    })
    const sql = `SELECT doc FROM ${byTerm ? 'terms t CROSS JOIN jobs j WHERE j.id = t.job_id AND' : 'jobs j WHERE'}
       ${[...tests, `${id} >= ? AND ${id} < ?`].join(' AND ')} ORDER BY ${id} DESC LIMIT ?`
    const values = indexes.map(({ value }) => value)

    // Broad filters with little in common mean a long scan. It goes in steps, so that accepts never wait behind it.
    const found: Job[] = []
    for (let [first, to] = range; found.length < limit && to > first; ) {
      const from = (indexes.length > 1 && (await stepBack(indexes[0] as Index, [first, to]))) || first
      found.push(...(await docs(sql, [...values, from, to, limit - found.length])))
      to = from
    }
    return found
  }

  return {
    list,
    jobs: (ids) => docs(`SELECT doc FROM jobs WHERE id ${inList}`, [JSON.stringify(ids)]),
    claims: (keys) => query<Claim>(`SELECT ${CLAIM_COLUMNS} FROM claims WHERE key ${inList}`, [JSON.stringify(keys)]),

    async bodies(ids) {
      const rows = await query<{ id: string; bytes: Uint8Array }>(
        `SELECT job_id AS id, bytes FROM bodies WHERE job_id ${inList} ORDER BY job_id, part`,
        [JSON.stringify(ids)],
      )
      const parts = new Map<string, Uint8Array[]>()
      for (const { id, bytes } of rows) parts.set(id, [...(parts.get(id) ?? []), bytes])
      return new Map([...parts].map(([id, each]) => [id, each.length > 1 ? joinBytes(each) : (each[0] as Uint8Array)]))
    },

    stencil: async (id) =>
      (await query<{ bytes: Uint8Array }>('SELECT bytes FROM stencils WHERE id = ?', [id]))[0]?.bytes,

    finished: ({ before, withBody, limit }) =>
      docs('SELECT doc FROM jobs WHERE has_body = ? AND finished_at < ? ORDER BY finished_at LIMIT ?', [
        withBody ? 1 : 0,
        before,
        limit,
      ]),

    async keyIds() {
      const found: string[] = []
      for (;;) {
        const [row] = await query<{ id: string }>(
          'SELECT key_id AS id FROM jobs WHERE key_id > ? ORDER BY key_id LIMIT 1',
          [found.at(-1) ?? ''],
        )
        if (!row) return found
        found.push(row.id)
      }
    },
  }
}
