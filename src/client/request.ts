import { PosternError } from './error.ts'

export interface ClientOptions {
  /** Where the service is, such as `http://127.0.0.1:3000`. */
  url: string
  /** A key from `API_KEYS`, or `ADMIN_KEY`. A service with no keys needs none. */
  key?: string
  /** The time limit of each attempt, to the last byte of its answer. `wait` is added to it. The default is 30,000. */
  timeoutMs?: number
  /** How many attempts may follow the first. The default is 4. */
  retries?: number
  fetch?(url: string, init: RequestInit): Response | Promise<Response>
}

export interface CallOptions {
  signal?: AbortSignal
}

interface RequestOptions extends CallOptions {
  query?: object
  body?: object
  idempotencyKey?: string
  /** The request is not idempotent, so it is retried only when it surely had no effect. */
  once?: true
  waitMs?: number
  /** The answer is CSV, and is returned as text. */
  isCsv?: true
}

const FIRST_PAUSE_MS = 250
/** A longer `Retry-After` is left to the caller. */
const LONGEST_PAUSE_MS = 60_000

function pause(ms: number, signal?: AbortSignal) {
  return new Promise<void>((resolve) => {
    const end = () => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', end)
      resolve()
    }
    const timer = setTimeout(end, ms)
    signal?.addEventListener('abort', end)
  })
}

function search(query: object = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null)
  const pairs = given.map(([name, value]) => [name, value instanceof Date ? value.toISOString() : `${value}`])
  return given.length ? `?${new URLSearchParams(Object.fromEntries(pairs))}` : ''
}

function read({ ok, status, headers }: Response, text: string, isCsv?: true): unknown {
  if (status === 204) return undefined
  if (ok && isCsv && headers.get('content-type')?.includes('text/csv')) return text
  try {
    const body = JSON.parse(text)
    if (ok && !isCsv) return body
    if (headers.get('content-type')?.includes('problem+json') && body.code) return new PosternError(body, { headers })
  } catch {
    // The response came from something other than Postern, such as a proxy.
  }
  const detail = `The answer (HTTP ${status}) is not from Postern. Check the URL, and any proxy in between.`
  const retryable = status >= 500 || status === 408 || status === 429
  return new PosternError({ code: 'bad_response', status, detail, retryable }, { headers })
}

/** Makes calls, and repeats those that failed and are safe to repeat. */
export function createRequester({ url, key, timeoutMs = 30_000, retries = 4, fetch: send = fetch }: ClientOptions) {
  if (!/^https?:\/\/[^/]/i.test(url)) throw new TypeError('"url" must start with http:// or https://')
  const base = new URL(url).href.replace(/\/+$/, '')

  async function attempt(
    target: string,
    init: RequestInit,
    { signal, waitMs = 0, isCsv }: RequestOptions,
  ): Promise<unknown> {
    const stop = new AbortController()
    const abort = () => stop.abort()
    const timer = setTimeout(abort, timeoutMs + waitMs)
    signal?.addEventListener('abort', abort)
    try {
      // Following a redirect would turn a POST into a GET.
      const response = await send(target, { ...init, redirect: 'manual', signal: stop.signal })
      return read(response, await response.text(), isCsv)
    } catch (cause) {
      signal?.throwIfAborted()
      const code = stop.signal.aborted ? 'timeout' : 'network'
      const reason = code === 'timeout' ? `gave no answer in ${timeoutMs + waitMs} ms` : 'could not be reached'
      const detail = `Postern at ${new URL(base).origin} ${reason}.`
      return new PosternError({ code, status: 0, detail, retryable: true }, { cause })
    } finally {
      clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
    }
  }

  return async <Reply>(method: string, path: string, call: RequestOptions = {}): Promise<Reply> => {
    const { body, idempotencyKey, signal } = call
    if (idempotencyKey !== undefined && !/^[ -~]+$/.test(idempotencyKey)) {
      throw new TypeError('"idempotencyKey" travels in a header, so it must be ASCII, and not empty')
    }
    const headers = new Headers(body && { 'content-type': 'application/json' })
    if (key) headers.set('authorization', `Bearer ${key.trim()}`)
    if (idempotencyKey) headers.set('idempotency-key', idempotencyKey)
    const init = { method, headers, body: body && JSON.stringify(body) }

    for (let made = 0; ; made++) {
      signal?.throwIfAborted()
      const answer = await attempt(base + path + search(call.query), init, call)
      if (!(answer instanceof PosternError)) return answer as Reply
      answer.idempotencyKey = idempotencyKey
      const safe = call.once ? answer.status === 429 : answer.retryable
      const backoff = Math.min(FIRST_PAUSE_MS * 2 ** made, LONGEST_PAUSE_MS) * (0.5 + Math.random() / 2)
      const ms = Math.max(answer.retryAfterMs ?? 0, backoff)
      if (!safe || made >= retries || ms > LONGEST_PAUSE_MS) throw answer
      await pause(ms, signal)
    }
  }
}
