import { joinBytes } from '../../base/text.ts'
import type { Job } from '../../message/job.ts'
import type { Claim, Store } from '../contract.ts'
import type { Database, Value } from './database.ts'
import { CLAIM_COLUMNS } from './plan-commit.ts'
import { countFailures, listJobs } from './search/list.ts'
import { searchJobs } from './search/text.ts'

type JobQueries = Pick<
  Store,
  | 'jobs'
  | 'bodies'
  | 'sharedContent'
  | 'stencil'
  | 'claims'
  | 'list'
  | 'canListOldestFirst'
  | 'search'
  | 'failureCauses'
  | 'finished'
  | 'keyIds'
>

export function jobQueries(database: Database): JobQueries {
  const { query, inList } = database
  const docs = async (sql: string, params: Value[]) =>
    (await query<{ doc: string }>(sql, params)).map(({ doc }): Job => JSON.parse(doc))

  async function bodies(ids: string[]) {
    const rows = await query<{ id: string; bytes: Uint8Array }>(
      `SELECT job_id AS id, bytes FROM bodies WHERE job_id ${inList} ORDER BY job_id, part`,
      [JSON.stringify(ids)],
    )
    const parts = new Map<string, Uint8Array[]>()
    for (const { id, bytes } of rows) parts.set(id, [...(parts.get(id) ?? []), bytes])
    return new Map([...parts].map(([id, each]) => [id, each.length > 1 ? joinBytes(each) : (each[0] as Uint8Array)]))
  }

  return {
    list: (filter, page) => listJobs(database, filter, page),
    canListOldestFirst: true,
    search: (q, filter, page) => searchJobs(database, q, filter, page),
    failureCauses: (filter) => countFailures(database, filter),
    jobs: (ids) => docs(`SELECT doc FROM jobs WHERE id ${inList}`, [JSON.stringify(ids)]),
    claims: (keys) => query<Claim>(`SELECT ${CLAIM_COLUMNS} FROM claims WHERE key ${inList}`, [JSON.stringify(keys)]),

    bodies,
    sharedContent: bodies,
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
