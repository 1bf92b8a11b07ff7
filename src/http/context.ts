import type { Control } from '../delivery/follow-up/control.ts'
import type { Tracking } from '../delivery/follow-up/tracking.ts'
import type { Compose } from '../delivery/intake/compose.ts'
import type { Intake } from '../delivery/intake/intake.ts'
import type { Watch } from '../delivery/intake/watch.ts'
import type { Ledger } from '../delivery/record/ledger.ts'
import type { CallReport } from '../delivery/sending/context.ts'
import type { Dispatcher } from '../delivery/sending/dispatcher.ts'
import type { Clock, Logger } from '../message/environment.ts'
import type { Provider } from '../providers/contract.ts'
import type { Settings } from '../settings/settings.ts'
import type { Limiter, Store } from '../store/contract.ts'
import type { Billing } from '../stripe/billing.ts'
import type { Templates } from '../templates/contract.ts'

/** What routes and pages work with. */
export interface Services {
  settings: Settings
  clock: Clock
  logger: Logger
  store: Store
  limiter: Limiter
  ledger: Ledger
  templates: Templates
  providers: Provider[]
  compose: Compose
  intake: Intake
  control: Control
  watch: Watch
  tracking: Tracking
  billing: Billing
  dispatcher: Dispatcher
  /** Hears of each call that this process makes. */
  onCall(listener: (report: CallReport) => void): void
}

export interface Caller {
  name: string
  admin: boolean
}

export interface Env {
  Variables: {
    requestId: string
    began: number
    stamped?: true
    /** Set on routes that need a key. */
    caller: Caller
  }
}
