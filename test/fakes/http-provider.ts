import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import emailAddresses from 'email-addresses'
import type { z } from 'zod'
import { accepts, createStage, type Delivered, type FakeOptions, type Fault } from './faults.ts'

export interface FakeRequest {
  method: string
  path: string
  headers: IncomingHttpHeaders
  raw: string
  bytes: Buffer
  /** The parsed JSON; `undefined` when it is not JSON. */
  body: unknown
  /** The `Idempotency-Key` header. */
  key?: string
  at: number
  /** What it was answered, once it was. */
  status?: number
}

export interface Reply {
  status: number
  body?: unknown
  headers?: Record<string, string>
}

/** One provider's contract. */
export interface Rules {
  /** Turns a request away for its key, headers or path. */
  gate(request: FakeRequest): Reply | undefined
  handle(request: FakeRequest, deliver: (mail: Delivered) => void): Reply
  rateHeaders?(limit: number, remaining: number): Record<string, string>
  tooFast: Reply
  serverError: Reply
  idempotency?: { covers(path: string): boolean; changed: Reply; running: Reply; replay(first: Reply): Reply }
}

/** Overrides for `event()`. Any other field is laid over the event's data, in the provider's own names. */
export interface EventOverrides {
  eventId?: string
  recipient?: string
  /** When it happened, in milliseconds. */
  at?: number
  /** When it was signed, in milliseconds. */
  signedAt?: number
  [field: string]: unknown
}

export const firstIssue = ({ issues: [issue] }: z.ZodError) => `${issue?.path.join('.')}: ${issue?.message}`

export const bareAddresses = (given: string | string[] = []) =>
  [given].flat().map((address) => /<([^<>]+)>$/.exec(address)?.[1] ?? address)

/** The addresses in a header's value; an empty list when any is malformed. */
export const addressesIn = (list: string) =>
  emailAddresses.parseAddressList({ input: list, rfc6532: true })?.map(({ address }) => address) ?? []

/** Mail from this domain is treated as from an unverified sender. */
export const isUnverified = (from: string) => /@unverified\./i.test(from)

function parse(raw: string) {
  try {
    return JSON.parse(raw)
  } catch {
    return undefined
  }
}

function write(response: ServerResponse, { status, body = '', headers }: Reply) {
  const text = typeof body === 'string'
  response.writeHead(status, { 'content-type': text ? 'text/plain' : 'application/json', ...headers })
  response.end(text ? body : JSON.stringify(body))
}

function trickle(response: ServerResponse, { status, headers }: Reply) {
  response.writeHead(status, headers).write('{')
  const timer = setInterval(() => response.write(' '), 20)
  response.on('close', () => clearInterval(timer))
}

/** Serves `rules` on a free loopback port. */
export async function startHttpProvider(rules: Rules, options: FakeOptions) {
  const stage = createStage<FakeRequest>(options)
  const keys = new Map<string, { digest: string; reply: Reply; running: boolean }>()

  function handleOnce(request: FakeRequest, response: ServerResponse): Reply {
    const { idempotency } = rules
    if (!request.key || !idempotency?.covers(request.path)) return rules.handle(request, stage.deliver)
    const scoped = `${request.path} ${request.key}`
    const digest = createHash('sha1').update(request.raw).digest('base64')
    const first = keys.get(scoped)
    if (first && first.digest !== digest) return idempotency.changed
    if (first) return first.running ? idempotency.running : idempotency.replay(first.reply)
    const entry = { digest, reply: rules.handle(request, stage.deliver), running: true }
    if (entry.reply.status < 300) keys.set(scoped, entry)
    response.on('close', () => {
      entry.running = false
    })
    return entry.reply
  }

  function usualReply(request: FakeRequest, response: ServerResponse): Reply {
    const turnedAway = rules.gate(request)
    const remaining = stage.spend()
    const reply = turnedAway ?? (remaining < 0 ? rules.tooFast : handleOnce(request, response))
    if (!options.rateLimit) return reply
    return {
      ...reply,
      headers: { ...rules.rateHeaders?.(options.rateLimit, Math.max(0, remaining)), ...reply.headers },
    }
  }

  async function answer(request: FakeRequest, response: ServerResponse, given?: Fault) {
    const usual = accepts(given) ? usualReply(request, response) : rules.serverError
    const fault = await stage.delay(given)
    if (fault === 'hang' || response.destroyed) return
    if (fault === 'drop' || fault === 'accept-then-drop') return response.destroy()
    const reply = typeof fault === 'object' ? fault : fault === 'accept-then-500' ? rules.serverError : usual
    request.status = reply.status
    return fault === 'endless' ? trickle(response, reply) : write(response, reply)
  }

  const server = createServer({ keepAliveTimeout: 60_000, noDelay: true }, (incoming, response) => {
    const chunks: Buffer[] = []
    incoming.on('data', (chunk) => chunks.push(chunk))
    incoming.on('end', () => {
      const { method = '', url: path = '', headers } = incoming
      const bytes = Buffer.concat(chunks)
      const raw = bytes.toString()
      const key = headers['idempotency-key'] as string | undefined
      const request = { method, path, headers, raw, bytes, body: parse(raw), key, at: Date.now() }
      void answer(request, response, stage.arrive(request))
    })
  })
  server.on('connection', () => stage.controls.connections++)
  await once(server.listen(0, '127.0.0.1'), 'listening')

  return Object.assign(stage.controls, {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve))
      server.closeAllConnections()
      await closed
    },
  })
}
