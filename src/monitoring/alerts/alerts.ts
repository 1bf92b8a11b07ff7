import type { Clock, Logger } from '../../base/environment.ts'
import { iso } from '../../message/view.ts'
import { isSuccess } from '../../providers/http/reply-failure.ts'
import type { Transport } from '../../providers/transport.ts'
import type { Notes, Store } from '../../store/contract.ts'
import { watchConditions } from './conditions.ts'
import { type Alert, type AlertSettings, type Condition, keyOf } from './contract.ts'
import { textOf } from './wording.ts'

const NOTE = 'alert:'
/** A safeguard's alert ends when it has stopped no mail for this long. */
const QUIET_MS = 15 * 60_000
/** A store that fails for less than this is not down. */
const DOWN_MS = 3000
const LONGEST_RETRY_MS = 60_000

interface FiringAlert extends Alert {
  since: number
  /** When the condition was last seen, to the nearest minute. */
  seenAt: number
}

export interface AlertOptions {
  settings: AlertSettings
  service: string
  /** The address in `FROM_EMAIL`. */
  defaultSender: string
  dashboard?: string
  store: Store
  notes: Notes
  transport: Transport
  clock: Clock
  logger: Logger
  /** Whether this is the one process that reports a store that is down. The store cannot choose one at that time. */
  isReporter(): Promise<boolean>
}

const nameOf = (alert: Alert) => NOTE + keyOf(alert)

/**
 * Posts each alert once when it begins and once when it ends. A firing alert has a note in the store, and the process
 * that adds or removes the note makes the post. If the post fails, it undoes that change, so that a later review tries again.
 */
export function createAlerts(options: AlertOptions) {
  const { settings, store, notes, transport, clock, logger } = options
  const conditions = watchConditions(store, clock, settings, options.defaultSender)
  let retry = { at: 0, waitMs: 0 }
  let isReporter = true
  let down: { since: number; posted?: boolean } | undefined

  async function post(
    { alert, provider, caller, scope, cause, value }: Alert,
    since: number,
    isFiring: boolean,
  ): Promise<boolean> {
    const fields = {
      alert,
      state: isFiring ? 'firing' : 'resolved',
      provider,
      caller,
      scope,
      cause,
      value: isFiring ? value : undefined,
    }
    const text = textOf({ alert, provider, caller, scope, cause, value }, isFiring, options.service, options.dashboard)
    const body = JSON.stringify({ text, ...fields, service: options.service, since: iso(since), at: iso(clock.now()) })
    const headers = { 'content-type': 'application/json', 'user-agent': 'postern' }
    const reply = await transport.request({ method: 'POST', path: '', headers, body })
    const taken = reply.ok && isSuccess(reply)
    const waitMs = taken ? 0 : Math.min(2 * retry.waitMs || 1000, LONGEST_RETRY_MS)
    retry = { at: performance.now() + waitMs, waitMs }
    if (taken) logger.warn(fields, `alert ${fields.state}`)
    else
      logger.error(
        { ...fields, reason: reply.ok ? `HTTP ${reply.status}` : reply.code },
        'ALERT_URL did not take an alert',
      )
    return taken
  }

  /** Returns `undefined` if another process has begun the alert, and `false` if the post failed. */
  async function begin(condition: Condition): Promise<FiringAlert | false | undefined> {
    const { begins, ends, ...alert } = condition
    const firing = { ...alert, since: clock.now(), seenAt: clock.now() }
    if (!(await notes.add(nameOf(alert), JSON.stringify(firing)))) return undefined
    if (await post(alert, firing.since, true)) return firing
    await notes.remove(nameOf(alert))
    return false
  }

  async function end(firing: FiringAlert): Promise<boolean> {
    if (!(await notes.remove(nameOf(firing))) || (await post(firing, firing.since, false))) return true
    await notes.add(nameOf(firing), JSON.stringify(firing))
    return false
  }

  /** Posts or resolves the `store_down` alert, and returns whether the store works. */
  async function checkStore(): Promise<boolean> {
    const alert = { alert: 'store_down' } as const
    const works = await store.ping(down ? undefined : 60_000).then(
      () => true,
      () => false,
    )
    if (works) {
      if (!down?.posted || (await post(alert, down.since, false))) down = undefined
      isReporter = await options.isReporter()
      return true
    }
    down ??= { since: clock.now() }
    if (isReporter && !down.posted && clock.now() - down.since >= DOWN_MS)
      down.posted = await post(alert, down.since, true)
    return false
  }

  async function review() {
    if (performance.now() < retry.at || !(await checkStore())) return
    const all = new Map((await notes.list(NOTE)).map(({ name, value }) => [name, JSON.parse(value) as FiringAlert]))
    for (const condition of await conditions.check()) {
      const name = nameOf(condition)
      const firing = all.get(name) ?? (condition.begins ? await begin(condition) : undefined)
      if (firing === false) return
      if (firing && condition.ends && !(await end(firing))) return
      if (firing?.caller && condition.begins && Math.abs(clock.now() - firing.seenAt) > 60_000) {
        await notes.set(name, JSON.stringify({ ...firing, seenAt: clock.now() }))
      }
      conditions.done(condition)
      all.delete(name)
    }
    for (const firing of all.values()) {
      if (firing.caller && clock.now() - firing.seenAt > QUIET_MS && !(await end(firing))) return
    }
  }

  return { review, onCall: conditions.onCall, onSafeguardHit: conditions.onSafeguardHit, onReload: conditions.onReload }
}
