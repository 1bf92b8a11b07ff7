// What an HTTP provider's adapter declares, and what is done alike for all of them.
import { utf8 } from '../../base/signing.ts'
import { jsonPieces, type Mail } from '../../message/mail.ts'
import type { Failure } from '../../message/outcome.ts'
import { type Capabilities, refuse } from '../capabilities.ts'
import type { Finding, Provider } from '../contract.ts'
import type { HttpReply, Transport } from '../transport.ts'
import type { Account, AccountSettings } from './account.ts'
import { callsInFlight } from './calls-in-flight.ts'
import { asFields, type Fields, parseJson } from './untrusted.ts'

/** The names at which a provider has its customers put their DNS records by default. */
export interface DnsNames {
  /** `excuse` says why it may be fine that the record is missing. */
  spf: { name: string; include: string; excuse?: string }
  /** `selectors` is `undefined` where each account has its own. */
  dkim: { domain: string; selectors?: string[] }
}

/** One thing that `doctor` reports about an account. */
export interface Remark {
  level: 'ok' | 'warning' | 'error'
  message: string
  fix?: string
}

/** An account's settings, with the HTTP client for its base URL. */
export type ConnectedAccount<Own extends Account> = Own & {
  transport: Transport
  /** Opens a client for another host. That client is closed with the provider. */
  connect(baseUrl: string): Transport
}

interface Operations extends Pick<Provider, 'send' | 'batch' | 'readWebhook' | 'webhookToken'> {
  /** Reads the account's state for `doctor`. A key that may only send cannot read it, and so gives no remarks. */
  inspect?(): Promise<Remark[]>
}

/** Everything that differs between HTTP providers. */
export interface Adapter<Own extends Account> extends Pick<Provider, 'name' | 'rateCountsRecipients'> {
  /** The provider's name as messages spell it. */
  label: string
  capabilities: Capabilities
  settings: AccountSettings<Own>
  /** Says where the DNS records for `domain`, which is that of `FROM_EMAIL`, belong. */
  dns(domain: string, account: Own): DnsNames
  /** Finds what the provider cannot carry. The size limits in `capabilities` are checked for it. */
  check(mail: Mail, account: Own): Finding[]
  open(account: ConnectedAccount<Own>): Operations
}

/** A provider's entry in the registry. `create` takes the account that its `settings` have read. */
export interface HttpProvider extends Pick<Adapter<Account>, 'capabilities' | 'settings' | 'dns'> {
  create(account: Account, connect: (baseUrl: string) => Transport): Provider & Pick<Operations, 'inspect'>
}

/** Names the size limit that the mail is over, or returns `undefined` if it is within them all. */
function exceededLimit({ attachments, html = '', text = '' }: Mail, limits: Capabilities): string | undefined {
  const { maxAttachments = Infinity, maxAttachmentBytes = Infinity, maxMailBytes = Infinity } = limits
  if (attachments.length > maxAttachments) return `${maxAttachments} attachments`
  const attached = attachments.reduce((sum, { content }) => sum + content.length, 0)
  if (attached > maxAttachmentBytes) return `${maxAttachmentBytes / 1e6} MB of attachments, counted in base64`
  const left = maxMailBytes - attached
  // A character takes at most three bytes, so most bodies need not be encoded to be measured.
  const fits = (html.length + text.length) * 3 <= left || utf8(html + text).length <= left
  return fits ? undefined : `${maxMailBytes / 1e6} MB in a mail, with attachments counted in base64`
}

export function httpProvider<Own extends Account>(adapter: Adapter<Own>): HttpProvider {
  const { name, label, capabilities, settings, dns, rateCountsRecipients } = adapter
  const { idempotencyWindowMs, unicodeMailboxes, typeParameters } = capabilities

  function check(mail: Mail, account: Own): Finding[] {
    const limit = exceededLimit(mail, capabilities)
    const findings = adapter.check(mail, account)
    return limit ? [refuse('attachments', `${label} takes at most ${limit}.`), ...findings] : findings
  }

  return {
    capabilities,
    settings,
    dns,
    create(account, open) {
      const transports: Transport[] = []
      const connect = (baseUrl: string) => transports[transports.push(open(baseUrl)) - 1] as Transport
      const { track, finished } = callsInFlight()
      const { readWebhook, send, batch, ...operations } = adapter.open({
        ...(account as Own),
        transport: connect(account.baseUrl),
        connect,
      })
      return {
        ...{ name, idempotencyWindowMs, unicodeMailboxes, typeParameters, rateCountsRecipients, ...operations },
        send: track(send),
        batch: batch && { ...batch, send: track(batch.send) },
        check: (mail) => check(mail, account as Own),
        rateLimit: account.rateLimit,
        readWebhook: readWebhook && account.webhookSecrets.length ? track(readWebhook) : undefined,
        hurry() {
          for (const transport of transports) transport.hurry?.()
        },
        async close() {
          await finished()
          await Promise.all(transports.map((transport) => transport.close()))
        },
      }
    },
  }
}

/** Resend refuses requests without a User-Agent, and undici adds none. */
export const USER_AGENT = { 'user-agent': 'postern' }

/** Gives the same text as `JSON.stringify`, but in pieces for a batch or a large mail. */
function toJson(body: object): string | string[] {
  if (Array.isArray(body)) return ['[', ...body.flatMap((item, index) => [index ? ',' : '', JSON.stringify(item)]), ']']
  const pieces = jsonPieces(body)
  return pieces.length > 1 ? pieces : (pieces[0] as string)
}

/** Returns a function that posts JSON. It sends `apiKey` as a bearer token, unless other `login` headers are given. */
export function jsonPoster(
  { apiKey, transport }: { apiKey?: string; transport: Transport },
  login: Record<string, string> = { authorization: `Bearer ${apiKey}` },
) {
  const common = { ...login, 'content-type': 'application/json', ...USER_AGENT }
  return (path: string, body: object, headers?: Record<string, string>) =>
    transport.request({ method: 'POST', path, headers: { ...common, ...headers }, body: toJson(body) })
}

/** Returns the JSON fields of a 2xx reply. Any other reply has none. */
export const fieldsOf = (reply: HttpReply | Failure): Fields =>
  asFields(reply.ok && reply.status < 300 && parseJson(reply.body))

/** Providers want an empty list or object left out of a request, which JSON does with `undefined`. */
export const unlessEmpty = <Value extends object>(value: Value) => (Object.keys(value).length ? value : undefined)
