import { statSync } from 'node:fs'
import type { Logger } from '../../base/environment.ts'
import { isIntake, type Store, StoreUnavailable } from '../contract.ts'

const CHECK_MS = 200

const ERRORS = {
  deleted: 'the database file has been deleted or moved, so new mail would be gone at the next start; restart Postern',
  replaced: 'the database file has been replaced by another while it was open; restart Postern to use that one',
}

/** Returns a file's device and inode, or `undefined` if the file does not exist. */
function identityOf(file: string): string | undefined {
  const stats = statSync(file, { bigint: true, throwIfNoEntry: false })
  return stats && `${stats.dev}:${stats.ino}`
}

/**
 * Writes to an open file still succeed after it is deleted or replaced, so this wrapper watches for that and refuses new
 * mail. Stored mail is still sent from a deleted file, but not from a replaced one: the new file may hold the same mail.
 */
export function watchDatabaseFile(store: Store, files: string[], logger: Logger): Store {
  const opened = files.map(identityOf)
  let closed = false
  let problem: keyof typeof ERRORS | undefined

  function check() {
    let now: (string | undefined)[]
    try {
      now = files.map(identityOf)
    } catch {
      // Any other error does not show that the file is gone, and is left to SQLite.
      return
    }
    const changed = now.filter((identity, index) => opened[index] && identity !== opened[index])
    const found = changed.length ? (changed.some(Boolean) ? 'replaced' : 'deleted') : undefined
    if (found !== problem && found) logger.error({ file: files[0] }, ERRORS[found])
    if (found !== problem && !found) logger.info({ file: files[0] }, 'the database file is back')
    problem = found
  }
  const timer = setInterval(check, CHECK_MS).unref()

  return {
    ...store,
    commit: (changes) =>
      problem && (problem === 'replaced' || changes.some(isIntake))
        ? Promise.reject(new StoreUnavailable(ERRORS[problem]))
        : store.commit(changes),
    async ping(trustMs) {
      if (!closed) check()
      if (problem) throw new StoreUnavailable(ERRORS[problem])
      await store.ping(trustMs)
    },
    close() {
      closed = true
      clearInterval(timer)
      return store.close()
    },
  }
}
