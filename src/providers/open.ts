import type { Provider } from './contract.ts'
import type { Account } from './http/account.ts'
import { createInbox } from './inbox/provider.ts'
import { HTTP_PROVIDERS, type HttpProviderName, kindOf } from './registry.ts'
import type { SmtpSettings } from './smtp/settings.ts'
import type { ProxySettings, Transport } from './transport.ts'

export interface ProviderSettings {
  /** The providers' names, in failover order. */
  order: string[]
  /** The failover order of each caller that has its own. */
  byCaller: Map<string, string[]>
  /** The accounts by name. Each provider's first is always there, set up or not; a further one is like `resend-birch`. */
  http: Record<HttpProviderName, Account> & Record<string, Account>
  smtp?: SmtpSettings
  /** The further SMTP accounts, such as `smtp-office`. */
  smtpAccounts?: Record<string, SmtpSettings>
  /** What is wrong with each further account that has some settings and cannot be used. No setting names these. */
  incomplete?: Map<string, string[]>
  proxy?: ProxySettings
  timeoutMs: number
  /** The cap on calls in flight to each provider. */
  concurrency: number
  /** The cap may grow to this while there is a backlog. */
  maxConcurrency: number
}

export interface OpenProviders {
  /** These providers take new mail, in failover order. */
  active: Provider[]
  /** These providers have a key but are not in the order. They finish mail that is already bound to them. */
  standby: Provider[]
  /** This list also has the providers that only read webhooks. */
  all: Provider[]
}

export const smtpAccountsOf = ({ smtp, smtpAccounts }: ProviderSettings) =>
  Object.entries({ ...(smtp && { smtp }), ...smtpAccounts })

/** Opens every provider that the settings mention. One in `own` takes the place of a built-in one of its name. */
export function openProviders(
  settings: ProviderSettings,
  own: Provider[],
  connect: (baseUrl: string) => Transport,
): OpenProviders {
  const able = new Map([createInbox(), ...own].map((provider) => [provider.name, provider]))
  const listeners: Provider[] = []
  for (const [name, account] of Object.entries(settings.http)) {
    if (able.has(name) || (!account.sends && !account.webhookSecrets.length)) continue
    const provider = { ...HTTP_PROVIDERS[kindOf(name) as HttpProviderName].create(account, connect), name }
    if (account.sends) able.set(name, provider)
    else listeners.push(provider)
  }
  return {
    active: settings.order.flatMap((name) => able.get(name) ?? []),
    standby: [...able.values()].filter(({ name }) => !settings.order.includes(name)),
    all: [...able.values(), ...listeners],
  }
}
