import { WAIT_MS } from '../../delivery/intake/budget.ts'
import { Busy } from '../../message/refusals.ts'

/** A body that has been arriving for this long gives way to one that waits. */
const SLOW_MS = 1500
const REVIEW_MS = 100

export interface Upload {
  /** Counts this many bytes more. If it gives a promise, that resolves once there is room for them. */
  grow(bytes: number): Promise<void> | undefined
  /** The whole body is there. Its bytes count until `end`. */
  arrived(): void
  end(): void
}

interface Account {
  holder: string
  bytes: number
  /** Since when it would have been arriving, had it never waited; nothing once it is whole. */
  since?: number
  waiting?: { bytes: number; since: number; resume(): void }
  drop(reason: Busy): void
}

/**
 * Bounds the request bodies in memory. Bytes count as they arrive, so announcing a large body holds nothing. Each holder
 * may always have `own` bytes. Beyond `limit`, one upload at a time goes on, so that many half-read ones cannot block
 * each other, and the rest are not read until there is room.
 */
export function createUploads({ limit, own }: { limit: number; own: number }) {
  const accounts = new Set<Account>()
  const held = new Map<string, number>()
  let used = 0
  let overdrawn: Account | undefined
  let timer: ReturnType<typeof setTimeout> | undefined

  const heldBy = ({ holder }: Account) => held.get(holder) ?? 0

  function add(account: Account, bytes: number) {
    account.bytes += bytes
    used += bytes
    held.set(account.holder, heldBy(account) + bytes)
  }

  function tryAdd(account: Account, bytes: number): boolean {
    if (used + bytes <= limit) overdrawn = undefined
    else if (heldBy(account) + bytes > own) {
      overdrawn ??= account
      if (overdrawn !== account) return false
    }
    add(account, bytes)
    return true
  }

  function end(account: Account) {
    if (!accounts.delete(account)) return
    add(account, -account.bytes)
    if (overdrawn === account) overdrawn = undefined
  }

  function drop(account: Account, reason: Busy) {
    end(account)
    account.drop(reason)
  }

  function review() {
    clearTimeout(timer)
    timer = undefined
    const now = performance.now()
    const waiters = () => [...accounts].filter(({ waiting }) => waiting)
    for (const account of waiters().sort((a, b) => heldBy(a) - heldBy(b))) {
      const { bytes, since, resume } = account.waiting as NonNullable<Account['waiting']>
      if (tryAdd(account, bytes)) {
        account.waiting = undefined
        account.since = (account.since ?? 0) + now - since
        resume()
      } else if (now - since > WAIT_MS) drop(account, new Busy())
    }
    if (!waiters().length) return
    const [slow] = [...accounts]
      .filter((each) => !each.waiting && now - (each.since ?? now) > SLOW_MS && heldBy(each) > own)
      .sort((a, b) => Number(b === overdrawn) - Number(a === overdrawn) || b.bytes - a.bytes)
    if (slow) drop(slow, new Busy('This upload is slow, and others are waiting for the memory that it holds.'))
    timer = setTimeout(review, slow ? 0 : REVIEW_MS)
  }

  /** `onDrop` hears when the upload has to give way. */
  return function open(holder: string, onDrop: (reason: Busy) => void): Upload {
    const account: Account = { holder, bytes: 0, since: performance.now(), drop: onDrop }
    accounts.add(account)
    return {
      grow(bytes) {
        if (!accounts.has(account) || tryAdd(account, bytes)) return undefined
        timer ??= setTimeout(review)
        return new Promise((resume) => {
          account.waiting = { bytes, since: performance.now(), resume }
        })
      },
      arrived() {
        account.since = undefined
      },
      end() {
        end(account)
        if (timer) review()
      },
    }
  }
}
