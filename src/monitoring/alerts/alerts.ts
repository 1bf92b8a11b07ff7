import type { Clock, Logger } from '../../base/environment.ts'
import { iso } from '../../message/view.ts'
import { isSuccess } from '../../providers/http/reply-failure.ts'
import type { Transport } from '../../providers/transport.ts'
import type { Notes, Store } from '../../store/contract.ts'
import { createFindings } from './conditions.ts'
import type { Alert, AlertSettings, Condition } from './contract.ts'
import { textOf } from './wording.ts'

const NOTE = 'alert:'
/** A safeguard's alert ends when it has not tripped for this long. */
const QUIET_MS = 15 * 60_000
/** A store that fails for less than this is not down. */
const DOWN_MS = 3000
const LONGEST_RETRY_MS = 60_000

interface Standing extends Alert {
  since: number
  /** When it was last seen, to the minute. */
  seenAt: number
}

export interface AlertOptions {
  settings: AlertSettings
  service: string
  dashboard?: string
  store: Store
  notes: Notes
  transport: Transport
  clock: Clock
  logger: Logger
  /** Whether this is the one process that should tell when the store is down, which the store then cannot settle. */
  isSpeaker(): Promise<boolean>
}

const nameOf = ({ alert, provider, caller }: Alert) => `${NOTE}${alert}:${provider ?? caller ?? ''}`

/**
 * Posts each trouble once when it begins and once when it ends. Whoever adds or removes its note tells of it, and undoes
 * that if the receiver does not take it, so that it is told later.
 */
export function createAlerts(options: AlertOptions) {
  const { settings, store, notes, transport, clock, logger } = options
  const findings = createFindings(store, clock, settings)
  let retry = { at: 0, waitMs: 0 }
  let speaker = true
  let down: { since: number; told?: boolean } | undefined

  async function tell({ alert, provider, caller, value }: Alert, since: number, firing: boolean): Promise<boolean> {
    const fields = { alert, state: firing ? 'firing' : 'resolved', provider, caller, value: firing ? value : undefined }
    const text = textOf({ alert, provider, caller, value }, firing, options.service, options.dashboard)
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

  async function begin(finding: Condition): Promise<Standing | false | undefined> {
    const { begins, ends, ...alert } = finding
    const standing = { ...alert, since: clock.now(), seenAt: clock.now() }
    if (!(await notes.add(nameOf(alert), JSON.stringify(standing)))) return undefined
    if (await tell(alert, standing.since, true)) return standing
    await notes.remove(nameOf(alert))
    return false
  }

  async function end(standing: Standing): Promise<boolean> {
    if (!(await notes.remove(nameOf(standing))) || (await tell(standing, standing.since, false))) return true
    await notes.add(nameOf(standing), JSON.stringify(standing))
    return false
  }

  /** Whether the store works. */
  async function checkStore(): Promise<boolean> {
    const alert = { alert: 'store_down' } as const
    const works = await store.ping(down ? undefined : 60_000).then(
      () => true,
      () => false,
    )
    if (works) {
      if (!down?.told || (await tell(alert, down.since, false))) down = undefined
      speaker = await options.isSpeaker()
      return true
    }
    down ??= { since: clock.now() }
    if (speaker && !down.told && clock.now() - down.since >= DOWN_MS) down.told = await tell(alert, down.since, true)
    return false
  }

  async function review() {
    if (performance.now() < retry.at || !(await checkStore())) return
    const all = new Map((await notes.list(NOTE)).map(({ name, value }) => [name, JSON.parse(value) as Standing]))
    for (const finding of await findings.look()) {
      const name = nameOf(finding)
      const standing = all.get(name) ?? (finding.begins ? await begin(finding) : undefined)
      if (standing === false) return
      if (standing && finding.ends && !(await end(standing))) return
      if (standing?.caller && finding.begins && Math.abs(clock.now() - standing.seenAt) > 60_000) {
        await notes.set(name, JSON.stringify({ ...standing, seenAt: clock.now() }))
      }
      findings.done(finding)
      all.delete(name)
    }
    for (const standing of all.values()) {
      if (standing.caller && clock.now() - standing.seenAt > QUIET_MS && !(await end(standing))) return
    }
  }

  return { review, onCall: findings.onCall, onSafeguardHit: findings.onSafeguardHit }
}
