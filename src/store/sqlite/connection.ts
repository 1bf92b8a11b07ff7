import type { Value } from '../sql/database.ts'

/** A synchronous SQLite: a file on Node, a Durable Object's storage on Workers. */
export interface Connection {
  /** Runs one statement and returns its rows. Blobs come back as `Uint8Array`. */
  all<Row>(sql: string, params?: Value[]): Row[]
  /** Runs one statement whose rows are not wanted. */
  run(sql: string, params?: Value[]): void
  /** Takes the write lock at once, and rolls back if `work` throws. */
  transaction<T>(work: () => T): T
}

/** Lists are bound as JSON because a Durable Object allows 100 parameters. */
export const IN_LIST = 'IN (SELECT value FROM json_each(?))'
