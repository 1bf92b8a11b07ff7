import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished, test } from 'vitest'
import { createDatabase } from '../../src/store/postgres/database.ts'
import { createPool } from '../../src/store/postgres/pool.ts'
import { openSqliteFile } from '../../src/store/sqlite/file.ts'
import { openAt, usePostgres } from '../postgres/server.ts'
import { sql } from '../support/postgres.ts'
import { scratchDir } from '../support/scratch.ts'
import { expectLevelCosts } from './cases/costs.ts'

const IO = '/proc/thread-self/io'
const postgres = usePostgres()

test('SQLite reads no more pages for a list at ten times the size', async ({ skip }) => {
  skip(!existsSync(IO), 'Pages are counted through Linux’s /proc.')
  const path = join(scratchDir(), 'postern.db')
  const { store } = await openAt(path)
  const db = openSqliteFile(path)
  onTestFinished(() => db.close())
  const bytesRead = () => Number(/rchar: (\d+)/.exec(readFileSync(IO, 'utf8'))[1])
  await expectLevelCosts(store, (query, params) => {
    db.run('PRAGMA shrink_memory')
    const before = bytesRead()
    const rows = db.all(query, params)
    return { rows, read: Math.floor((bytesRead() - before) / 4096) }
  })
})

test('PostgreSQL reads no more pages for a list at ten times the size', async () => {
  const url = await postgres.createDatabase()
  const { store } = await openAt(url)
  const pool = createPool(url, 'store', console)
  onTestFinished(() => pool.close())
  const { query, dialect } = createDatabase({ pool })
  async function measure(text, params) {
    const rows = await query(text, params)
    const [explained] = await query(`EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ${text}`, params)
    const { Plan } = explained['QUERY PLAN'][0]
    return { rows, read: Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks'] }
  }
  await expectLevelCosts(store, measure, { dialect, settle: () => sql(url, 'VACUUM ANALYZE') })
})
