import type { ChangeResult, Store } from '../contract.ts'
import type { Grouping } from '../group-commit.ts'
import type { RowChange } from './rows.ts'

export type Value = string | number | Uint8Array | null

/** What a store needs from its database. The SQL in this folder runs on both SQLite and PostgreSQL. */
export interface Database extends Grouping {
  /** Runs one statement, with `?` for each parameter. Integers come back as numbers. */
  query<Row>(sql: string, params?: Value[]): Promise<Row[]>
  /** Checks the changes with `planCommit` and writes those that pass, in one durable transaction. */
  commit(changes: RowChange[]): Promise<ChangeResult[]>
  /** The SQL that follows a column to test it against a list, which is bound as one JSON parameter. */
  inList: string
  /** The same for a list of one plain parameter, if it is not written as in SQLite. */
  inListOfOne?: string
  scrub?(): Promise<boolean>
  room?: Store['room']
  close(): Promise<void>
}

/** Returns a database's storage format, or throws if it is newer than the given migrations. */
export function checkFormat(format: number, { length }: string[]): number {
  if (format <= length) return format
  throw new Error(`it has format ${format}, from a newer Postern, and this one reads up to ${length}; upgrade Postern`)
}
