import type { Readable } from 'node:stream'
import { type Dispatcher, Pool } from 'undici'
import { piecesOf } from '../base/text.ts'
import { type Failure, failure } from '../message/outcome.ts'
import { createDeadlines, type Deadline, uploadMs } from '../providers/http/deadline.ts'
import { type HttpReply, MAX_REPLY_BYTES, type OpenTransport } from '../providers/transport.ts'
import { openProxyAgent } from './proxy-agent.ts'

const SPARE_BUFFERS = 4
const MIN_BUFFER_BYTES = 1024 * 1024
/** A longer body is written piece by piece, so that its progress shows. */
const PIECE_BYTES = 128 * 1024
/** The most that the sockets at both ends hold. Once written, that much may still be on its way. */
const BUFFERED_BYTES = 8 * 1024 * 1024

/** Writes the pieces into `reusable` if they fit. Fresh memory is slow to touch, so reuse saves 6% of a mail's processor time. */
function join(pieces: string[], reusable?: Buffer): { buffer: Buffer; bytes: Buffer } {
  const size = pieces.reduce((sum, piece) => sum + Buffer.byteLength(piece), 0)
  const buffer =
    reusable && reusable.length >= size ? reusable : Buffer.allocUnsafeSlow(Math.max(size, MIN_BUFFER_BYTES))
  let end = 0
  for (const piece of pieces) end += buffer.write(piece, end)
  return { buffer, bytes: buffer.subarray(0, end) }
}

function* slicesOf(parts: (string | Uint8Array)[]) {
  for (const part of parts) {
    if (typeof part === 'string') yield* piecesOf(part, PIECE_BYTES)
    else for (let at = 0; at < part.length; at += PIECE_BYTES) yield part.subarray(at, at + PIECE_BYTES)
  }
}

/**
 * One keep-alive pool for a base URL. `timeoutMs` covers a whole call, from the wait for a socket to the last byte; for
 * a large body it starts again with each piece that the socket takes.
 */
export const openUndiciTransport: OpenTransport = ({ baseUrl, timeoutMs, connections, proxy }) => {
  const { origin, pathname, search } = new URL(baseUrl)
  const whole = pathname + search
  const prefix = whole.replace(/\/$/, '')
  // undici's own timers restart with every byte, so a trickling reply would outlive them.
  const limits = { connections, connectTimeout: timeoutMs, headersTimeout: 0, bodyTimeout: 0 }
  const pool = proxy ? openProxyAgent(proxy, timeoutMs, limits) : new Pool(origin, limits)
  const deadlines = createDeadlines(timeoutMs)
  const spare: Buffer[] = []
  let closing: Promise<void> | undefined

  function* inPieces(parts: (string | Uint8Array)[], deadline: Deadline) {
    let sent = 0
    for (const piece of slicesOf(parts)) {
      sent += Buffer.byteLength(piece)
      deadline.extend(timeoutMs + uploadMs(Math.min(sent, BUFFERED_BYTES)))
      yield piece
    }
  }

  return {
    hurry: deadlines.hurry,
    async request({ method, path, headers, body, fileBytes }) {
      const joined =
        Array.isArray(body) && body.every(({ length }) => length < MIN_BUFFER_BYTES)
          ? join(body, spare.pop())
          : undefined
      const parts = joined ? [joined.bytes] : [body ?? []].flat()
      const reply = await new Promise<HttpReply | Failure>((resolve) => {
        const call = new ResponseHandler(deadlines.start, resolve, fileBytes)
        const options: Dispatcher.DispatchOptions = {
          origin,
          method,
          path: path ? prefix + path : whole,
          headers,
          body: parts[0],
        }
        if (parts.some(({ length }) => length > PIECE_BYTES)) {
          const length = parts.reduce((sum, part) => sum + Buffer.byteLength(part), 0)
          options.headers = { ...headers, 'content-length': String(length) }
          // undici takes any iterable, though its types do not say so.
          options.body = inPieces(parts, call.deadline) as unknown as Readable
        }
        pool.dispatch(options, call)
      })
      // Only a success shows that the socket has finished with the buffer.
      if (
        joined &&
        reply.ok &&
        reply.status < 300 &&
        reply.body &&
        spare.length < SPARE_BUFFERS &&
        joined.buffer.length < BUFFERED_BYTES
      )
        spare.push(joined.buffer)
      return reply
    },
    close() {
      closing ??= pool.close()
      return closing
    },
  }
}

class ResponseHandler implements Dispatcher.DispatchHandler {
  readonly deadline: Deadline
  readonly #resolve: (result: HttpReply | Failure) => void
  readonly #chunks: Buffer[] = []
  readonly #fileBytes?: number
  #size = 0
  /** Set just before the first byte is written. Until then the request has surely not left. */
  #controller?: Dispatcher.DispatchController
  #reply?: HttpReply
  #stopped?: Error

  constructor(
    startDeadline: (expire: (reason: string) => void) => Deadline,
    resolve: (result: HttpReply | Failure) => void,
    fileBytes?: number,
  ) {
    this.#fileBytes = fileBytes
    this.#resolve = resolve
    this.deadline = startDeadline((reason) => this.#stop(new Error(reason)))
  }

  onRequestStart(controller: Dispatcher.DispatchController) {
    // Already reported as never sent, so a socket that turns up late must not carry it.
    if (this.#stopped) controller.abort(this.#stopped)
    else this.#controller = controller
  }

  onResponseStart(_: unknown, status: number, headers: Record<string, string | string[] | undefined>) {
    if (status < 200) return
    for (const name in headers) {
      const value = headers[name]
      if (Array.isArray(value)) headers[name] = value.join(', ')
    }
    this.#reply = { ok: true, status, headers: headers as HttpReply['headers'], body: '' }
  }

  onResponseData(_: unknown, chunk: Buffer) {
    this.#size += chunk.length
    if (this.#size > (this.#fileBytes ?? MAX_REPLY_BYTES)) this.#stop(new Error('the reply is too large'))
    else this.#chunks.push(chunk)
  }

  onResponseEnd() {
    const reply = this.#reply
    if (!reply || this.#stopped) return
    this.deadline.clear()
    if (this.#fileBytes) reply.file = Buffer.concat(this.#chunks, this.#size)
    else if (this.#size) reply.body = Buffer.concat(this.#chunks, this.#size).toString()
    // undici frees the socket in an immediate that it queues after this returns. Answering any sooner would make the
    // caller's next request open a second connection.
    queueMicrotask(() => setImmediate(this.#resolve, reply))
  }

  onResponseError(_: unknown, error: NodeJS.ErrnoException) {
    this.deadline.clear()
    // With several addresses to try, Node gives an AggregateError that has only a code.
    const cause = error.message.trim() || error.code || error.name
    if (this.#reply) this.#resolve(this.#reply)
    else if (this.#controller) this.#resolve(failure('timeout', `No reply: ${cause}`))
    else this.#resolve(failure('unreachable', `Could not connect: ${cause}`))
  }

  #stop(reason: Error) {
    this.#stopped = reason
    this.onResponseError(undefined, reason)
    this.#controller?.abort(reason)
  }
}
