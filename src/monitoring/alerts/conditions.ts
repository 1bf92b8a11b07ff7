// Checks each alert's condition. An alert ends well short of where it begins, so a value at the limit does not flap.

import type { Clock } from '../../base/environment.ts'
import type { SafeguardHit } from '../../delivery/safeguards/contract.ts'
import type { Store } from '../../store/contract.ts'
import { RISKY, ratesBy } from '../rates.ts'
import { type AlertSettings, type Condition, keyOf } from './contract.ts'
import { watchProviders } from './provider-conditions.ts'

const MINUTE_MS = 60_000
/** A bounce or complaint rate means little until this many mails have been sent. */
const MIN_SENT = 50
/** A large disk is not nearly full while it has this much free. */
const PLENTY_BYTES = 20e9

export function watchConditions(store: Store, clock: Clock, { waitMs }: AlertSettings, defaultSender: string) {
  /** The conditions that calls and safeguards have shown since the last review, by their keys. */
  const events = new Map<string, Condition>()
  function note(condition: Condition) {
    const key = keyOf(condition)
    // An alert that begins and ends between two reviews is still posted.
    events.set(key, condition.ends ? { ...events.get(key), ...condition } : condition)
  }
  const onReload = (cause?: string) =>
    note(cause === undefined ? { alert: 'reload_failed', ends: true } : { alert: 'reload_failed', cause, begins: true })
  // A start has loaded everything, which ends the alert of an earlier process.
  onReload()
  const providers = watchProviders({ clock, defaultSender, waitMs, note })
  let rates = { at: Number.NEGATIVE_INFINITY, complaintsAndBounces: -1, conditions: [] as Condition[] }

  async function rateConditions(now: number): Promise<Condition[]> {
    const { counts } = await store.stats()
    const complaintsAndBounces = counts.bounced + counts.complained
    if (complaintsAndBounces === rates.complaintsAndBounces && Math.abs(now - rates.at) < MINUTE_MS)
      return rates.conditions
    const [all] = ratesBy((await store.measured?.(now - 24 * 60 * MINUTE_MS)) ?? [], () => '')
    const conditions = (['bounced', 'complained'] as const).map((measure): Condition => {
      const value = all?.sent ? all[measure] / all.sent : 0
      const verdict = {
        begins: (all?.sent ?? 0) >= MIN_SENT && value >= RISKY[measure],
        ends: value < 0.75 * RISKY[measure],
      }
      return { alert: measure === 'bounced' ? 'bounce_rate' : 'complaint_rate', value, ...verdict }
    })
    rates = { at: now, complaintsAndBounces, conditions }
    return conditions
  }

  return {
    onCall: providers.onCall,
    onReload,

    onSafeguardHit: ({ safeguard, caller }: SafeguardHit) => void note({ alert: safeguard, caller, begins: true }),

    /** Forgets a condition that has been acted on, unless it has been seen again since. */
    done(condition: Condition) {
      for (const [key, each] of events) if (each === condition) events.delete(key)
    },

    async check(): Promise<Condition[]> {
      const now = clock.now()
      const waited = now - ((await store.oldestWaiting(now)) ?? now)
      providers.checkOutages(now - waited)
      const conditions: Condition[] = [
        ...events.values(),
        { alert: 'mail_waiting', value: waited / MINUTE_MS, begins: waited > waitMs, ends: waited <= waitMs / 2 },
        ...(await rateConditions(now)),
      ]
      const disk = await store.room?.().catch(() => undefined)
      if (!disk) return conditions
      const value = disk.free / disk.total
      const isBelow = (factor: number) => value < 0.1 * factor && disk.free < PLENTY_BYTES * factor
      return [...conditions, { alert: 'disk_full', value, begins: isBelow(1), ends: !isBelow(1.25) }]
    },
  }
}
