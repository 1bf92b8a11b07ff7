// The one memory budget that every request shares, by whichever API it came. A request counts its body as it arrives and
// its mails as they are rendered, and waits for room before each step that would take more.
import { Busy } from '../../message/refusals.ts'

/** How long a request waits for room before it is refused with `Busy`. */
const WAIT_MS = 5000
/** An upload that has taken this long gives its memory up to a request that is waiting. */
const SLOW_UPLOAD_MS = 1500
const REVIEW_MS = 100

/** The memory that one request holds. */
export interface Reservation {
  /** Counts memory that the request has begun to use. A negative number gives memory back. */
  add(bytes: number): void
  /**
   * Returns `undefined` when the request may take its next step now, and otherwise a promise that resolves when it may.
   * Await only a promise: an idle `await` lets other requests see the same room before this one has used it.
   */
  waitForRoom(timeoutMs?: number): Promise<void> | undefined
  /** Marks the request as still uploading. `onEvicted` is called if it is too slow and has lost its memory. */
  startUpload(onEvicted: (reason: Busy) => void): void
  endUpload(): void
  /** Gives all of its memory back. Later calls count nothing. */
  release(): void
}

export interface Budget {
  /** `owner` is a caller's name, or a name for a group of strangers such as webhook senders. */
  reserve(owner: string): Reservation
}

interface Account {
  owner: string
  bytes: number
  released: boolean
}

/**
 * Keeps the requests in memory to `limit` bytes, with two exceptions. Each owner may always hold `ownBytes`, so its
 * ordinary mail never waits for another's large request. And one request at a time may overdraw the budget, so that
 * half-read requests cannot block each other for ever.
 */
export function createBudget({ limit, ownBytes }: { limit: number; ownBytes: number }): Budget {
  const bytesByOwner = new Map<string, number>()
  const waiters = new Map<Account, { since: number; deadline: number; resolve(): void; reject(reason: Busy): void }>()
  /** `startedAt` is moved forward by any time that the upload spent waiting for room. */
  const uploads = new Map<Account, { startedAt: number; onEvicted(reason: Busy): void }>()
  let used = 0
  let overdrawn: Account | undefined
  let nextReview: { ms: number; timer: ReturnType<typeof setTimeout> } | undefined

  const ownerBytes = ({ owner }: Account) => bytesByOwner.get(owner) ?? 0

  function add(account: Account, bytes: number) {
    if (account.released) return
    account.bytes += bytes
    used += bytes
    bytesByOwner.set(account.owner, ownerBytes(account) + bytes)
    if (used <= limit) overdrawn = undefined
    if (bytes < 0 && waiters.size) scheduleReview(0)
  }

  function release(account: Account) {
    add(account, -account.bytes)
    account.released = true
    uploads.delete(account)
    if (overdrawn === account) overdrawn = undefined
  }

  /** Whether the request may go on. If only the overdraft allows that, the request takes it. */
  function admit(account: Account): boolean {
    if (used <= limit || ownerBytes(account) <= ownBytes || account.released) return true
    overdrawn ??= account
    return overdrawn === account
  }

  /** Lets in the waiter whose owner holds the least. One goes in each turn, so that the next sees what it has used. */
  function admitOneWaiter(now: number): boolean {
    const next = [...waiters].sort(([a], [b]) => ownerBytes(a) - ownerBytes(b)).find(([account]) => admit(account))
    if (!next) return false
    const [account, { since, resolve }] = next
    const upload = uploads.get(account)
    if (upload) upload.startedAt += now - since
    waiters.delete(account)
    resolve()
    return true
  }

  function evictOneSlowUpload(now: number): boolean {
    const [slowest] = [...uploads]
      .filter(([account, { startedAt }]) => !waiters.has(account) && now - startedAt > SLOW_UPLOAD_MS)
      .filter(([account]) => account === overdrawn || ownerBytes(account) > ownBytes)
      .sort(([a], [b]) => Number(b === overdrawn) - Number(a === overdrawn) || b.bytes - a.bytes)
    if (!slowest) return false
    const [account, { onEvicted }] = slowest
    release(account)
    onEvicted(new Busy('This upload is slow, and others are waiting for the memory that it holds.'))
    return true
  }

  function review() {
    nextReview = undefined
    const now = performance.now()
    const progressed = admitOneWaiter(now) || evictOneSlowUpload(now)
    for (const [account, { deadline, reject }] of waiters) {
      if (now <= deadline) continue
      waiters.delete(account)
      reject(new Busy())
    }
    if (waiters.size) scheduleReview(progressed ? 0 : REVIEW_MS)
  }

  /** A review that is due sooner stands, so that a stream of small requests cannot put it off for ever. */
  function scheduleReview(ms: number) {
    if (nextReview && nextReview.ms <= ms) return
    if (nextReview) clearTimeout(nextReview.timer)
    nextReview = { ms, timer: setTimeout(review, ms) }
  }

  return {
    reserve(owner) {
      const account: Account = { owner, bytes: 0, released: false }
      return {
        add: (bytes) => add(account, bytes),
        release: () => release(account),
        startUpload: (onEvicted) => void uploads.set(account, { startedAt: performance.now(), onEvicted }),
        endUpload: () => void uploads.delete(account),
        waitForRoom(timeoutMs = WAIT_MS) {
          if (admit(account)) return undefined
          scheduleReview(0)
          const since = performance.now()
          return new Promise((resolve, reject) => {
            waiters.set(account, { since, deadline: since + timeoutMs, resolve, reject })
          })
        },
      }
    },
  }
}
