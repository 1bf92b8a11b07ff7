import { messageOf } from '../base/text.ts'
import { type Failure, failure } from '../message/outcome.ts'
import { createDeadlines, uploadMs } from '../providers/http/deadline.ts'
import { type HttpReply, MAX_REPLY_BYTES, type OpenTransport } from '../providers/transport.ts'

/** A Worker has six connections. The runtime would queue a seventh call, and we could not tell whether it had left. */
const CONNECTIONS = 6
/** On Cloudflare, a refused connection, no route, a failed TLS handshake and a failed DNS look-up come as replies. */
const NEVER_CONNECTED = [521, 523, 525, 526, 530]

async function readCapped({ body }: Response, maxBytes: number): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array<ArrayBuffer>[] = []
  let size = 0
  for await (const chunk of body ?? []) {
    size += chunk.length
    if (size > maxBytes) return undefined
    chunks.push(chunk)
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer())
}

async function exchange(
  url: string,
  init: RequestInit,
  signal: AbortSignal,
  fileBytes?: number,
): Promise<HttpReply | Failure> {
  let request: Request
  try {
    signal.throwIfAborted()
    request = new Request(url, { ...init, signal, redirect: 'manual' })
  } catch (error) {
    return failure('unreachable', `Could not connect: ${messageOf(error)}`)
  }

  try {
    const response = await fetch(request)
    const { status, headers } = response
    const bytes = await readCapped(response, fileBytes ?? MAX_REPLY_BYTES).catch(() => undefined)
    const content = fileBytes ? { body: '', file: bytes } : { body: bytes ? new TextDecoder().decode(bytes) : '' }
    if (NEVER_CONNECTED.includes(status)) return failure('unreachable', `Could not connect: Cloudflare gave ${status}`)
    return { ok: true, status, headers: Object.fromEntries(headers), ...content }
  } catch (error) {
    const cause = messageOf(error)
    // No other error proves that nothing was sent: `fetch` has the same words for a refused connection and for one lost mid-call.
    if (cause.startsWith('Too many subrequests')) return failure('unreachable', `Could not connect: ${cause}`)
    return failure('timeout', `No reply: ${cause}`)
  }
}

/** Transports on `fetch` that share a Worker's connections. `timeoutMs` covers a whole call, its wait included; a large body gets longer. */
export function createFetchTransports({ onCall }: { onCall(): void }): OpenTransport {
  const waiting: (() => void)[] = []
  let calls = 0

  return ({ baseUrl, timeoutMs }) => {
    const { origin, pathname, search } = new URL(baseUrl)
    const base = origin + pathname + search
    const deadlines = createDeadlines(timeoutMs)
    return {
      async request({ path, method, headers, body, fileBytes }) {
        const init = { method, headers, body: Array.isArray(body) ? body.join('') : body }
        onCall()
        const stop = new AbortController()
        // `AbortSignal.timeout` cannot be cleared, and a pending timer keeps the object awake.
        const deadline = deadlines.start((reason) => stop.abort(new Error(reason)))
        if (++calls > CONNECTIONS) await new Promise<void>((resolve) => waiting.push(resolve))
        // `fetch` does not tell how far an upload has got.
        const upload = uploadMs(init.body?.length ?? 0)
        if (upload) deadline.extend(timeoutMs + upload)
        try {
          return await exchange(path ? base.replace(/\/$/, '') + path : base, init, stop.signal, fileBytes)
        } finally {
          deadline.clear()
          calls--
          waiting.shift()?.()
        }
      },
      async close() {},
    }
  }
}
