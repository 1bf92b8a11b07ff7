// A search of a large store goes in several phases. Here a small budget forces them on a small one.
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { createDatabase } from '../../src/store/postgres/database.ts'
import { createPool } from '../../src/store/postgres/pool.ts'
import { searchJobs } from '../../src/store/sql/search/text.ts'
import { IN_LIST } from '../../src/store/sqlite/connection.ts'
import { openSqliteFile } from '../../src/store/sqlite/file.ts'
import { openAt, usePostgres } from '../postgres/server.ts'
import { scratchDir } from '../support/scratch.ts'
import { add, ids, T } from './jobs.ts'

const postgres = usePostgres()

const OPEN = {
  async SQLite() {
    const path = join(scratchDir(), 'postern.db')
    const { store } = await openAt(path)
    const db = openSqliteFile(path)
    onTestFinished(() => db.close())
    return { store, database: { inList: IN_LIST, query: async (sql, params) => db.all(sql, params) } }
  },
  async PostgreSQL() {
    const url = await postgres.createDatabase()
    const { store } = await openAt(url)
    const pool = createPool(url, 'store', console)
    onTestFinished(() => pool.close())
    return { store, database: createDatabase({ pool }) }
  },
}

/** Each step counts as so long that only the number of steps decides when the search is cut short. */
const budgetOf = (steps) => ({ newestMs: 0, totalMs: steps * 1e6, stepMs: 1e6, termsPerStep: 10 })

test.for(Object.keys(OPEN))('on %s, a search that is cut short goes on to find each mail once', async (name) => {
  const { store, database } = await OPEN[name]()
  const jobs = await add(
    store,
    ...Array.from({ length: 1600 }, (_, n) => ({
      createdAt: T + n,
      caller: n % 3 ? 'shop' : 'crm',
      to: n % 50 ? [`user${n}@x.test`] : [`maria${n}@x.test`, 'maria@x.test'],
      from: n % 175 ? 'hello@acme.test' : 'Maria@acme.test',
    })),
  )
  // With one step, the recipients cannot all be searched, and the jobs are read instead.
  for (const steps of [1, 500]) {
    for (const [limit, caller] of [[3], [100], [4, 'crm']]) {
      const pages = []
      do {
        const page = { limit, cursor: pages.at(-1)?.next }
        pages.push(await searchJobs(database, 'maria', { kind: 'mail', caller }, page, budgetOf(steps)))
      } while (pages.at(-1).next)
      const wanted = jobs.filter((job, n) => !(n % 50 && n % 175) && (!caller || job.caller === caller))
      expect(ids(pages.flatMap((page) => page.jobs)).sort(), `${steps} ${limit}`).toEqual(ids(wanted))
      for (const page of pages) expect(page.cutShort).toBe(Boolean(page.next) && page.jobs.length < limit)
      if (limit < 100) continue
      expect(pages[0].cutShort).toBe(true)
      expect([pages[0].allRecipients, ids(pages[0].jobs).includes(jobs[0].id)]).toEqual(
        steps > 1 ? [true, true] : [undefined, false],
      )
    }
  }
})
