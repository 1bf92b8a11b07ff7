// The thread that owns the database file, so that an fsync never blocks the event loop that serves requests.

import { getHeapStatistics } from 'node:v8'
import { parentPort, workerData } from 'node:worker_threads'
import { KB, MB } from '../../base/limits.ts'
import { messageOf } from '../../base/text.ts'
import { isIntake } from '../contract.ts'
import type { Value } from '../sql/database.ts'
import type { RowChange } from '../sql/rows.ts'
import { usagesOf } from '../sql/shared-content.ts'
import { commitToSqlite } from './commit.ts'
import { createDiskReserve, releaseReserve } from './disk-reserve.ts'
import { openSqliteFile } from './file.ts'

export type Task = { sql: string; params?: Value[] } | { changes: RowChange[] } | { scrub: true } | { close: true }
/** Replies come in the order of their tasks. */
export type Reply = { value: unknown } | { error: string }

const UPKEEP_MS = 1000
const GARBAGE_BYTES = 20 * MB
/** Any write may need this much for the pages that it splits. */
const SLACK_BYTES = 64 * KB

const path: string = workerData

function open() {
  try {
    return openSqliteFile(path)
  } catch (error) {
    if (!/disk is full|I\/O error/.test(messageOf(error))) throw error
    releaseReserve(path)
    return openSqliteFile(path)
  }
}

const db = open()
const reserve = createDiskReserve(path, db, db.emptyLog)
/** Whether erased data may still be in the log. The previous run may have left some. */
let scrubOwed = true

function scrub(): boolean {
  scrubOwed = true
  scrubOwed = !reserve.spend(db.emptyLog)
  return !scrubOwed
}

function tidy(reserveShare: number) {
  try {
    if (scrubOwed) scrub()
    reserve.refill(reserveShare)
  } catch {
    // Failed commits already report a store that cannot be written, and this runs again soon.
  }
}

const upkeep = setInterval(() => tidy(0.5), UPKEEP_MS)

function commit(changes: RowChange[]) {
  const work = () => commitToSqlite(db, changes)
  if (!changes.some((change) => change.probe || isIntake(change))) {
    return reserve.spend(
      work,
      changes.some(({ remove, update }) => remove || update?.some(({ hasBody }) => !hasBody)),
    )
  }
  let bytes = SLACK_BYTES
  for (const { insert = [] } of changes) for (const { body, doc } of insert) bytes += body.length + 3 * doc.length
  for (const { body } of usagesOf(changes)) bytes += body?.length ?? 0
  return reserve.addMail(bytes, work)
}

function perform(task: Task): unknown {
  if ('changes' in task) return commit(task.changes)
  if ('scrub' in task) return scrub()
  if ('sql' in task) return reserve.spend(() => db.all(task.sql, task.params))
  clearInterval(upkeep)
  // The reserve may now take all free space: no more writes follow, and the next start needs space to open the file.
  tidy(1)
  return db.close()
}

parentPort?.on('message', (task: Task) => {
  let reply: Reply
  try {
    reply = { value: perform(task) }
  } catch (error) {
    reply = { error: messageOf(error) }
  }
  const rows: { bytes?: Uint8Array<ArrayBuffer> }[] = 'sql' in task && 'value' in reply ? (reply.value as []) : []
  parentPort?.postMessage(
    reply,
    rows.flatMap(({ bytes }) => (bytes && bytes.length >= MB ? bytes.buffer : [])),
  )
  // Without a forced collection, the copies of several large bodies would pile up in this thread.
  if (globalThis.gc && getHeapStatistics().external_memory > GARBAGE_BYTES) setImmediate(() => globalThis.gc?.())
})
