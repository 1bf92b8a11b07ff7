import { closeSync, existsSync, fsyncSync, openSync, rmSync } from 'node:fs'
import type { DatabaseSync } from 'node:sqlite'
import { messageOf } from '../../base/text.ts'
import { createPrivateFile, open, openDeliveryLock } from './file.ts'
import { MOVED_NOTE, type Move } from './moved.ts'

export function sync(path: string): void {
  const descriptor = openSync(path, 'r')
  try {
    fsyncSync(descriptor)
  } catch (error) {
    // Windows cannot sync a folder.
    if (process.platform !== 'win32') throw error
  } finally {
    closeSync(descriptor)
  }
}

export function checkIsStore(db: DatabaseSync): void {
  const tables = db
    .prepare("SELECT count(*) AS n FROM sqlite_master WHERE name IN ('jobs', 'bodies', 'migrations')")
    .get()
  if (tables?.n !== 3) throw new Error('it is not a Postern database')
}

/**
 * Copies a Postern database, as it is at one moment, into a new file that only its owner can read. It is one read, so
 * writers neither wait for it nor make it start again, and deleted data is left behind. Returns the number of mails.
 */
export function copyDatabase(source: string, target: string): number {
  const db = open(source)
  try {
    db.exec('PRAGMA busy_timeout = 5000')
    checkIsStore(db)
    createPrivateFile(target)
    db.prepare('VACUUM INTO ?').run(target)
    const copy = open(target)
    const mails = copy.prepare("SELECT count(*) AS n FROM jobs WHERE id > 'msg_' AND id < 'msh'").get()
    copy.close()
    sync(target)
    return Number(mails?.n)
  } catch (error) {
    rmSync(target, { force: true })
    throw error
  } finally {
    db.close()
  }
}

/** Tells whether any process has the database open. If the file is too damaged to tell, its delivery lock decides. */
export function isInUse(path: string): boolean {
  if (!existsSync(path)) return false
  const lock = openDeliveryLock(`${path}-lock`)
  const db = open(path)
  try {
    if (!lock.acquire()) return true
    db.exec('PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK')
    return false
  } catch (error) {
    return messageOf(error).includes('locked')
  } finally {
    db.close()
    lock.close()
  }
}

/** Returns where `postern move` has taken a file's mail, or `undefined` if it has not or the file cannot be read. */
export function moveOf(path: string): Move | undefined {
  if (!existsSync(path)) return undefined
  const db = open(path)
  let move: Move | undefined
  try {
    // On Node 20 a prepared statement keeps the file open after `close`, and `isInUse` would then see this process.
    db.function('found', (value) => {
      move = JSON.parse(String(value))
      return null
    })
    db.exec(`SELECT found(value) FROM notes WHERE name = '${MOVED_NOTE}'`)
    return move
  } catch {
    return undefined
  } finally {
    db.close()
  }
}
