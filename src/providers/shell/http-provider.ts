import type { ProviderEvent } from '../../message/event.ts'
import { jsonPieces } from '../../message/json-pieces.ts'
import type { ErrorCode } from '../../message/outcome.ts'
import type { Capabilities } from '../capabilities.ts'
import type { Provider, WebhookRequest } from '../contract.ts'
import type { Transport } from '../transport.ts'
import { codeForStatus } from './reply-failure.ts'

export interface ApiOptions {
  apiKey: string
  /** Closed when the destination is. */
  transport: Transport
  /** Requests a second. */
  rateLimit?: number
}

export interface HttpProviderOptions extends ApiOptions {
  /** Any one of them may have signed an event. With none, the provider reads no webhooks. */
  webhookSecrets: string[]
}

/** A provider's entry in the registry. */
export interface HttpProvider {
  defaultBaseUrl: string
  capabilities: Capabilities
  /** What is wrong with a webhook secret and how to mend it, without quoting it. */
  checkWebhookSecret(secret: string): string | undefined
  create(options: HttpProviderOptions): Provider
}

/** The text of `JSON.stringify`; for a batch or a large mail, in pieces. */
function toJson(body: object): string | string[] {
  if (Array.isArray(body)) return ['[', ...body.flatMap((item, index) => [index ? ',' : '', JSON.stringify(item)]), ']']
  const pieces = jsonPieces(body)
  return pieces.length > 1 ? pieces : (pieces[0] as string)
}

/** Posts JSON with a bearer key. Resend turns away requests without a User-Agent, and undici adds none. */
export function jsonPoster({ apiKey, transport }: ApiOptions) {
  const common = { authorization: `Bearer ${apiKey}`, 'content-type': 'application/json', 'user-agent': 'postern' }
  return (path: string, body: object, headers?: Record<string, string>) =>
    transport.request({ method: 'POST', path, headers: { ...common, ...headers }, body: toJson(body) })
}

export interface Adapter extends Omit<HttpProvider, 'create'>, Pick<Provider, 'name' | 'check'> {
  readWebhook(request: WebhookRequest, secrets: string[]): Promise<ProviderEvent[] | null>
  /** The API key is there only to be kept out of error messages. */
  calls(post: ReturnType<typeof jsonPoster>, apiKey: string): Pick<Provider, 'send' | 'batch'>
}

/** Makes a registry entry from the parts that differ between providers. */
export function httpProvider({ name, check, readWebhook, calls, ...entry }: Adapter): HttpProvider {
  const create = ({ webhookSecrets, ...api }: HttpProviderOptions): Provider => ({
    name,
    idempotencyWindowMs: entry.capabilities.idempotencyWindowMs,
    unicodeMailboxes: entry.capabilities.unicodeMailboxes,
    typeParameters: entry.capabilities.typeParameters,
    rateLimit: api.rateLimit,
    check,
    ...calls(jsonPoster(api), api.apiKey),
    readWebhook: webhookSecrets.length ? (request) => readWebhook(request, webhookSecrets) : undefined,
    hurry: () => api.transport.hurry?.(),
    close: () => api.transport.close(),
  })
  return { ...entry, create }
}

/** A send endpoint that is not there means a wrong base URL. The mail is not at fault, so it may go elsewhere. */
export const codeForSendStatus = (status: number): ErrorCode =>
  status === 404 || status === 405 ? 'provider_account' : codeForStatus(status)

/** Providers want an optional list left out, not empty. JSON drops an `undefined`. */
export const unlessEmpty = <Item>(list: Item[]) => (list.length ? list : undefined)

export const unlessBare = (fields: Record<string, string>) => (Object.keys(fields).length ? fields : undefined)
