import { statSync } from 'node:fs'
import type { Logger } from '../../base/environment.ts'
import { isIntake, type Store, StoreUnavailable } from '../contract.ts'

const CHECK_MS = 200

const FAULTS = {
  deleted: 'the database file has been deleted or moved, so new mail would be gone at the next start; restart Postern',
  replaced: 'the database file has been replaced by another while it was open; restart Postern to use that one',
}

/** Nothing for a file that is not there. Any other error says nothing of that, and is left to SQLite. */
function identityOf(file: string): string | undefined {
  const stats = statSync(file, { bigint: true, throwIfNoEntry: false })
  return stats && `${stats.dev}:${stats.ino}`
}

/**
 * An open file can be written long after its name has gone. This store then takes no new mail. It finishes what it
 * holds if the file was deleted, and not if it was replaced, since the other file may hold the same mail.
 */
export function whileInPlace(store: Store, files: string[], logger: Logger): Store {
  const opened = files.map(identityOf)
  let closed = false
  let fault: keyof typeof FAULTS | undefined

  function check() {
    let now: (string | undefined)[]
    try {
      now = files.map(identityOf)
    } catch {
      return
    }
    const changed = now.filter((identity, index) => opened[index] && identity !== opened[index])
    const found = changed.length ? (changed.some(Boolean) ? 'replaced' : 'deleted') : undefined
    if (found !== fault && found) logger.error({ file: files[0] }, FAULTS[found])
    if (found !== fault && !found) logger.info({ file: files[0] }, 'the database file is back')
    fault = found
  }
  const timer = setInterval(check, CHECK_MS).unref()

  return {
    ...store,
    commit: (changes) =>
      fault && (fault === 'replaced' || changes.some(isIntake))
        ? Promise.reject(new StoreUnavailable(FAULTS[fault]))
        : store.commit(changes),
    async ping(trustMs) {
      if (!closed) check()
      if (fault) throw new StoreUnavailable(FAULTS[fault])
      await store.ping(trustMs)
    },
    close() {
      closed = true
      clearInterval(timer)
      return store.close()
    },
  }
}
