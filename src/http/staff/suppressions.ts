// What staff do with suppressions, by the API or on the dashboard.
import { auditOf } from '../../delivery/record/audit.ts'
import { iso } from '../../message/view.ts'
import type { Paging, Suppression } from '../../store/contract.ts'
import type { Caller, Services } from '../context.ts'
import { csvResponse } from '../csv.ts'
import { emailKey, pageOf } from '../queries.ts'
import { recordAccess } from './audit.ts'
import { notForRole } from './roles.ts'
import { cutLinks, maskProviderWords } from './secrets.ts'

/** A bounce's detail may quote a secret mail, so it is masked for all but an admin. */
export function suppressionFor({ role }: Caller, suppression: Suppression): Suppression {
  const { email, reason, detail } = suppression
  if (role === 'admin' || detail === null) return suppression
  return { ...suppression, detail: reason === 'manual' ? cutLinks(detail) : maskProviderWords(detail, [email]) }
}

/** One page of suppressions. Support may only look one up, by its whole address, since paging through all is an export. */
export async function findSuppressions({ store }: Services, caller: Caller, query: Paging & { prefix?: string }) {
  const { limit, cursor, prefix } = query
  if (caller.role === 'admin')
    return pageOf(await store.suppressions({ limit: limit + 1, cursor }, prefix), limit, ({ email }) => email)
  const { data: email } = emailKey.safeParse(prefix)
  if (!email) throw notForRole('Only an admin may list suppressions. To look one up, give its whole address as prefix.')
  return { data: (await store.suppressed([email])).map((each) => suppressionFor(caller, each)), next: null }
}

/** Suppresses an address key by hand, and returns its record. An address that was suppressed already keeps its first. */
export async function suppress(
  { store, repository, clock }: Services,
  email: string,
  detail: string | undefined,
  caller: Caller,
): Promise<Suppression> {
  const [earlier] = await store.suppressed([email])
  if (earlier) return suppressionFor(caller, earlier)
  const now = clock.now()
  const record: Suppression = { email, reason: 'manual', detail: detail ?? null, messageId: null, createdAt: now }
  await repository.save([{ suppress: [record], audit: auditOf(caller, 'suppress', { target: email, email }, now) }])
  return suppressionFor(caller, (await store.suppressed([email]))[0] ?? record)
}

/** Lets an address key get mail again, and returns whether it was suppressed. */
export async function unsuppress({ store, repository, clock }: Services, email: string, caller: Caller) {
  if (!(await store.suppressed([email])).length) return false
  const audit = auditOf(caller, 'unsuppress', { target: email, email }, clock.now())
  // A program's own store that keeps no opt-outs does not know `Change.unsuppress` either.
  if (!store.optOuts) await store.unsuppress(email)
  await repository.save([{ unsuppress: [email], audit }])
  return true
}

export async function exportSuppressions(services: Services, caller: Caller): Promise<Response> {
  await recordAccess(services, caller, 'export', 'suppressions')
  return csvResponse<Suppression>({
    filename: 'suppressions.csv',
    columns: ['email', 'reason', 'detail', 'created_at'],
    read: (paging) => services.store.suppressions(paging),
    cursorOf: ({ email }) => email,
    cellsOf: ({ email, reason, detail, createdAt }) => [email, reason, detail, iso(createdAt)],
  })
}
