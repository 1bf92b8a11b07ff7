// Records what staff read, and reads the audit log. A change is recorded where it is made, by `auditOf`.
import { type AuditAction, auditOf, logAudit } from '../../delivery/record/audit.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { iso } from '../../message/view.ts'
import { type AuditEntry, type Claim, type Paging, StoreUnavailable } from '../../store/contract.ts'
import type { Caller, Services } from '../context.ts'
import { pageOf } from '../queries.ts'

/** A mail's page, its frame and its attachments are separate requests, which count as one view within this time. */
const ONE_VIEW_MS = 60_000
const MAX_CHANGES_SHOWN = 200

/**
 * Records an access that changes nothing, and must be awaited before anything is shown. With `once`, the entry is
 * stored only if that claim is new. An admin is let in even when the store cannot be written, since it is the admin who
 * must repair it. The entry is then only a log line.
 */
export async function recordAccess(
  { repository, clock, logger }: Services,
  caller: Caller,
  action: AuditAction,
  target: string,
  once?: Pick<Claim, 'key' | 'keepUntil'>,
): Promise<void> {
  const audit = auditOf(caller, action, { target }, clock.now())
  if (!audit.length) return
  try {
    await repository.save([{ audit, claim: once && { ...once, fingerprint: '', jobId: null } }])
  } catch (error) {
    if (!(error instanceof StoreUnavailable) || caller.role !== 'admin') throw error
    logAudit(logger, audit)
  }
}

/** Records that someone has read a job's content, unless they have just done so. */
export async function recordView(services: Services, caller: Caller, id: string): Promise<void> {
  const filter = { target: id, actor: caller.name, action: 'view_content' }
  const [latest] = (await services.store.audit?.list({ limit: 1 }, filter)) ?? []
  if (latest && latest.role === caller.role && services.clock.now() - latest.at < ONE_VIEW_MS) return
  await recordAccess(services, caller, 'view_content', id)
}

const view = ({ at, actor, role, action, target }: AuditEntry) => ({ at: iso(at), actor, role, action, target })

/** One page of the audit log, newest first. */
export async function listAudit(
  { store, settings }: Services,
  { limit, cursor, ...typed }: Paging & { actor?: string; action?: string; target?: string },
) {
  if (!store.audit) throw new InvalidInput([{ path: '', message: 'This store keeps no audit log.' }], 'not_configured')
  // Every name is in lower case, but for those of STAFF_KEYS.
  const lower = typed.actor?.toLowerCase()
  const actor = settings.access.staff?.find(({ name }) => name.toLowerCase() === lower)?.name ?? lower
  const filter = { ...typed, actor }
  const { data, next } = pageOf(await store.audit.list({ limit: limit + 1, cursor }, filter), limit, ({ id }) => id)
  return { data: data.map(view), next }
}

/** What staff have done to one message, oldest first, for its timeline. Views are left out. */
export async function changesByStaff({ store }: Services, id: string) {
  const entries = (await store.audit?.list({ limit: MAX_CHANGES_SHOWN }, { target: id })) ?? []
  return entries
    .filter(({ action }) => action !== 'view_content')
    .reverse()
    .map(view)
}
