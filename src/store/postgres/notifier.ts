import pg from 'pg'
import { connectionOf, isDirect, type Session, waitForClose } from './pool.ts'

const CHANNEL = 'postern_due'
/** Notifications are at least this far apart, since a stream of mail keeps the workers awake anyway. */
const MIN_GAP_MS = 20
const RECONNECT_MS = 2000

/** Tells the workers of other instances that a job has been stored. It is only a hint: they also poll. */
export interface Notifier {
  notify(): void
  /** Behind a pooler `wake` is never called, since `LISTEN` needs a connection of its own. */
  listen(wake: () => void): void
  close(): Promise<void>
}

export function createNotifier(url: string, db: Session): Notifier {
  let notifiedAt = Number.NEGATIVE_INFINITY
  let notifying = false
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
    // This runs outside the mail's transaction, since all commits that notify wait for one lock.
    notify() {
      if (notifying || performance.now() - notifiedAt < MIN_GAP_MS) return
      notifying = true
      notifiedAt = performance.now()
      void db
        .rows(`NOTIFY ${CHANNEL}`)
        .catch(() => {})
        .then(() => {
          notifying = false
        })
    },
    async close() {
      closed = true
      clearTimeout(timer)
      const stream = client?.connection.stream
      await waitForClose(client?.end() ?? Promise.resolve())
      stream?.destroy()
    },
  }
}
