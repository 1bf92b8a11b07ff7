import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { sql, startPostgres } from '../../test/support/postgres.ts'
import { spawnCommand } from '../../test/support/process.ts'
import { median, peakMemory, percentile, round } from '../figures.ts'
import type { Options } from '../round.ts'

const SILENT = { debug() {}, info() {}, warn() {}, error() {} }
const HISTORY = fileURLToPath(new URL('../history.ts', import.meta.url))
const DATA = fileURLToPath(new URL('../../data', import.meta.url))

/** Times each search, and the durable writes that are made meanwhile, one after another, as a send makes one. */
async function measureSearches(url: string, queries: Record<string, string>) {
  // The SQLite store's thread runs only from the build.
  const { openStore } = await import(new URL('../../dist/node/open-store.js', import.meta.url).href)
  const { store } = await openStore(url, SILENT)
  async function writesDuring(work: Promise<unknown>) {
    const times: number[] = []
    let going = true
    const done = work.finally(() => {
      going = false
    })
    while (going) {
      const began = performance.now()
      await store.commit([{ note: { name: 'bench', value: `${began}` } }])
      times.push(performance.now() - began)
      await sleep(10)
    }
    await done
    return { writeP50Ms: round(median(times)), writeMaxMs: round(percentile(times, 1)) }
  }

  try {
    const rows = { 'no search': await writesDuring(sleep(500)) }
    for (const [name, q] of Object.entries(queries)) {
      const began = performance.now()
      const searching = store.search(q, { kind: 'mail' }, { limit: 50 }).then(({ jobs, cutShort, allRecipients }) => ({
        ms: round(performance.now() - began),
        found: jobs.length,
        cutShort,
        allRecipients,
      }))
      const writes = await writesDuring(searching)
      rows[name] = { ...(await searching), ...writes }
    }
    console.table(rows)
    return rows
  } finally {
    await store.close()
  }
}

async function measureMove(cwd: string, file: string, url: string) {
  const began = performance.now()
  const command = spawnCommand(['move', url], { env: { DATABASE_URL: file }, cwd })
  let peakMemoryMb = 0
  const watch = setInterval(() => {
    try {
      peakMemoryMb = peakMemory([command.pid])
    } catch {
      // The process has just ended.
    }
  }, 200)
  const { code, stderr } = await command.exited
  clearInterval(watch)
  if (code) throw new Error(`The move failed: ${stderr}`)
  return { seconds: round((performance.now() - began) / 1000), peakMemoryMb }
}

/** Searches a million mails on SQLite, moves them to PostgreSQL, and searches them there. It needs about 8 GB of disk. */
export async function million({ quick, only }: Options) {
  const mails = quick ? 100_000 : 1_000_000
  mkdirSync(DATA, { recursive: true })
  const cwd = mkdtempSync(join(DATA, 'bench-'))
  const file = join(cwd, 'postern.db')
  let server: Awaited<ReturnType<typeof startPostgres>> | undefined
  try {
    const oldest = JSON.parse(
      execFileSync(process.execPath, [...process.execArgv, HISTORY, file, `${mails}`]).toString(),
    )
    const queries = {
      'a common domain': '@example.com',
      'one address in 4,000': 'user.abc',
      "the oldest mail's recipient": 'GONZALEZ',
      'no match': 'nobody-has-this',
      "the oldest mail's id": oldest.id,
      "its provider's id": oldest.providerMessageId,
    }
    const sqlite = await measureSearches(file, queries)
    if (only && !only.includes('postgres')) return { mails, sqlite }

    server = await startPostgres()
    const url = await server.createDatabase()
    const move = await measureMove(cwd, file, url)
    console.table({ move })
    // Autovacuum does this by itself within minutes of a move.
    await sql(url, 'VACUUM ANALYZE postern.jobs, postern.terms')
    return { mails, sqlite, move, postgres: await measureSearches(url, queries) }
  } finally {
    await server?.close()
    rmSync(cwd, { recursive: true, force: true })
  }
}
