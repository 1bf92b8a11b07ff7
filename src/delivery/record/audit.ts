// Entries of the audit log. An entry goes into the `Change` that it describes, so that neither is stored without the other.
import type { Logger } from '../../base/environment.ts'
import { newId } from '../../message/id.ts'
import type { AuditEntry } from '../../store/contract.ts'

export const AUDIT_ACTIONS = [
  'sign_in',
  'view_content',
  'export',
  'import',
  'retry',
  'cancel',
  'reschedule',
  'resend',
  'redirect',
  'bulk_retry',
  'bulk_cancel',
  'suppress',
  'unsuppress',
  'opt_out',
  'opt_in',
  'pause',
  'resume',
  'erase',
] as const
export type AuditAction = (typeof AUDIT_ACTIONS)[number]

/** Whoever asks for something. A key of `API_KEYS` has no role, and what it does is not audited. */
export interface Actor {
  name: string
  role?: AuditEntry['role']
}

/** What an action was done to. If `target` holds an address, `email` is its key, so that erasure can blank it. */
export type Target = Pick<AuditEntry, 'target' | 'email'>

/** An entry's id has the form of a job's, so that entries sort by time. */
const entryId = (now: number) => newId('mail', now).replace('msg', 'aud')

/** Returns the value for `Change.audit`: one entry for staff, and none for an actor without a role. */
export const auditOf = (actor: Actor | undefined, action: AuditAction, target: Target, now: number): AuditEntry[] =>
  actor?.role ? [{ id: entryId(now), at: now, actor: actor.name, role: actor.role, action, ...target }] : []

/** Writes a filter or a pause's scope as a target, such as `caller=shop template=receipt`. */
export const describeScope = (scope: Record<string, string | undefined>): string =>
  Object.entries(scope)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`))
    .join(' ') || 'all'

/** Logs each entry. The target's addresses are left out, because a log cannot be erased. */
export function logAudit(logger: Logger, entries: AuditEntry[] = []): void {
  for (const { actor, role, action, target, email } of entries) {
    const blanked = (email ? target.replaceAll(email, '[address]') : target).replace(/[^\s=]*@\S+/g, '[address]')
    logger.info({ actor, role, action, target: blanked }, 'audit')
  }
}
