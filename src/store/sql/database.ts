import type { ChangeResult, Store } from '../contract.ts'
import type { Grouping } from '../group-commit.ts'
import type { RowChange } from './rows.ts'

export type Value = string | number | Uint8Array | null

/** The SQL that differs between the databases, for searches. */
export interface Dialect {
  /**
   * Follows a column to test it against one parameter, as a list. Sorting by such a column leaves the planner no other
   * index. Given `=`, PostgreSQL walks the rows in time order for a value that it takes to be common.
   */
  inListOfOne: string
  /** Follows a column to match it with a pattern, whatever the case of its ASCII letters. */
  like: string
  /** A query that returns a row if `provider_ref` is indexed. */
  providerRefIndex: string
}

export const SQLITE: Dialect = {
  inListOfOne: 'IN (SELECT ?)',
  like: 'LIKE ?',
  providerRefIndex: "SELECT 1 FROM sqlite_master WHERE name = 'jobs_provider_ref'",
}

/** What a store needs from its database. The SQL in this folder runs on both SQLite and PostgreSQL. */
export interface Database extends Grouping {
  /** Runs one statement, with `?` for each parameter. Integers come back as numbers. */
  query<Row>(sql: string, params?: Value[]): Promise<Row[]>
  /** Checks the changes with `planCommit` and writes those that pass, in one durable transaction. */
  commit(changes: RowChange[]): Promise<ChangeResult[]>
  /** The SQL that follows a column to test it against a list, which is bound as one JSON parameter. */
  inList: string
  /** `undefined` means `SQLITE`. */
  dialect?: Dialect
  scrub?(): Promise<boolean>
  room?: Store['room']
  close(): Promise<void>
}

/** Returns a database's storage format, or throws if it is newer than the given migrations. */
export function checkFormat(format: number, { length }: string[]): number {
  if (format <= length) return format
  throw new Error(`it has format ${format}, from a newer Postern, and this one reads up to ${length}; upgrade Postern`)
}
