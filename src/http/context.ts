import type { Cryptography } from '../base/cryptography.ts'
import type { Clock, Logger } from '../base/environment.ts'
import type { Tracer } from '../base/tracer.ts'
import type { Control } from '../delivery/follow-up/control.ts'
import type { Resends } from '../delivery/follow-up/resend.ts'
import type { Tracking } from '../delivery/follow-up/tracking.ts'
import type { Unsubscribes } from '../delivery/follow-up/unsubscribes.ts'
import type { Budget, Reservation } from '../delivery/intake/budget.ts'
import type { Intake } from '../delivery/intake/intake.ts'
import type { Accepted } from '../delivery/intake/store-drafts.ts'
import type { Watch } from '../delivery/intake/watch.ts'
import type { Repository } from '../delivery/record/repository.ts'
import type { Pauses } from '../delivery/safeguards/pauses.ts'
import type { CallReport } from '../delivery/sending/context.ts'
import type { Dispatcher } from '../delivery/sending/dispatcher.ts'
import type { Monitor } from '../monitoring/monitor.ts'
import type { Provider } from '../providers/contract.ts'
import type { Role } from '../settings/access.ts'
import type { Settings } from '../settings/settings.ts'
import type { Limiter, Store } from '../store/contract.ts'
import type { Billing } from '../stripe/billing.ts'
import type { Templates } from '../templates/contract.ts'
import type { Refusals } from './problem.ts'

/** What routes and pages work with. A reload replaces the members of `settings`, so read those for each request. */
export interface Services {
  settings: Settings
  clock: Clock
  cryptography: Cryptography
  logger: Logger
  /** The logger for lines that a caller or a stranger can cause again and again. */
  throttledLogger: Logger
  tracer?: Tracer
  refusals: Refusals
  budget: Budget
  /** The size of the largest request. */
  requestBytes: number
  store: Store
  limiter: Limiter
  repository: Repository
  templates: Templates
  providers: Provider[]
  intake: Intake
  pauses: Pauses
  monitor: Monitor
  control: Control
  unsubscribes: Unsubscribes
  resends: Resends
  /** The address that it listens on, where the runtime knows one. Without `PUBLIC_URL`, links in development use it. */
  ownUrl?: string
  watch: Watch
  tracking: Tracking
  billing: Billing
  dispatcher: Dispatcher
  /** Hears of each call that this process makes. */
  onCall(listener: (report: CallReport) => void): void
}

/** The holder of a key, or a person whom a proxy has signed in. */
export interface Caller {
  name: string
  /** Whether the role is `admin`. */
  admin: boolean
  /** It is `undefined` for a key of `API_KEYS`, which sees only its own mail. */
  role?: Role
}

export type Staff = Caller & { role: Role }

export const isStaff = (caller: Caller): caller is Staff => caller.role !== undefined

export interface Env {
  Variables: {
    requestId: string
    /** The `traceparent` of its span, while tracing is on. */
    trace?: string
    /** Set on routes that need a key. */
    caller: Caller
    /** Set by `budgetedJson`. */
    reservation: Reservation
    /** Set once a send is stored. */
    accepted?: Accepted
  }
}
