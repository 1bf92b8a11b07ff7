import { didYouMean, InvalidInput } from '../../message/request/invalid-input.ts'
import { PROVIDER_NAMES } from '../../providers/registry.ts'
import type { NamedBrand, TemplateInfo } from '../../templates/contract.ts'

/** An inbox that is the only provider stands in for every provider, so that code which names them also runs in development. */
export const isInboxAlone = (order: string[]) => order.length === 1 && order[0] === 'inbox'

const unknownIn = (names: string[] | undefined, known: string[]) => names?.find((name) => !known.includes(name))

const notInUse = (name: string, order: string[], allowed = order) =>
  `names the provider "${name}", and EMAIL_PROVIDER has only ${order.join(', ')}.${didYouMean(name, allowed)}`

/** What is wrong with the providers that a template names, or `undefined` if nothing is. */
export function templateRouteError({ name, providers }: TemplateInfo, order: string[]): string | undefined {
  const unknown = isInboxAlone(order) ? undefined : unknownIn(providers, order)
  return unknown === undefined ? undefined : `The template "${name}" ${notInUse(unknown, order)}`
}

/** The same for a brand, which may name any of the `accounts` that can send, in `EMAIL_PROVIDER` or not. */
export function brandRouteError(
  { id, providers }: NamedBrand,
  order: string[],
  accounts: string[],
): string | undefined {
  const unknown = isInboxAlone(order) ? undefined : unknownIn(providers, accounts)
  if (unknown === undefined) return undefined
  return `The brand "${id}" names the provider "${unknown}", which has no key or URL in the settings.${didYouMean(unknown, accounts)}`
}

/** The lists of providers that a send, its template, its brand and its caller's settings give. */
export interface NamedProviders {
  send?: string[]
  template?: TemplateInfo
  brand?: NamedBrand
  caller?: string[]
}

/** The providers that a mail may go by: the first of those lists that is given. Throws `InvalidInput`. */
export function chooseProviders(named: NamedProviders, order: string[], accounts: string[]): string[] | undefined {
  const { send, template, brand, caller } = named
  // An account outside EMAIL_PROVIDER belongs to the brands and callers that name it, and no other send may use it.
  const allowed = [...order, ...(brand?.providers ?? []), ...(caller ?? [])]
  const isStoodIn = (name: string) => isInboxAlone(order) && PROVIDER_NAMES.includes(name.split('-')[0] as string)
  const unknown = send?.find((name) => !allowed.includes(name) && !isStoodIn(name))
  if (unknown !== undefined) throw new InvalidInput([{ path: 'providers', message: notInUse(unknown, order, allowed) }])
  const errors = {
    template: !send && template && templateRouteError(template, order),
    brand: brand && brandRouteError(brand, order, accounts),
  }
  for (const [path, message] of Object.entries(errors)) if (message) throw new InvalidInput([{ path, message }])
  const chosen = send ?? template?.providers ?? brand?.providers ?? caller
  return chosen && !isInboxAlone(order) ? [...new Set(chosen)] : undefined
}
