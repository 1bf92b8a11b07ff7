import type { Store } from '../../store/contract.ts'

const STALE_MS = 1000
/** The account of all callers together. No caller has this name. */
const ALL = '*'

export class BacklogFull extends Error {
  constructor(max: number) {
    super(`The backlog is full: ${max} mails are waiting (MAX_BACKLOG).`)
    this.name = 'BacklogFull'
  }
}

export interface Backlog {
  /** Takes up to `wanted` places in the backlog, and returns how many it got. */
  reserve(caller: string, wanted: number): Promise<number>
  /** Called once the mails that took `places` are stored, or have failed to be. */
  settle(caller: string, places: number): void
}

/**
 * Keeps an upper estimate of the waiting mail, and asks the store only when that is old or reaches the cap. However full
 * others have made the backlog, a caller may have an equal share of `max` waiting.
 */
export function createBacklog(store: Store, max: number, callers: () => number): Backlog {
  /** `reserved` counts every place ever granted, and `storing` those whose commit has not ended. */
  const accounts = new Map<string, { estimate: number; storing: number; reserved: number }>()
  let countedAt = Number.NEGATIVE_INFINITY
  let counting: Promise<void> | undefined

  function accountOf(name: string) {
    const account = accounts.get(name) ?? { estimate: Number.POSITIVE_INFINITY, storing: 0, reserved: 0 }
    accounts.set(name, account)
    return account
  }

  async function count() {
    const unseen = new Map([...accounts].map(([name, { storing, reserved }]) => [name, storing - reserved]))
    const { counts, waiting } = await store.stats()
    for (const [name, account] of accounts) {
      const stored = name === ALL || !waiting ? counts.queued + counts.sending : (waiting[name] ?? 0)
      account.estimate = stored + (unseen.get(name) ?? 0) + account.reserved
    }
    countedAt = performance.now()
  }

  return {
    async reserve(caller, wanted) {
      if (!max) return wanted
      const [all, own] = [accountOf(ALL), accountOf(caller)]
      const share = () => Math.ceil(max / Math.max(callers(), 1))
      const free = () =>
        max - all.estimate >= wanted ? wanted : Math.max(0, max - all.estimate, share() - own.estimate)
      if (free() < wanted || performance.now() - countedAt > STALE_MS) {
        counting ??= count().finally(() => {
          counting = undefined
        })
        await counting
      }
      const granted = Math.min(wanted, free())
      for (const account of [all, own]) {
        account.estimate += granted
        account.storing += granted
        account.reserved += granted
      }
      return granted
    },
    settle(caller, places) {
      if (max) for (const name of [ALL, caller]) accountOf(name).storing -= places
    },
  }
}
