// What callers and staff do with opt-outs, by the API or on the dashboard.
import { chooseBrand } from '../../delivery/intake/brand.ts'
import { auditOf } from '../../delivery/record/audit.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { iso } from '../../message/view.ts'
import { type OptOut, optOutCursor, type Paging } from '../../store/contract.ts'
import type { Caller, Services } from '../context.ts'
import { csvResponse } from '../csv.ts'
import { spelt } from '../find.ts'
import { pageOf } from '../queries.ts'
import { recordAccess } from './audit.ts'
import { notForRole } from './roles.ts'

/** An opt-out as a request names it. `email` is an address key, and `brand` is a name or `DEFAULT_BRAND`. */
export interface NamedOptOut {
  email: string
  topic: string
  brand?: string
}

/** A store knows the default brand by the empty string. */
const stored = (brand: string) => (brand === DEFAULT_BRAND ? '' : brand)

/** The brand that a request means, chosen as for a send. Throws if it is unknown, or not this caller's. */
const brandOf = ({ templates, settings }: Services, { name }: Caller, given?: string) =>
  chooseBrand(templates, settings.callerBrands, name, given)?.id ?? ''

/** The same for an opt-out that exists. Staff may name any brand, since an opt-out outlives its brand's file. */
const existingBrandOf = (services: Services, caller: Caller, given?: string) =>
  caller.role ? stored(given ?? DEFAULT_BRAND) : brandOf(services, caller, given)

/** One page of opt-outs. All but an admin must name one address, and a caller sees only its own brands. */
export async function findOptOuts(
  services: Services,
  caller: Caller,
  { limit, cursor, email, prefix, brand }: Paging & { email?: string; prefix?: string; brand?: string },
) {
  if (!email && !caller.admin) {
    if (caller.role)
      throw notForRole("Only an admin may list everyone's opt-outs. Give email, to look up one person's.")
    throw new InvalidInput([
      { path: 'email', message: "is required, since only an admin may list everyone's opt-outs" },
    ])
  }
  const known = [DEFAULT_BRAND, ...(services.templates.brands?.() ?? []).map(({ id }) => id)]
  const brands = brand
    ? [existingBrandOf(services, caller, spelt(brand, known))]
    : services.settings.callerBrands?.get(caller.name)?.map(stored)
  const rows = await services.unsubscribes.list({ limit: limit + 1, cursor }, { email, prefix, brands })
  return pageOf(rows, limit, optOutCursor)
}

const targetOf = ({ email, topic, brand }: Required<NamedOptOut>) => ({
  target: `${email} topic=${topic}${brand && ` brand=${brand}`}`,
  email,
})

export const auditOfOptOut = (caller: Caller, action: 'opt_out' | 'opt_in', key: Required<NamedOptOut>, now: number) =>
  auditOf(caller, action, targetOf(key), now)

/** Adds an opt-out, and returns it. One that was there already keeps its first record. */
export function addOptOut(services: Services, caller: Caller, given: NamedOptOut): Promise<OptOut> {
  const key = { email: given.email, topic: given.topic, brand: brandOf(services, caller, given.brand) }
  const audit = auditOfOptOut(caller, 'opt_out', key, services.clock.now())
  return services.unsubscribes.add({ ...key, source: 'api', messageId: null }, caller.name, { audit })
}

/** Removes an opt-out, and returns whether there was one. */
export function removeOptOut(services: Services, caller: Caller, given: NamedOptOut): Promise<boolean> {
  const key = { email: given.email, topic: given.topic, brand: existingBrandOf(services, caller, given.brand) }
  return services.unsubscribes.remove(key, { audit: auditOfOptOut(caller, 'opt_in', key, services.clock.now()) })
}

/** Imports all of the rows or none. An unknown brand is refused, since a misspelt one would stop no mail. */
export function importOptOuts(services: Services, caller: Caller, given: (NamedOptOut & { createdAt?: number })[]) {
  const rows = given.map((row, index) => {
    try {
      return { ...row, brand: brandOf(services, caller, row.brand) }
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error
      const errors = error.errors.map(({ message }) => ({ path: `unsubscribes.${index}.brand`, message }))
      throw new InvalidInput(errors, error.code)
    }
  })
  const audit = auditOf(caller, 'import', { target: 'unsubscribes' }, services.clock.now())
  return services.unsubscribes.import(rows, { audit })
}

export async function exportOptOuts(services: Services, caller: Caller): Promise<Response> {
  await recordAccess(services, caller, 'export', 'unsubscribes')
  return csvResponse<OptOut>({
    filename: 'unsubscribes.csv',
    columns: ['email', 'topic', 'brand', 'source', 'created_at'],
    read: (paging) => services.unsubscribes.list(paging),
    cursorOf: optOutCursor,
    cellsOf: ({ email, topic, brand, source, createdAt }) => [
      email,
      topic,
      brand || DEFAULT_BRAND,
      source,
      iso(createdAt),
    ],
  })
}
