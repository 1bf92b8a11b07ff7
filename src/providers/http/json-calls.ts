import { jsonPieces } from '../../base/json-pieces.ts'
import type { HttpReply, Transport } from '../transport.ts'
import { isSuccess } from './reply-failure.ts'
import { asFields, type Fields, parseJson } from './untrusted.ts'

export interface ApiOptions {
  apiKey?: string
  transport: Transport
}

/** Resend turns away requests without a User-Agent, and undici adds none. */
export const USER_AGENT = { 'user-agent': 'postern' }

/** The text of `JSON.stringify`; for a batch or a large mail, in pieces. */
function toJson(body: object): string | string[] {
  if (Array.isArray(body)) return ['[', ...body.flatMap((item, index) => [index ? ',' : '', JSON.stringify(item)]), ']']
  const pieces = jsonPieces(body)
  return pieces.length > 1 ? pieces : (pieces[0] as string)
}

/** Posts JSON, with a bearer key unless another login is given. */
export function jsonPoster(
  { apiKey, transport }: ApiOptions,
  login: Record<string, string> = { authorization: `Bearer ${apiKey}` },
) {
  const common = { ...login, 'content-type': 'application/json', ...USER_AGENT }
  return (path: string, body: object, headers?: Record<string, string>) =>
    transport.request({ method: 'POST', path, headers: { ...common, ...headers }, body: toJson(body) })
}

/** The fields of a successful reply; of any other, none. */
export const fieldsOf = (reply: HttpReply | { ok: false }): Fields =>
  asFields(reply.ok && isSuccess(reply) && parseJson(reply.body))

/** Providers want an optional list left out, not empty. JSON drops an `undefined`. */
export const unlessEmpty = <Item>(list: Item[]) => (list.length ? list : undefined)

export const unlessBare = (fields: Record<string, string>) => (Object.keys(fields).length ? fields : undefined)
