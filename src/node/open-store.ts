import type { Logger } from '../base/environment.ts'
import { messageOf } from '../base/text.ts'
import { SettingsError } from '../settings/reader.ts'
import type { Limiter, Queue, Store } from '../store/contract.ts'
import { openSqlite } from '../store/sqlite/node.ts'

export interface Storage {
  store: Store
  queue: Queue
  limiter?: Limiter
}

/** Its errors never quote the URL, which holds a password. */
async function openServer(url: string, logger: Logger): Promise<Storage> {
  try {
    // Such a password would be read as a host, a port and a database, and the driver's errors name those.
    if (/^\w+:\/\/[^/?#@]*:[^/?#@]*[/?#].*@/.test(url) && !/^[^?#@]*\?(.*&)?\w+=[^@&]*@/.test(url)) {
      throw new Error('a "/", "?" or "#" in its password must be percent-encoded')
    }
    const { openPostgres } = await import('../store/postgres/open.ts')
    return await openPostgres(url, logger)
  } catch (error) {
    // A host with several addresses fails with one error for each, and no message of its own.
    const reason = messageOf(error instanceof AggregateError ? error.errors[0] : error)
    throw new SettingsError([`DATABASE_URL names a PostgreSQL database that cannot be opened: ${reason}.`])
  }
}

/** Opens the database that `DATABASE_URL` names, and migrates it. `store.close()` closes all of it. */
export async function openStore(url: string, logger: Logger): Promise<Storage> {
  if (/^postgres(ql)?:\/\//i.test(url)) return openServer(url, logger)
  try {
    return await openSqlite(url, logger)
  } catch (error) {
    throw new SettingsError([`DATABASE_URL names ${url}, which cannot be opened: ${messageOf(error)}.`])
  }
}
