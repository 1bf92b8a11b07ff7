import { didYouMean, InvalidInput } from '../../message/request/invalid-input.ts'
import { PROVIDER_NAMES } from '../../providers/registry.ts'
import type { TemplateInfo } from '../../templates/contract.ts'

/** An inbox that is the only provider stands in for every provider, so that templates and code which name them also run in development. */
export const isInboxAlone = (order: string[]) => order.length === 1 && order[0] === 'inbox'

const unknownIn = (names: string[] | undefined, order: string[]) => names?.find((name) => !order.includes(name))

const notInUse = (name: string, order: string[]) =>
  `names the provider "${name}", and EMAIL_PROVIDER has only ${order.join(', ')}.${didYouMean(name, order)}`

/** What is wrong with the providers that a template names, or `undefined` if nothing is. */
export function templateRouteError({ name, providers }: TemplateInfo, order: string[]): string | undefined {
  const unknown = isInboxAlone(order) ? undefined : unknownIn(providers, order)
  return unknown === undefined ? undefined : `The template "${name}" ${notInUse(unknown, order)}`
}

/** The lists of providers that a send, its template and its caller's settings give. */
export interface NamedProviders {
  send?: string[]
  template?: TemplateInfo
  caller?: string[]
}

/** The providers that a mail may go by: the send's, else the template's, else the caller's. Throws `InvalidInput`. */
export function chooseProviders({ send, template, caller }: NamedProviders, order: string[]): string[] | undefined {
  const chosen = send ?? template?.providers ?? caller
  if (!chosen) return undefined
  const unknown = unknownIn(send, isInboxAlone(order) ? [...order, ...PROVIDER_NAMES] : order)
  if (unknown !== undefined) throw new InvalidInput([{ path: 'providers', message: notInUse(unknown, order) }])
  const error = !send && template && templateRouteError(template, order)
  if (error) throw new InvalidInput([{ path: 'template', message: error }])
  return isInboxAlone(order) ? undefined : [...new Set(chosen)]
}
