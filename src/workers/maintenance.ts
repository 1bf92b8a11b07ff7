import type { App } from '../app.ts'
import { messageOf } from '../base/text.ts'
import { NEVER } from '../delivery/sending/scheduler.ts'

const LAST_RUN = 'maintainedAt'
const SHORTEST_GAP_MS = 1000
const USUAL_GAP_MS = 5 * 60_000
const IDLE_GAP_MS = 60 * 60_000

/** Schedules `app.maintain`. The last run's time is stored, because an idle object leaves memory within seconds. */
export function createMaintenance(app: App, kv: SyncKvStorage) {
  const { store, settings, logger } = app.services
  const { recordMs } = settings.retention
  const bodyMs = Math.min(settings.retention.bodyMs, recordMs)
  const gapMs = Math.min(Math.max(bodyMs, SHORTEST_GAP_MS), USUAL_GAP_MS)

  async function firstExpiry(withBody: boolean, ageMs: number) {
    const [job] = await store.finished({ withBody, before: Number.MAX_SAFE_INTEGER, limit: 1 })
    return (job?.finishedAt ?? NEVER) + ageMs + 1
  }

  /** The next run is when a job passes its retention, but at least `gapMs` and at most an hour after the last. */
  async function nextAt(): Promise<number> {
    const last = kv.get<number>(LAST_RUN) ?? 0
    const expiry = Math.min(await firstExpiry(true, bodyMs), await firstExpiry(false, recordMs))
    return Math.min(Math.max(expiry, last + gapMs), last + IDLE_GAP_MS)
  }

  async function runIfDue(): Promise<void> {
    try {
      if ((await nextAt()) > Date.now()) return
      // The time is stored first, so that a run that takes the object down is not tried again at every alarm.
      kv.put(LAST_RUN, Date.now())
      await app.maintain()
    } catch (error) {
      logger.error({ reason: messageOf(error) }, 'maintenance failed')
    }
  }

  return { nextAt, runIfDue }
}
