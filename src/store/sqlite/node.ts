import { chmodSync, realpathSync, statSync } from 'node:fs'
import { extname, resolve } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import type { Logger } from '../../message/environment.ts'
import type { Queue, Store } from '../contract.ts'
import type { Database } from '../sql/database.ts'
import { createSqlStore } from '../sql/store.ts'
import { IN_LIST } from './connection.ts'
import { createPrivateFile, openDeliveryLock } from './file.ts'
import { whileInPlace } from './in-place.ts'
import { createSqliteQueue } from './queue.ts'
import type { Reply, Task } from './thread.ts'

const POLL_MS = 250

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

  const ask = <T>(task: Task) =>
    new Promise<T>((done, reject) => {
      if (ended) return reject(ended)
      worker.postMessage(task)
      pending.push({ resolve: done, reject })
    })

  return {
    inList: IN_LIST,
    gather: () => setImmediate(),
    depth: 4,
    query: (sql, params) => ask({ sql, params }),
    commit: (changes) => ask({ changes }),
    scrub: () => ask({ scrub: true }),
    async close() {
      if (!ended) await ask({ close: true })
      await worker.terminate()
    },
  }
}

function secure(path: string): string {
  createPrivateFile(path)
  const stats = statSync(path)
  if (!stats.isFile()) throw new Error('it is not a file')
  if (stats.mode & 0o077 && stats.uid === process.getuid?.()) chmodSync(path, 0o600)
  // Two names for one file must lead to one lock.
  return realpathSync(path)
}

/** A store and its queue in one SQLite file, made if it is missing; or in memory, for the path `:memory:`. */
export async function openSqlite(path: string, logger: Logger): Promise<{ store: Store; queue: Queue }> {
  const file = path === ':memory:' ? undefined : secure(path)
  const database = startThread(file ?? path)
  await database.query('SELECT 1')
  const lock = file ? openDeliveryLock(`${file}-lock`) : undefined
  let closing: Promise<void> | undefined
  const close = () => {
    closing ??= database.close().finally(() => lock?.close())
    return closing
  }
  const store = createSqlStore({ ...database, close })
  return {
    store: file ? whileInPlace(store, [resolve(path), `${file}-wal`], logger) : store,
    queue: createSqliteQueue({ database, leads: () => lock?.acquire() ?? true, pollMs: file ? POLL_MS : undefined }),
  }
}
