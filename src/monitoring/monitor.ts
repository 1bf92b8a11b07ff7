import type { Clock, Logger } from '../base/environment.ts'
import { messageOf } from '../base/text.ts'
import type { SafeguardHit } from '../delivery/safeguards/contract.ts'
import type { CallReport } from '../delivery/sending/context.ts'
import type { Health } from '../delivery/sending/destination-state.ts'
import type { Transport } from '../providers/transport.ts'
import type { Store } from '../store/contract.ts'
import type { AlertSettings } from './alerts/contract.ts'
import { createWorkerReports } from './workers.ts'

export interface Monitor {
  /** Shares this process's view of the providers, and sends the alerts that are due. It never rejects. */
  review(): Promise<void>
  /** Returns the health of each mail provider, as seen by all the processes that call it. */
  health(): Promise<Health[]>
  onCall(report: CallReport): void
  onSafeguardHit(hit: SafeguardHit): void
  /** Hears how a reload has ended. `cause` names what was wrong, and is `undefined` if it worked. */
  onReload(cause?: string): void
  /** Whether this process's latest reload was refused. */
  reloadFailed(): boolean
  close(): Promise<void>
}

export interface MonitorOptions {
  settings: { alerts?: AlertSettings; brand: { name: string }; from: { email: string }; publicUrl?: string }
  store: Store
  clock: Clock
  logger: Logger
  /** Whether other processes may use the store too. */
  shared: boolean
  ownHealth(): Health[]
  connect(url: string): Transport
}

export async function createMonitor({
  settings,
  shared,
  ownHealth,
  connect,
  ...parts
}: MonitorOptions): Promise<Monitor> {
  const { notes } = parts.store
  const reports = shared && notes ? createWorkerReports(notes, parts.clock, ownHealth) : undefined
  const transport = settings.alerts && connect(settings.alerts.url)
  const alerts =
    settings.alerts &&
    transport &&
    notes &&
    (await import('./alerts/alerts.ts')).createAlerts({
      ...parts,
      notes,
      transport,
      settings: settings.alerts,
      defaultSender: settings.from.email,
      service: settings.brand.name,
      dashboard: settings.publicUrl && `${settings.publicUrl}/dashboard`,
      isReporter: async () => (await reports?.isYoungest()) ?? true,
    })
  let reloadFailed = false
  let reviewing: Promise<void> | undefined

  // The alerts and every request already report a store that is down, so this logs it only at debug level.
  const quietly = (work?: Promise<void>) =>
    work?.catch((error) => parts.logger.debug({ reason: messageOf(error) }, 'monitoring could not use the store'))

  return {
    review() {
      reviewing ??= Promise.all([quietly(reports?.publish()), quietly(alerts?.review())]).then(() => {
        reviewing = undefined
      })
      return reviewing
    },
    health: async () => (await reports?.health()) ?? ownHealth(),
    onCall: (report) => alerts?.onCall(report),
    onSafeguardHit: (hit) => alerts?.onSafeguardHit(hit),
    onReload(cause) {
      reloadFailed = cause !== undefined
      alerts?.onReload(cause)
    },
    reloadFailed: () => reloadFailed,
    async close() {
      await reviewing
      await Promise.all([quietly(reports?.withdraw()), transport?.close()])
    },
  }
}
