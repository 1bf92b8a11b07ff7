import type { Store } from '../../store/contract.ts'

const STALE_MS = 1000

export class BacklogFull extends Error {
  constructor(max: number) {
    super(`The backlog is full: ${max} mails are waiting (MAX_BACKLOG).`)
    this.name = 'BacklogFull'
  }
}

export interface Backlog {
  /** Takes up to `wanted` places, and tells how many it got. */
  reserve(wanted: number): Promise<number>
  /** Called once the mails that took `places` are stored, or have failed to be. */
  settle(places: number): void
}

/** Keeps an upper estimate of the waiting mail, and asks the store only when that is old or reaches the cap. */
export function createBacklog(store: Store, max: number): Backlog {
  let estimate = 0
  let storing = 0
  let reserved = 0
  let countedAt = Number.NEGATIVE_INFINITY
  let counting: Promise<void> | undefined

  async function count() {
    const unseen = storing - reserved
    const { counts } = await store.stats()
    estimate = counts.queued + counts.sending + unseen + reserved
    countedAt = performance.now()
  }

  return {
    async reserve(wanted) {
      if (!max) return wanted
      if (estimate + wanted > max || performance.now() - countedAt > STALE_MS) {
        counting ??= count().finally(() => {
          counting = undefined
        })
        await counting
      }
      const granted = Math.max(0, Math.min(wanted, max - estimate))
      estimate += granted
      storing += granted
      reserved += granted
      return granted
    },
    settle(places) {
      storing -= places
    },
  }
}
