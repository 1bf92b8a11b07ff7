export interface Refusals {
  count(status: number, caller?: string): void
  /** `caller` is empty for a request with no known key. */
  counts(): { status: string; caller: string; n: number }[]
}

/** Counts the requests that this process has answered with an error. */
export function createRefusals(): Refusals {
  const counts = new Map<string, { status: string; caller: string; n: number }>()
  return {
    count(status, caller = '') {
      const key = `${status} ${caller}`
      const entry = counts.get(key) ?? { status: String(status), caller, n: 0 }
      counts.set(key, entry)
      entry.n++
    },
    counts: () => [...counts.values()],
  }
}
