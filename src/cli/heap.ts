import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { MB } from '../base/limits.ts'

const YOUNG_BYTES = 64 * MB
const GARBAGE_BYTES = 40 * MB

/**
 * A large mail is copied several times, and V8 leaves the copies until there are hundreds of MB of them. Little else is
 * alive, so collecting them sooner takes a few milliseconds. The store's thread gets `gc` too.
 */
function collectLargeGarbage() {
  setFlagsFromString('--expose-gc')
  const collect: () => void = runInNewContext('gc')
  const large = () =>
    getHeapSpaceStatistics().reduce(
      (sum, { space_name, space_size }) => sum + (space_name.includes('large') ? space_size : 0),
      getHeapStatistics().external_memory,
    )
  let [least, pausedUntil] = [0, 0]
  setInterval(() => {
    const [now, began] = [large(), performance.now()]
    least = Math.min(least, now)
    if (now - least < GARBAGE_BYTES || began < pausedUntil) return
    collect()
    least = large()
    pausedUntil = performance.now() + 4 * (performance.now() - began)
  }, 50).unref()
}

/**
 * Fits V8's collector to a service whose objects all live for a few milliseconds. Only the command does this, since a
 * program that embeds Postern owns its own heap.
 */
export function tuneHeap(): void {
  // Mail that waits for an fsync looks long-lived, so V8 would allocate it in the old space, which is seldom collected.
  setFlagsFromString('--no-allocation-site-pretenuring')
  setFlagsFromString('--heap-growing-percent=50')
  collectLargeGarbage()
  if ([...process.execArgv, process.env.NODE_OPTIONS].join().includes('semi-space')) return

  // On a large machine the young space grows to 128 MB. Its limit can only be set at launch, but its growth can be stopped.
  let stopped = false
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')
    const full = (young?.space_size ?? 0) > YOUNG_BYTES * 0.75
    if (full !== stopped) setFlagsFromString(`--semi-space-growth-factor=${full ? 1 : 2}`)
    stopped = full
  }).observe({ entryTypes: ['gc'] })
}
