import type { Failure } from '../message/outcome.ts'

export interface HttpRequest {
  method: 'GET' | 'POST'
  /** Appended to the base URL as it stands; may be empty. */
  path: string
  headers: Record<string, string>
  /** A list is sent joined. It spares making one large string, for which V8 maps fresh memory each time. */
  body?: string | string[] | Uint8Array<ArrayBuffer>
  /** Asks for the reply as a `file` of up to this size. */
  fileBytes?: number
}

export interface HttpReply {
  ok: true
  status: number
  /** Names are lower-case. */
  headers: Record<string, string | undefined>
  /** Empty when the body was over `MAX_REPLY_BYTES`, was cut off or did not end in time. */
  body: string
  /** Absent when it was over `fileBytes`, or cut off. */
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

/** `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`; empty where unset. */
export interface ProxySettings {
  httpProxy: string
  httpsProxy: string
  noProxy: string
}

/** Each runtime has one: an undici pool on Node, `fetch` on Workers. */
export type OpenTransport = (options: {
  baseUrl: string
  timeoutMs: number
  connections: number
  proxy?: ProxySettings
}) => Transport

export const MAX_REPLY_BYTES = 256 * 1024
