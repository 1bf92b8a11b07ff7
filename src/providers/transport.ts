import type { Failure } from '../message/outcome.ts'

export interface HttpRequest {
  method: 'GET' | 'POST'
  /** The path is appended to the base URL unchanged, and may be empty. */
  path: string
  headers: Record<string, string>
  /** The strings of a list are sent one after another. That avoids building one large string, for which V8 maps fresh memory each time. */
  body?: string | string[] | Uint8Array<ArrayBuffer>
  /** Asks for the reply as a `file` of up to this size. */
  fileBytes?: number
}

export interface HttpReply {
  ok: true
  status: number
  /** The headers' names are in lower case. */
  headers: Record<string, string | undefined>
  /** The body as text. It is empty if it was over `MAX_REPLY_BYTES`, was cut off or did not end in time. */
  body: string
  /** The body as bytes, if `fileBytes` asked for that. `undefined` if it was larger, or was cut off. */
  file?: Uint8Array
}

/**
 * An HTTP client for one base URL. It follows no redirect and never throws: with no reply, it gives `unreachable`
 * when the request surely never left, and `timeout` otherwise.
 */
export interface Transport {
  request(request: HttpRequest): Promise<HttpReply | Failure>
  /** See `Destination.hurry`. */
  hurry?(): void
  close(): Promise<void>
}

/** The values of `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. One that is not set is empty. */
export interface ProxySettings {
  httpProxy: string
  httpsProxy: string
  noProxy: string
}

/** Each runtime has its own way to open a transport: an undici pool on Node, `fetch` on Workers. */
export type OpenTransport = (options: {
  baseUrl: string
  timeoutMs: number
  connections: number
  proxy?: ProxySettings
}) => Transport

export const MAX_REPLY_BYTES = 256 * 1024
