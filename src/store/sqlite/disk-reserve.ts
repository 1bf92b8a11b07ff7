// Deleting is a write too, and SQLite cannot reuse its log until the file has room for all that is in it. So on a disk
// that is nearly full, a reserve file holds that room, and gives it up to the writes that finish mail and free space.
import { randomBytes } from 'node:crypto'
import { appendFileSync, rmSync, statfsSync, statSync, truncateSync } from 'node:fs'
import { dirname } from 'node:path'
import { KB, MB } from '../../base/limits.ts'
import { messageOf } from '../../base/text.ts'
import type { Connection } from './connection.ts'

/** With more than this free, there is no reserve. */
const ROOMY_BYTES = 2048 * MB
/** Enough to delete the largest mail, whose overwritten pages all go through the log. */
const MAX_MARGIN_BYTES = 32 * MB
const BLOCK_BYTES = 256 * KB

const sizeOf = (file: string) => statSync(file, { throwIfNoEntry: false })?.size ?? 0
const isFull = (error: unknown) => /disk is full|ENOSPC|EDQUOT/.test(messageOf(error))

export const releaseReserve = (path: string) => rmSync(`${path}-reserve`, { force: true })

/** `emptyLog` moves the log into the file and truncates it. */
export function keepRoom(path: string, db: Connection, emptyLog: () => unknown) {
  const reserve = `${path}-reserve`
  const pragma = (name: string) => db.all<Record<string, number>>(`PRAGMA ${name}`)[0]?.[name] ?? 0
  const pageBytes = pragma('page_size')

  /** How much the file must still grow to hold the log and `incoming` bytes more, and the margin beside that. */
  function needs(incoming: number) {
    const size = pragma('page_count') * pageBytes
    const growth = Math.max(0, size - sizeOf(path)) + Math.max(0, incoming - pragma('freelist_count') * pageBytes)
    return { growth, margin: Math.min(size + incoming, MAX_MARGIN_BYTES) }
  }

  function hold(bytes: number) {
    const had = sizeOf(reserve)
    if (had >= bytes) return
    // Zeros would take no room where the file system compresses.
    const block = randomBytes(BLOCK_BYTES)
    try {
      for (let size = had; size < bytes; size += BLOCK_BYTES) appendFileSync(reserve, block, { mode: 0o600 })
    } catch (error) {
      if (sizeOf(reserve)) truncateSync(reserve, had)
      throw isFull(error) ? new Error('the disk is full') : error
    }
  }

  /** A folder that is gone is told elsewhere. */
  function isTight(): boolean {
    try {
      const { bavail, bsize, blocks } = statfsSync(dirname(path))
      return blocks > 0 && bavail * bsize + sizeOf(reserve) < ROOMY_BYTES
    } catch {
      return false
    }
  }

  /** Whether the file must grow. Mail that fits the space which retention has freed needs no reserve. */
  function makeRoom(incoming: number): boolean {
    const { growth, margin } = needs(incoming)
    if (growth) hold(growth + margin)
    return growth > 0
  }

  return {
    /** Runs a write that brings `incoming` bytes of new mail. It is refused while the reserve cannot be kept. */
    take<T>(incoming: number, work: () => T): T {
      try {
        if (isTight()) makeRoom(incoming)
        return work()
      } catch (error) {
        if (!isFull(error)) throw error
      }
      if (sizeOf(reserve)) truncateSync(reserve, Math.min(sizeOf(reserve), needs(0).margin))
      emptyLog()
      if (!makeRoom(incoming)) releaseReserve(path)
      return work()
    },

    /** Runs any other write, with the reserve if need be. One that `frees` gets it for a spent quota too. */
    spend<T>(work: () => T, frees = false): T {
      try {
        return work()
      } catch (error) {
        if (!isFull(error) && !(frees && messageOf(error).includes('I/O error'))) throw error
      }
      releaseReserve(path)
      emptyLog()
      return work()
    },

    /**
     * Builds up a reserve that was spent, for when another program is the one that fills the disk. It takes at most
     * `share` of the room that is left.
     */
    review(share: number) {
      if (!isTight()) return releaseReserve(path)
      const { growth, margin } = needs(0)
      const { bavail, bsize } = statfsSync(dirname(path))
      hold(Math.min(growth + margin, share * (bavail * bsize + sizeOf(reserve)) - BLOCK_BYTES))
    },
  }
}
