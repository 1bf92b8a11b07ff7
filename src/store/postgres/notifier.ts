import pg from 'pg'
import { closing, connectionOf, isDirect, type Session } from './pool.ts'

const CHANNEL = 'postern_due'
/** In a stream of mail the workers are awake anyway. */
const QUIET_MS = 20
const RECONNECT_MS = 2000

/** Tells the workers of other instances that a job has been stored. It is only a hint: they also poll. */
export interface Bell {
  ring(): void
  /** Behind a pooler nothing is heard, since listening needs a connection of its own. */
  listen(wake: () => void): void
  close(): Promise<void>
}

export function createBell(url: string, db: Session): Bell {
  let rungAt = Number.NEGATIVE_INFINITY
  let ringing = false
  let client: pg.Client | undefined
  let timer: NodeJS.Timeout | undefined
  let closed = false

  async function listen(wake: () => void) {
    if (closed) return
    const own = new pg.Client(connectionOf(url))
    let isPooled = false
    client = own
    own.on('error', () => {}).on('notification', wake)
    own.once('end', () => {
      if (!isPooled) timer = setTimeout(listen, RECONNECT_MS, wake).unref()
    })
    try {
      await own.connect()
      isPooled = !(await isDirect(own))
      await (isPooled ? own.end() : own.query(`LISTEN ${CHANNEL}`))
    } catch {
      own.connection.stream.destroy()
    }
  }

  return {
    listen,
    // Apart from the mail's transaction, since all commits that notify wait for one lock.
    ring() {
      if (ringing || performance.now() - rungAt < QUIET_MS) return
      ringing = true
      rungAt = performance.now()
      void db
        .rows(`NOTIFY ${CHANNEL}`)
        .catch(() => {})
        .then(() => {
          ringing = false
        })
    },
    async close() {
      closed = true
      clearTimeout(timer)
      const stream = client?.connection.stream
      await closing(client?.end() ?? Promise.resolve())
      stream?.destroy()
    },
  }
}
