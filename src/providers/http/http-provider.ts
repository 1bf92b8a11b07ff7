import type { Mail } from '../../message/mail.ts'
import type { Capabilities } from '../capabilities.ts'
import type { Finding, Provider } from '../contract.ts'
import type { Transport } from '../transport.ts'
import type { Account, AccountSettings } from './account.ts'

/** Where a provider has its customers put their records, unless they choose otherwise. */
export interface DnsNames {
  /** `excuse` says why it may be fine that the record is missing. */
  spf: { name: string; include: string; excuse?: string }
  /** No selectors where each account has its own. */
  dkim: { domain: string; selectors?: string[] }
}

/** What `doctor` says of an account. */
export interface Remark {
  level: 'ok' | 'warning' | 'error'
  message: string
  mend?: string
}

/** An account, and the way to it. */
export type Link<Own extends Account> = Own & {
  transport: Transport
  /** For another host. It is closed with the provider. */
  connect(baseUrl: string): Transport
}

export interface Calls extends Pick<Provider, 'send' | 'batch' | 'readWebhook' | 'webhookToken'> {
  /** For `doctor`, once the key has been taken. A key that may only send is told nothing, and gives no remarks. */
  inspect?(): Promise<Remark[]>
}

/** All that differs between providers. */
export interface Adapter<Own extends Account> extends Pick<Provider, 'name' | 'rateCountsRecipients'> {
  capabilities: Capabilities
  settings: AccountSettings<Own>
  /** For the domain of `FROM_EMAIL`. */
  dns(domain: string, account: Own): DnsNames
  check(mail: Mail): Finding[]
  open(link: Link<Own>): Calls
}

/** A provider's entry in the registry. `create` takes the account that its `settings` have read. */
export interface HttpProvider extends Pick<Adapter<Account>, 'capabilities' | 'settings' | 'dns'> {
  create(account: Account, connect: (baseUrl: string) => Transport): Provider & Pick<Calls, 'inspect'>
}

export function httpProvider<Own extends Account>(adapter: Adapter<Own>): HttpProvider {
  const { name, capabilities, settings, dns, check, rateCountsRecipients } = adapter
  const { idempotencyWindowMs, unicodeMailboxes, typeParameters } = capabilities
  return {
    capabilities,
    settings,
    dns,
    create(account, open) {
      const transports: Transport[] = []
      const connect = (baseUrl: string) => transports[transports.push(open(baseUrl)) - 1] as Transport
      const { readWebhook, ...calls } = adapter.open({
        ...(account as Own),
        transport: connect(account.baseUrl),
        connect,
      })
      return {
        ...{ name, idempotencyWindowMs, unicodeMailboxes, typeParameters, rateCountsRecipients, check, ...calls },
        rateLimit: account.rateLimit,
        readWebhook: account.webhookSecrets.length ? readWebhook : undefined,
        hurry() {
          for (const transport of transports) transport.hurry?.()
        },
        close: async () => void (await Promise.all(transports.map((transport) => transport.close()))),
      }
    },
  }
}
