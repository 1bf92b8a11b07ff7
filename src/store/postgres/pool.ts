import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import type { Logger } from '../../base/environment.ts'
import { unescapeText } from './text.ts'

const CONNECT_MS = 4000
const STATEMENT_MS = 5000
const CLOSE_MS = 2000
/** A unique violation (another instance took the key first) and a deadlock. The next try reads the winner's rows. */
const CONFLICTS = new Set(['23505', '40P01'])
const MAX_TRIES = 20

// Every statement here is written for an index. The tables swing between empty and huge faster than the planner's
// statistics follow, and one plan made for an empty table would read the whole backlog on each take.
const BY_INDEX = [
  'search_path = postern',
  'jit = off',
  ...['seqscan', 'bitmapscan', 'sort', 'hashjoin', 'mergejoin'].map((plan) => `enable_${plan} = off`),
  'max_parallel_workers_per_gather = 0',
  `statement_timeout = ${STATEMENT_MS}`,
  // An instance that freezes in a transaction must not keep its locks.
  'idle_in_transaction_session_timeout = 10000',
]

/** The statements that make the settings, for the transaction if `local`, and otherwise for the connection. */
const set = (settings: string[], local: boolean) =>
  settings.map((each) => `SET ${local ? 'LOCAL ' : ''}${each}`).join('; ')

const ROLES = {
  /** The store raises `synchronous_commit` from `off`, and leaves a stricter setting such as `remote_apply` alone. */
  store: {
    max: 6,
    timeoutMs: STATEMENT_MS,
    setup: (local: boolean) => `${set(BY_INDEX, local)};
      SELECT set_config('synchronous_commit', 'on', ${local}) WHERE current_setting('synchronous_commit') = 'off'`,
  },
  /** Taking tickets and counting need no fsync: if a crash undoes them, a ticket is only handed out again. */
  queue: {
    max: 4,
    timeoutMs: STATEMENT_MS,
    setup: (local: boolean) => set([...BY_INDEX, 'synchronous_commit = off'], local),
  },
  /** `postern move`, whose one transaction copies and then reads whole tables. */
  move: {
    max: 1,
    timeoutMs: 3_600_000,
    setup: (local: boolean) =>
      set(['search_path = postern', 'statement_timeout = 0', 'synchronous_commit = on'], local),
  },
  /** pg-boss's own migrations and supervision, which make their own transactions. */
  upkeep: { max: 2, timeoutMs: 60_000, setup: () => '' },
}

const { INT8, TEXT } = pg.types.builtins
const types = new pg.TypeOverrides()
types.setTypeParser(INT8, Number)
types.setTypeParser(TEXT, unescapeText)

/** Where statements run. `executeSql` is what pg-boss asks of a database. */
export interface Session {
  rows<Row>(statement: string | pg.QueryConfig, values?: unknown[]): Promise<Row[]>
  executeSql(text: string, values?: unknown[]): Promise<pg.QueryResult>
}

export interface Pool extends Session {
  /** Runs `work` again when it loses a race with another instance. */
  transaction<T>(work: (session: Session) => Promise<T>): Promise<T>
  close(): Promise<void>
}

export const sessionOf = (client: pg.ClientBase): Session => ({
  rows: async (statement, values) => (await client.query(statement, values)).rows,
  executeSql: (text, values) => client.query(text, values),
})

export const connectionOf = (url: string): pg.ClientConfig => ({
  connectionString: url,
  application_name: 'postern',
  connectionTimeoutMillis: CONNECT_MS,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
  types,
})

/** Tells whether the error means a read-only database, a full disk, or a user who may only read. */
export const cannotWrite = (error: unknown) =>
  ['25006', '53100', '42501'].includes((error as pg.DatabaseError).code ?? '')

/** Waits only briefly for `work`, because a database that hangs must not hold up a shutdown. */
export const waitForClose = (work: Promise<unknown>) =>
  Promise.race([work.catch(() => {}), sleep(CLOSE_MS, undefined, { ref: false })])

/** Tells a direct connection from one through a pooler, which makes up the process id that it gives a client. */
export async function isDirect(client: pg.ClientBase): Promise<boolean> {
  const { rows } = await client.query('SELECT pg_backend_pid() AS pid')
  return rows[0].pid === (client as { processID?: number }).processID
}

/** Behind a pooler, a statement that is prepared by name would stay with whoever gets the connection next. */
const unnamed = (client: pg.ClientBase): Session => ({
  ...sessionOf(client),
  rows: async (statement, values) =>
    (await client.query(typeof statement === 'string' ? statement : statement.text, values)).rows,
})

/**
 * Connections are made when needed and dropped on any failure, so the pool recovers by itself after an outage. A connection
 * that is ours alone gets its settings once. Through a pooler, each statement runs in a transaction that has them.
 */
export function createPool(url: string, role: keyof typeof ROLES, logger: Logger): Pool {
  const { max, timeoutMs, setup } = ROLES[role]
  const lost = (error: Error) => logger.debug({ reason: error.message }, 'a database connection was lost')
  const direct = new WeakSet<pg.ClientBase>()
  const local = setup(true)
  const pool = new pg.Pool({
    ...connectionOf(url),
    max,
    query_timeout: timeoutMs,
    idleTimeoutMillis: 60_000,
    allowExitOnIdle: true,
    async onConnect(client) {
      // The pool listens only while a connection is idle, and an error with no listener ends the process.
      client.on('error', lost)
      if (!(await isDirect(client))) return
      direct.add(client)
      await client.query(`SET default_transaction_isolation = 'read committed'; ${setup(false)}`)
    },
  })
  pool.on('error', () => {})

  async function inTransaction<T>(client: pg.ClientBase, work: (session: Session) => Promise<T>): Promise<T> {
    const own = direct.has(client)
    for (let tries = 1; ; tries++) {
      try {
        await client.query(own ? 'BEGIN' : `BEGIN ISOLATION LEVEL READ COMMITTED; ${local}`)
        const result = await work(own ? sessionOf(client) : unnamed(client))
        await client.query('COMMIT')
        return result
      } catch (error) {
        if (tries === MAX_TRIES || !CONFLICTS.has((error as pg.DatabaseError).code ?? '')) throw error
        await client.query('ROLLBACK')
      }
    }
  }

  async function borrow<T>(work: (client: pg.ClientBase) => Promise<T>): Promise<T> {
    const client = await pool.connect()
    let healthy = false
    try {
      const result = await work(client)
      healthy = true
      return result
    } finally {
      client.release(!healthy)
    }
  }

  const single = <T>(work: (session: Session) => Promise<T>) =>
    borrow((client) => (direct.has(client) || !local ? work(sessionOf(client)) : inTransaction(client, work)))

  return {
    rows: <Row>(statement: string | pg.QueryConfig, values?: unknown[]) =>
      single((session) => session.rows<Row>(statement, values)),
    executeSql: (text, values) => single((session) => session.executeSql(text, values)),
    transaction: (work) => borrow((client) => inTransaction(client, work)),
    close: async () => void (await waitForClose(pool.end())),
  }
}
