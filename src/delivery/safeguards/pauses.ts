import type { Clock, Logger } from '../../base/environment.ts'
import type { Job } from '../../message/job.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { Store } from '../../store/contract.ts'

const NOTE = 'pause:'
/** How long a process may rely on the pauses that it last read, when others share its store. */
const FRESH_MS = 200

/** The mail that a pause holds: with neither field, all of it. */
export interface Scope {
  caller?: string
  template?: string
}

export interface Pause extends Scope {
  reason?: string
  since: number
}

export interface Pauses {
  /** The pauses that are in force, by their keys. */
  standing(): Promise<Map<string, Pause>>
  /** Resolves once every process heeds it. Calls that are under way still end. */
  pause(scope: Scope, reason?: string): Promise<Pause>
  /** Ends a pause, and returns whether there was one. */
  resume(scope: Scope): Promise<boolean>
  onResume(listener: () => void): void
}

/** The key of a pause. It is unambiguous because no caller's name has a slash. */
export const keyOf = ({ caller = '', template = '' }: Scope) => `${caller}/${template}`

/** The key of a pause that holds the job. */
export function pauseOf(standing: Map<string, Pause>, job: Job): string | undefined {
  for (const [key, { caller = job.caller, template = job.template }] of standing) {
    if (caller === job.caller && template === job.template) return key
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

  return {
    standing,
    onResume: (listener) => void listeners.push(listener),

    async pause({ caller, template }, reason) {
      if (!store.notes)
        throw new InvalidInput([{ path: '', message: 'This store cannot keep a pause.' }], 'not_configured')
      const pause = { caller, template, reason, since: clock.now() }
      if (await store.notes.add(NOTE + keyOf(pause), JSON.stringify(pause))) logger.warn({ caller, template }, 'paused')
      known = undefined
      if (shared) await new Promise((resolve) => setTimeout(resolve, FRESH_MS + 50))
      return (await standing()).get(keyOf(pause)) ?? pause
    },

    async resume({ caller, template }) {
      const found = (await store.notes?.remove(NOTE + keyOf({ caller, template }))) ?? false
      known = undefined
      if (found) logger.info({ caller, template }, 'resumed')
      for (const listener of listeners) listener()
      return found
    },
  }
}
