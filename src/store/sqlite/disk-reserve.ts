// Deleting is a write too, and SQLite cannot reuse its log until the file has space for all that is in it. So on a disk
// that is nearly full, a reserve file holds that space, and gives it up to the writes that finish mail and free space.
import { randomBytes } from 'node:crypto'
import { appendFileSync, rmSync, statfsSync, statSync, truncateSync } from 'node:fs'
import { dirname } from 'node:path'
import { KB, MB } from '../../base/limits.ts'
import { messageOf } from '../../base/text.ts'
import type { Connection } from './connection.ts'

/** No reserve is kept while the disk has more than this free. */
const PLENTY_BYTES = 2048 * MB
/** This is enough to delete the largest mail, whose overwritten pages all go through the log. */
const MAX_MARGIN_BYTES = 32 * MB
const BLOCK_BYTES = 256 * KB

const sizeOf = (file: string) => statSync(file, { throwIfNoEntry: false })?.size ?? 0
const isFull = (error: unknown) => /disk is full|ENOSPC|EDQUOT/.test(messageOf(error))

export const releaseReserve = (path: string) => rmSync(`${path}-reserve`, { force: true })

/** `emptyLog` moves the log into the file and truncates it. */
export function createDiskReserve(path: string, db: Connection, emptyLog: () => unknown) {
  const reserve = `${path}-reserve`
  const pragma = (name: string) => db.all<Record<string, number>>(`PRAGMA ${name}`)[0]?.[name] ?? 0
  const pageBytes = pragma('page_size')

  /** Returns how much the file must grow to hold the log and `incoming` more bytes, and the margin to keep as well. */
  function needs(incoming: number) {
    const size = pragma('page_count') * pageBytes
    const growth = Math.max(0, size - sizeOf(path)) + Math.max(0, incoming - pragma('freelist_count') * pageBytes)
    return { growth, margin: Math.min(size + incoming, MAX_MARGIN_BYTES) }
  }

  function growTo(bytes: number) {
    const had = sizeOf(reserve)
    if (had >= bytes) return
    // Zeros would take no space where the file system compresses.
    const block = randomBytes(BLOCK_BYTES)
    try {
      for (let size = had; size < bytes; size += BLOCK_BYTES) appendFileSync(reserve, block, { mode: 0o600 })
    } catch (error) {
      if (sizeOf(reserve)) truncateSync(reserve, had)
      throw isFull(error) ? new Error('the disk is full') : error
    }
  }

  function isLowOnSpace(): boolean {
    try {
      const { bavail, bsize, blocks } = statfsSync(dirname(path))
      return blocks > 0 && bavail * bsize + sizeOf(reserve) < PLENTY_BYTES
    } catch {
      // `watchDatabaseFile` reports a folder that is gone.
      return false
    }
  }

  /** Grows the reserve and returns true if the file must grow. Mail that fits into free pages needs no reserve. */
  function reserveFor(incoming: number): boolean {
    const { growth, margin } = needs(incoming)
    if (growth) growTo(growth + margin)
    return growth > 0
  }

  return {
    /** Runs a write that brings `incoming` bytes of new mail. It is refused while the reserve cannot be kept. */
    addMail<T>(incoming: number, work: () => T): T {
      try {
        if (isLowOnSpace()) reserveFor(incoming)
        return work()
      } catch (error) {
        if (!isFull(error)) throw error
      }
      if (sizeOf(reserve)) truncateSync(reserve, Math.min(sizeOf(reserve), needs(0).margin))
      emptyLog()
      if (!reserveFor(incoming)) releaseReserve(path)
      return work()
    },

    /** Runs any other write, using up the reserve if need be. A delete (`frees`) also gets it after a quota's I/O error. */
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
     * Rebuilds the reserve, in case another program fills the disk. It takes at most `share` of the free space.
     */
    refill(share: number) {
      if (!isLowOnSpace()) return releaseReserve(path)
      const { growth, margin } = needs(0)
      const { bavail, bsize } = statfsSync(dirname(path))
      growTo(Math.min(growth + margin, share * (bavail * bsize + sizeOf(reserve)) - BLOCK_BYTES))
    },
  }
}
