import type { Call, Job } from '../../../message/job.ts'
import { ERROR_CODES, type ErrorCode, type Failure } from '../../../message/outcome.ts'
import type { Decision } from '../../record/transitions.ts'
import { consequencesOf } from './error-scope.ts'

export interface RetryPolicy {
  baseMs: number
  /** How long a job may keep failing before it expires. */
  windowMs: number
  /** How often a mail whose reply was lost is repeated where no idempotency key covers it. */
  maxBlindRepeats?: number
  /** Whether a refused key or sender holds mail, as a spent quota does. */
  holdOnAccountFault?: boolean
}

const MAX_BACKOFF_MS = 15 * 60_000
const MAX_RETRY_AFTER_MS = 60 * 60_000
/** The provider's clock and ours may differ, so a key is not trusted to the end of its window. */
const KEY_MARGIN_MS = 60_000

/** Whether no idempotency key would cover a repeat of the call. */
export const isUncovered = (call: Call, keyWindowMs: number | undefined, now: number) =>
  !keyWindowMs || now - call.since >= keyWindowMs - KEY_MARGIN_MS

export const isOutOfRepeats = ({ blindRepeats }: Call, { maxBlindRepeats = Infinity }: RetryPolicy) =>
  blindRepeats !== undefined && blindRepeats >= maxBlindRepeats

/** Whether mail waits, with no deadline, for this error to pass. */
export const isHeld = (code: ErrorCode, policy: RetryPolicy) =>
  code === 'quota_exceeded' || (code === 'provider_account' && policy.holdOnAccountFault === true)

/** Whether the error makes all of the provider's mail wait, and not only the mail that met it. */
export const holdsAllMail = (failure: Failure, policy: RetryPolicy) =>
  isHeld(failure.code, policy) && consequencesOf(failure).holdsAllMail

/** How often a provider whose quota is spent is asked again. */
export const probeInterval = ({ baseMs }: RetryPolicy) => Math.min(baseMs * 60, MAX_BACKOFF_MS)

export const boundRetryAfter = (ms: number) => Math.min(Math.max(ms, 0), MAX_RETRY_AFTER_MS)

/** Returns between half and all of `baseMs` doubled for each try, so that mails that failed together spread out. */
export function backoff(baseMs: number, tries: number, random: number): number {
  const ceiling = Math.min(baseMs * 2 ** Math.min(tries, 40), Math.max(MAX_BACKOFF_MS, baseMs))
  return Math.ceil(ceiling * (0.5 + random / 2))
}

export interface Situation extends Pick<Job, 'tries' | 'failingSince' | 'refusals'> {
  code: ErrorCode
  retryAfterMs?: number
  /** The attempts that the mail has had, if the error holds this mail alone. Otherwise `undefined`. */
  heldAlone?: number
  /** The provider that gave the error. */
  provider: string
  /** Every provider, in failover order. */
  providers: string[]
  /** Whether an earlier attempt's outcome is unknown, which binds the mail to this provider. */
  pinned: boolean
  now: number
  /** A random number from 0 up to 1. */
  random: number
}

/** Decides whether, when and where a failed attempt is tried again. */
export function decide(situation: Situation, policy: RetryPolicy): Decision {
  const { code, provider, now, tries, failingSince = now } = situation
  const pinned = situation.pinned || ERROR_CODES[code].unknown
  const stay = pinned ? provider : undefined
  const retryAfterMs = boundRetryAfter(situation.retryAfterMs ?? 0)

  if (code === 'rejected' || code === 'expired') return { action: 'fail', expired: false, pinned }
  if (code === 'rate_limited') {
    const { refusals } = situation
    return {
      action: 'retry',
      at: now + retryAfterMs,
      provider: refusals ? provider : stay,
      pinned,
      spent: false,
      refusals,
    }
  }

  const refusals = [...(pinned ? [] : (situation.refusals ?? [])), { provider, code }]
  const next = pinned ? undefined : situation.providers.find((name) => !refusals.some((each) => each.provider === name))
  if (next) return { action: 'retry', at: now, provider: next, pinned, spent: false, refusals }

  // Every provider has refused. If any provider's reason may pass, the mail waits for that one.
  const passing = refusals.filter((each) => ERROR_CODES[each.code].retryable || isHeld(each.code, policy))
  if (!passing.length) return { action: 'fail', expired: false, pinned }
  if (passing.every((each) => isHeld(each.code, policy))) {
    const wait = Math.max(probeInterval(policy), backoff(policy.baseMs, situation.heldAlone ?? 0, situation.random))
    return { action: 'retry', at: now + wait, provider: stay, pinned, spent: false }
  }
  const at = now + Math.max(retryAfterMs, backoff(policy.baseMs, tries, situation.random))
  if (at > failingSince + policy.windowMs) return { action: 'fail', expired: true, pinned }
  return { action: 'retry', at, provider: stay, pinned, spent: true }
}
