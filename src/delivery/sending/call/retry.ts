import type { Job } from '../../../message/job.ts'
import { ERROR_CODES, type ErrorCode } from '../../../message/outcome.ts'
import type { Decision } from '../../record/transitions.ts'

export interface RetryPolicy {
  baseMs: number
  /** How long a job may keep failing before it expires. */
  windowMs: number
}

const MAX_BACKOFF_MS = 15 * 60_000
const MAX_RETRY_AFTER_MS = 60 * 60_000

/** How often a provider whose quota is spent is asked again. */
export const probeInterval = ({ baseMs }: RetryPolicy) => Math.min(baseMs * 60, MAX_BACKOFF_MS)

export const boundRetryAfter = (ms: number) => Math.min(Math.max(ms, 0), MAX_RETRY_AFTER_MS)

/** Between half and all of `baseMs` doubled for each try, so that mails that failed together spread out. */
export function backoff(baseMs: number, tries: number, random: number): number {
  const ceiling = Math.min(baseMs * 2 ** Math.min(tries, 40), Math.max(MAX_BACKOFF_MS, baseMs))
  return Math.ceil(ceiling * (0.5 + random / 2))
}

export interface Situation extends Pick<Job, 'tries' | 'failingSince' | 'refusals'> {
  code: ErrorCode
  retryAfterMs?: number
  /** Who gave the error. */
  provider: string
  /** Every provider, in failover order. */
  providers: string[]
  /** An earlier attempt's outcome is unknown. */
  pinned: boolean
  now: number
  /** From 0 up to 1. */
  random: number
}

/** Whether, when and where a failed attempt is tried again. */
export function decide(situation: Situation, policy: RetryPolicy): Decision {
  const { code, provider, now, tries, failingSince = now } = situation
  const pinned = situation.pinned || ERROR_CODES[code].unknown
  const stay = pinned ? provider : undefined
  const told = boundRetryAfter(situation.retryAfterMs ?? 0)

  if (code === 'rejected' || code === 'expired') return { action: 'fail', expired: false, pinned }
  if (code === 'rate_limited') {
    const { refusals } = situation
    return { action: 'retry', at: now + told, provider: refusals ? provider : stay, pinned, spent: false, refusals }
  }

  const refusals = [...(pinned ? [] : (situation.refusals ?? [])), { provider, code }]
  const next = pinned ? undefined : situation.providers.find((name) => !refusals.some((each) => each.provider === name))
  if (next) return { action: 'retry', at: now, provider: next, pinned, spent: false, refusals }

  // Nobody is left to ask. If any provider's reason may pass, the mail waits for that one.
  const passing = refusals.filter((each) => ERROR_CODES[each.code].retryable)
  if (!passing.length) return { action: 'fail', expired: false, pinned }
  if (passing.every((each) => each.code === 'quota_exceeded')) {
    return { action: 'retry', at: now + probeInterval(policy), provider: stay, pinned, spent: false }
  }
  const at = now + Math.max(told, backoff(policy.baseMs, tries, situation.random))
  if (at > failingSince + policy.windowMs) return { action: 'fail', expired: true, pinned }
  return { action: 'retry', at, provider: stay, pinned, spent: true }
}
