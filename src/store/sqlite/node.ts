import { chmodSync, realpathSync, statSync } from 'node:fs'
import { statfs } from 'node:fs/promises'
import { dirname, extname, resolve } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import type { Logger } from '../../base/environment.ts'
import { MB } from '../../base/limits.ts'
import type { Queue, Store } from '../contract.ts'
import type { Database } from '../sql/database.ts'
import type { RowChange } from '../sql/rows.ts'
import { createSqlStore } from '../sql/store.ts'
import { IN_LIST } from './connection.ts'
import { createPrivateFile, openDeliveryLock } from './file.ts'
import { explainMove, MOVED_NOTE } from './moved.ts'
import { createSqliteQueue } from './queue.ts'
import type { Reply, Task } from './thread.ts'
import { watchDatabaseFile } from './watch-file.ts'

const POLL_MS = 250

/** `postMessage` copies its argument twice, so a large body is copied once here and its buffer is transferred. */
function detachLargeBodies(changes: RowChange[]): ArrayBuffer[] {
  const buffers: ArrayBuffer[] = []
  for (const { insert = [] } of changes) {
    for (const row of insert) {
      if (row.body.length <= MB) continue
      const bytes = typeof row.body === 'string' ? new TextEncoder().encode(row.body) : new Uint8Array(row.body)
      row.body = bytes
      buffers.push(bytes.buffer)
    }
  }
  return buffers
}

function startThread(path: string): Database {
  const entry = new URL(`./thread${extname(import.meta.url)}`, import.meta.url)
  const worker = new Worker(entry, { workerData: path, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 8 } })
  const pending: { resolve(value: never): void; reject(error: Error): void }[] = []
  let ended: Error | undefined

  function end(error: Error) {
    ended ??= error
    for (const { reject } of pending.splice(0)) reject(ended)
  }
  worker.on('error', end).on('exit', () => end(new Error('the database is closed')))
  worker.on('message', (reply: Reply) => {
    const waiter = pending.shift()
    if ('error' in reply) waiter?.reject(new Error(reply.error))
    else waiter?.resolve(reply.value as never)
  })

  const ask = <T>(task: Task, transfer?: ArrayBuffer[]) =>
    new Promise<T>((done, reject) => {
      if (ended) return reject(ended)
      worker.postMessage(task, transfer)
      pending.push({ resolve: done, reject })
    })

  return {
    inList: IN_LIST,
    gather: () => setImmediate(),
    depth: 4,
    query: (sql, params) => ask({ sql, params }),
    commit: (changes) => ask({ changes }, detachLargeBodies(changes)),
    scrub: () => ask({ scrub: true }),
    async close() {
      if (!ended) await ask({ close: true })
      await worker.terminate()
    },
  }
}

/** Creates the file if need be, makes it private to its owner, and returns its real path. */
function secure(path: string): string {
  createPrivateFile(path)
  const stats = statSync(path)
  if (!stats.isFile()) throw new Error('it is not a file')
  if (stats.mode & 0o077 && stats.uid === process.getuid?.()) chmodSync(path, 0o600)
  // Two names for one file must lead to one lock.
  return realpathSync(path)
}

async function diskSpace(file: string) {
  const { bavail, blocks, bsize } = await statfs(dirname(file))
  return blocks ? { free: bavail * bsize, total: blocks * bsize } : undefined
}

/** Opens the store and queue in an SQLite file, which is created if it is missing. The path may be `:memory:`. */
export async function openSqlite(
  path: string,
  logger: Logger,
  { evenIfMoved = false } = {},
): Promise<{ store: Store; queue: Queue }> {
  const file = path === ':memory:' ? undefined : secure(path)
  const database = file ? startThread(file) : (await import('./memory.ts')).openInMemory(() => setImmediate())
  const [moved] = await database.query<{ value: string }>('SELECT value FROM notes WHERE name = ?', [MOVED_NOTE])
  if (moved && !evenIfMoved) {
    await database.close()
    throw new Error(explainMove(JSON.parse(moved.value)))
  }
  const lock = file ? openDeliveryLock(`${file}-lock`) : undefined
  let closing: Promise<void> | undefined
  const close = () => {
    closing ??= database.close().finally(() => lock?.close())
    return closing
  }
  const store = createSqlStore({ ...database, close, room: async () => (file ? diskSpace(file) : undefined) })
  return {
    store: file ? watchDatabaseFile(store, [resolve(path), `${file}-wal`], logger) : store,
    queue: createSqliteQueue({ database, leads: () => lock?.acquire() ?? true, pollMs: file ? POLL_MS : undefined }),
  }
}
