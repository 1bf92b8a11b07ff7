import type { Readable } from 'node:stream'
import { readStream } from '../../http/body/read.ts'
import type { Services } from '../../http/context.ts'
import { Problem } from '../../http/problem.ts'
import { idempotencyAt, type Translation, toSend } from '../translation.ts'
import { type Envelope, returnPathOf, translateMessage } from './message.ts'

const MIN_CHUNK_BYTES = 4096

/** This goes with a 421, which closes the connection and makes the client keep its message. */
export const KEY_WITHDRAWN = 'The key of this connection has been withdrawn. Log in again with a current one'

export const reply = (responseCode: number, text: string) =>
  Object.assign(new Error(text.replace(/[^ -~]+/g, '?').slice(0, 450)), { responseCode })

/** Takes in one message's data, and resolves to the text of the 250 once it is stored. Rejects with the reply. */
export async function receive(
  services: Services,
  caller: string,
  envelope: Envelope,
  data: AsyncIterator<Uint8Array> & object,
  maySend: () => boolean,
): Promise<string> {
  const { budget, intake, limiter, settings, refusals } = services
  const returnPath = settings.submission.keepReturnPath ? returnPathOf(envelope) : undefined
  const origin = { returnPath, caller, requestId: crypto.randomUUID(), via: 'smtp' as const }
  const reservation = budget.reserve(caller)
  try {
    const limit = settings.access.rateLimitPerMinute
    if (limit && (await limiter.count(caller)).count > limit) {
      throw new Problem(429, 'rate_limited', `This caller is over its ${limit} requests a minute.`)
    }
    const reader = { read: () => data.next(), releaseLock() {} }
    const message = await readStream(reader, reservation, services.requestBytes)
    // Decoding its parts copies the message, so it counts twice.
    await reservation.waitForRoom()
    reservation.add(message.length)
    const { mails, key, identity } = await translateMessage(Buffer.from(message.buffer), envelope)
    const parse = (mail: Translation, index: number) => toSend(() => mail, idempotencyAt(key, index, identity))
    if (!maySend()) throw new Problem(401, 'unauthorized', KEY_WITHDRAWN)
    const accepted = await intake.acceptAll({ items: mails, parse }, { origin, reservation })
    // Clients take the word after "queued as" for the id.
    const [first, ...others] = accepted.map(({ id }) => id)
    return `Ok: queued as ${first}${others.length ? ` and ${others.length} more` : ''}`
  } catch (error) {
    const { status, code, message } = refusals.report(error, { requestId: origin.requestId, caller, via: 'smtp' })
    if (status === 401) throw reply(421, message)
    const isTemporary = status >= 500 || status === 429 || code === 'incomplete_body'
    const words = code === 'store_unavailable' ? 'The store cannot be reached or written. Try again.' : message
    throw reply(isTemporary ? 451 : code === 'too_large' ? 552 : 550, words)
  } finally {
    reservation.release()
  }
}

/** Joins small chunks. Each line that starts with a dot arrives as its own, and a chunk costs far more than a short line. */
async function* inLargeChunks(stream: Readable): AsyncGenerator<Uint8Array> {
  let pending: Buffer[] = []
  let bytes = 0
  for await (const chunk of stream) {
    pending.push(chunk)
    bytes += chunk.length
    if (bytes < MIN_CHUNK_BYTES) continue
    yield pending.length === 1 ? chunk : Buffer.concat(pending)
    pending = []
    bytes = 0
  }
  if (bytes) yield Buffer.concat(pending)
}

/** Returns the stream's chunks, and `drain` to discard the rest, since SMTP allows no reply before the data has ended. */
export function chunksOf(stream: Readable) {
  const data = inLargeChunks(stream)
  /** Resolves to whether the data ended within `most` more bytes. */
  async function drain(most: number): Promise<boolean> {
    for (let left = most; left > 0; ) {
      const next = await data.next().catch(() => undefined)
      if (!next || next.done) return true
      left -= next.value.length
    }
    return false
  }
  return { data, drain }
}
