// What is wrong now. A trouble ends well short of where it begins, so that one at the edge is told once.

import type { Clock } from '../../base/environment.ts'
import type { SafeguardHit } from '../../delivery/safeguards/contract.ts'
import { holdsAllMail } from '../../delivery/sending/call/retry.ts'
import type { CallReport } from '../../delivery/sending/context.ts'
import type { Store } from '../../store/contract.ts'
import { RISKY, ratesBy } from '../rates.ts'
import type { AlertSettings, Condition } from './contract.ts'

const MINUTE_MS = 60_000
/** Rates of fewer mails say nothing. */
const MIN_SENT = 50
/** A large disk is not nearly full while it has this much. */
const PLENTY_BYTES = 20e9
const ACCOUNT_FAULTS = ['provider_account', 'quota_exceeded'] as const
const AS_IF_HELD = { baseMs: 0, windowMs: 0, holdOnAccountFault: true }

export function createFindings(store: Store, clock: Clock, { waitMs }: AlertSettings) {
  /** What calls and brakes have shown since it was last dealt with, by the trouble's key. */
  const events = new Map<string, Condition>()
  const note = (finding: Condition) => events.set(`${finding.alert} ${finding.provider ?? finding.caller}`, finding)
  let rates = { at: Number.NEGATIVE_INFINITY, troubles: -1, findings: [] as Condition[] }

  async function rateFindings(now: number): Promise<Condition[]> {
    const { counts } = await store.stats()
    const troubles = counts.bounced + counts.complained
    if (troubles === rates.troubles && Math.abs(now - rates.at) < MINUTE_MS) return rates.findings
    const [all] = ratesBy((await store.measured?.(now - 24 * 60 * MINUTE_MS)) ?? [], () => '')
    const findings = (['bounced', 'complained'] as const).map((measure): Condition => {
      const value = all?.sent ? all[measure] / all.sent : 0
      const verdict = {
        begins: (all?.sent ?? 0) >= MIN_SENT && value >= RISKY[measure],
        ends: value < 0.75 * RISKY[measure],
      }
      return { alert: measure === 'bounced' ? 'bounce_rate' : 'complaint_rate', value, ...verdict }
    })
    rates = { at: now, troubles, findings }
    return findings
  }

  return {
    onCall({ kind, provider, outcome }: CallReport) {
      if (kind !== 'mail') return
      for (const alert of ACCOUNT_FAULTS) {
        if (!outcome.ok && outcome.code === alert && holdsAllMail(outcome, AS_IF_HELD))
          note({ alert, provider, begins: true })
        else if (outcome.ok) note({ alert, provider, begins: events.get(`${alert} ${provider}`)?.begins, ends: true })
      }
    },

    onSafeguardHit: ({ safeguard, caller }: SafeguardHit) => void note({ alert: safeguard, caller, begins: true }),

    /** Forgets a finding that has been acted on, unless there has been news of it since. */
    done(finding: Condition) {
      for (const [key, each] of events) if (each === finding) events.delete(key)
    },

    async look(): Promise<Condition[]> {
      const now = clock.now()
      const waited = now - ((await store.oldestWaiting(now)) ?? now)
      const findings: Condition[] = [
        ...events.values(),
        { alert: 'mail_waiting', value: waited / MINUTE_MS, begins: waited > waitMs, ends: waited <= waitMs / 2 },
        ...(await rateFindings(now)),
      ]
      const room = await store.room?.().catch(() => undefined)
      if (!room) return findings
      const value = room.free / room.total
      const isBelow = (factor: number) => value < 0.1 * factor && room.free < PLENTY_BYTES * factor
      return [...findings, { alert: 'disk_full', value, begins: isBelow(1), ends: !isBelow(1.25) }]
    },
  }
}
