// Checks each alert's condition. An alert ends well short of where it begins, so a value at the limit does not flap.

import type { Clock } from '../../base/environment.ts'
import type { SafeguardHit } from '../../delivery/safeguards/contract.ts'
import { holdsAllMail } from '../../delivery/sending/call/retry.ts'
import type { CallReport } from '../../delivery/sending/context.ts'
import type { Store } from '../../store/contract.ts'
import { RISKY, ratesBy } from '../rates.ts'
import type { AlertSettings, Condition } from './contract.ts'

const MINUTE_MS = 60_000
/** A bounce or complaint rate means little until this many mails have been sent. */
const MIN_SENT = 50
/** A large disk is not nearly full while it has this much free. */
const PLENTY_BYTES = 20e9
const ACCOUNT_ERRORS = ['provider_account', 'quota_exceeded'] as const
const AS_IF_HELD = { baseMs: 0, windowMs: 0, holdOnAccountFault: true }

export function watchConditions(store: Store, clock: Clock, { waitMs }: AlertSettings) {
  /** The conditions that calls and safeguards have shown since the last review, by alert and provider or caller. */
  const events = new Map<string, Condition>()
  const note = (condition: Condition) =>
    events.set(`${condition.alert} ${condition.provider ?? condition.caller}`, condition)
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
    onCall({ kind, provider, outcome }: CallReport) {
      if (kind !== 'mail') return
      for (const alert of ACCOUNT_ERRORS) {
        if (!outcome.ok && outcome.code === alert && holdsAllMail(outcome, AS_IF_HELD))
          note({ alert, provider, begins: true })
        else if (outcome.ok) note({ alert, provider, begins: events.get(`${alert} ${provider}`)?.begins, ends: true })
      }
    },

    onSafeguardHit: ({ safeguard, caller }: SafeguardHit) => void note({ alert: safeguard, caller, begins: true }),

    /** Forgets a condition that has been acted on, unless it has been seen again since. */
    done(condition: Condition) {
      for (const [key, each] of events) if (each === condition) events.delete(key)
    },

    async check(): Promise<Condition[]> {
      const now = clock.now()
      const waited = now - ((await store.oldestWaiting(now)) ?? now)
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
