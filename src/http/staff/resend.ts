// Decides who may send a mail again, and to whom, for the API and the dashboard.
import type { Accepted } from '../../delivery/intake/store-drafts.ts'
import { type AuditAction, auditOf } from '../../delivery/record/audit.ts'
import { addressKey } from '../../message/address.ts'
import { type Job, recipientsOf } from '../../message/job.ts'
import type { Address } from '../../message/mail.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { ALL_TOPICS } from '../../message/topic.ts'
import type { Store } from '../../store/contract.ts'
import type { Caller, Services } from '../context.ts'
import { isSecret, warningsFor } from './disclosure.ts'
import { auditOfOptOut } from './opt-outs.ts'
import { notForRole } from './roles.ts'

export interface ResendRequest {
  /** Takes the place of `to`, `cc` and `bcc`. */
  to?: Address[]
  /** Also removes each suppression and opt-out that would stop the new mail. Only staff may ask for this. */
  allow?: boolean
  idempotencyKey?: string
  requestId: string
  trace?: string
}

/** Whether this key may send the mail to someone who was not among its recipients. */
export const mayRedirect = (services: Services, { role }: Caller, job: Job) =>
  role !== 'support' || !isSecret(services, job)

/** The suppressions and opt-outs that keep this mail from these address keys. */
async function obstacles(store: Store, { topic, brand = '' }: Job, keys: string[]) {
  const optOuts = topic ? ((await store.optOuts?.of(keys)) ?? []) : []
  return {
    unsuppress: (await store.suppressed(keys)).map(({ email }) => email),
    optIn: optOuts.filter((each) => each.brand === brand && [topic, ALL_TOPICS].includes(each.topic)),
  }
}

/** Makes a new mail from this one, which the key must be one to reach. */
export async function resend(services: Services, caller: Caller, job: Job, request: ResendRequest): Promise<Accepted> {
  const { to: given, allow, ...rest } = request
  const own = new Map(recipientsOf(job).map((email) => [addressKey(email), email]))
  // An address that differs from a recipient's only in its case may be another mailbox, so the stored spelling is used.
  const to = given?.map((address) => ({ ...address, email: own.get(addressKey(address.email)) ?? address.email }))
  const keys = to?.map(({ email }) => addressKey(email)) ?? [...own.keys()]
  const strangers = keys.filter((key) => !own.has(key))
  if (strangers.length && !mayRedirect(services, caller, job)) {
    throw notForRole(
      'This mail may hold a code or a sign-in link, so support may send it again only to its own recipients. Leave out "to", or ask an admin.',
    )
  }

  const lifted = allow && caller.role ? await obstacles(services.store, job, keys) : undefined
  const now = services.clock.now()
  const about = (action: AuditAction, email: string, target = email) => auditOf(caller, action, { target, email }, now)
  const audit = [
    ...(lifted?.unsuppress ?? []).flatMap((email) => about('unsuppress', email)),
    ...(lifted?.optIn ?? []).flatMap((key) => auditOfOptOut(caller, 'opt_in', key, now)),
    ...auditOf(caller, 'resend', { target: job.id }, now),
    ...strangers.flatMap((email) => about('redirect', email, `${job.id} to=${email}`)),
  ]
  try {
    const accepted = await services.resends.resend(job, { ...rest, ...lifted, to, audit, actor: caller.name })
    return { ...accepted, warnings: accepted.warnings && warningsFor(services, caller, job, accepted.warnings) }
  } catch (error) {
    // A provider that cannot carry the mail names the header, file or address that it cannot take.
    if (!(error instanceof InvalidInput && error.code === 'unsupported' && caller.role === 'support')) throw error
    const message = 'None of its providers can carry this mail now. An admin who resends it is told why.'
    throw new InvalidInput([{ path: '', message }], error.code)
  }
}
