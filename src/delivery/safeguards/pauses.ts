import type { Clock, Logger } from '../../base/environment.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import type { Job } from '../../message/job.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { Store } from '../../store/contract.ts'
import { type Actor, auditOf, describeScope, logAudit } from '../record/audit.ts'

const NOTE = 'pause:'
/** How long a process may rely on the pauses that it last read, when others share its store. */
const FRESH_MS = 200

/** The mail that a pause holds: the mail that matches every field given, and with no field all of it. */
export interface Scope {
  caller?: string
  template?: string
  /** `DEFAULT_BRAND` holds the mail that has no named brand. */
  brand?: string
}

export interface Pause extends Scope {
  reason?: string
  since: number
}

export interface Pauses {
  /** The pauses that are in force, by their keys. */
  standing(): Promise<Map<string, Pause>>
  /** Resolves once every process heeds it. Calls that are under way still end. */
  pause(scope: Scope, reason?: string, actor?: Actor): Promise<Pause>
  /** Ends a pause, and returns whether there was one. */
  resume(scope: Scope, actor?: Actor): Promise<boolean>
  onResume(listener: () => void): void
}

/** The key of a pause, which is stored. It is unambiguous because no caller's or brand's name has a colon or a slash. */
export const keyOf = ({ caller = '', template = '', brand }: Scope) =>
  `${caller}${brand ? `:${brand}` : ''}/${template}`

/** The key of a pause that holds the job. */
export function pauseOf(standing: Map<string, Pause>, job: Job): string | undefined {
  const ownBrand = job.brand ?? DEFAULT_BRAND
  for (const [key, { caller = job.caller, template = job.template, brand = ownBrand }] of standing) {
    if (caller === job.caller && template === job.template && brand === ownBrand) return key
  }
  return undefined
}

/** `shared` says whether other processes may use the store too. */
export function createPauses(parts: { store: Store; clock: Clock; logger: Logger; shared: boolean }): Pauses {
  const { store, clock, logger, shared } = parts
  const listeners: (() => void)[] = []
  let known: { pauses: Promise<Map<string, Pause>>; readAt: number } | undefined

  async function read() {
    const notes = (await store.notes?.list(NOTE)) ?? []
    return new Map(notes.map(({ name, value }): [string, Pause] => [name.slice(NOTE.length), JSON.parse(value)]))
  }

  function standing() {
    if (!known || (shared && performance.now() - known.readAt > FRESH_MS)) {
      known = { pauses: read(), readAt: performance.now() }
      known.pauses.catch(() => {
        known = undefined
      })
    }
    return known.pauses
  }

  /** Stores a pause, or with `undefined` removes it, together with its audit entry. Returns whether that changed anything. */
  async function write(scope: Scope, pause: Pause | undefined, actor?: Actor): Promise<boolean> {
    const { notes } = store
    if (!notes) return false
    const name = NOTE + keyOf(scope)
    const value = pause ? JSON.stringify(pause) : null
    const audit = auditOf(actor, pause ? 'pause' : 'resume', { target: describeScope({ ...scope }) }, clock.now())
    let changed: boolean
    if (store.audit && audit.length) {
      changed = (await read()).has(keyOf(scope)) !== Boolean(pause)
      if (changed) await store.commit([{ note: { name, value }, audit }])
    } else {
      changed = await (value === null ? notes.remove(name) : notes.add(name, value))
    }
    known = undefined
    if (changed) logAudit(logger, audit)
    return changed
  }

  return {
    standing,
    onResume: (listener) => void listeners.push(listener),

    async pause({ caller, template, brand }, reason, actor) {
      if (!store.notes)
        throw new InvalidInput([{ path: '', message: 'This store cannot keep a pause.' }], 'not_configured')
      const scope = { caller, template, brand }
      const pause = { ...scope, reason, since: clock.now() }
      if (await write(scope, pause, actor)) logger.warn(scope, 'paused')
      if (shared) await new Promise((resolve) => setTimeout(resolve, FRESH_MS + 50))
      return (await standing()).get(keyOf(pause)) ?? pause
    },

    async resume({ caller, template, brand }, actor) {
      const scope = { caller, template, brand }
      const found = await write(scope, undefined, actor)
      if (found) logger.info(scope, 'resumed')
      for (const listener of listeners) listener()
      return found
    },
  }
}
