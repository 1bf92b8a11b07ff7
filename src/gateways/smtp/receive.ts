import type { Readable } from 'node:stream'
import { readStream } from '../../http/body/read.ts'
import type { Services } from '../../http/context.ts'
import { Problem, toProblem } from '../../http/problem.ts'
import { StoreUnavailable } from '../../store/contract.ts'
import { idempotencyAt, type Translation, toSend } from '../translation.ts'
import { type Envelope, translateMessage } from './message.ts'

export const reply = (responseCode: number, text: string) =>
  Object.assign(new Error(text.replace(/[^ -~]+/g, '?').slice(0, 450)), { responseCode })

/** Takes in one message's data, and resolves to the text of the 250 once it is stored. Rejects with the reply. */
export async function receive(
  services: Services,
  caller: string,
  envelope: Envelope,
  data: AsyncIterator<Uint8Array> & object,
): Promise<string> {
  const { budget, intake, limiter, settings, refusals, logger, throttledLogger } = services
  const origin = { caller, requestId: crypto.randomUUID(), via: 'smtp' as const }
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
    const accepted = await intake.acceptAll({ items: mails, parse }, { origin, reservation })
    // Clients take the word after "queued as" for the id.
    const [first, ...others] = accepted.map(({ id }) => id)
    return `Ok: queued as ${first}${others.length ? ` and ${others.length} more` : ''}`
  } catch (error) {
    const { status, code, message } = toProblem(error)
    const fields = { requestId: origin.requestId, caller, via: 'smtp', status, code }
    refusals.count(status, caller)
    if (error instanceof StoreUnavailable) throttledLogger.error({ ...fields, reason: error.message }, 'request failed')
    else if (status === 500) logger.error({ ...fields, stack: (error as Error).stack }, 'request failed')
    else throttledLogger.warn(fields, 'request refused')
    const isTemporary = status >= 500 || status === 429 || code === 'incomplete_body'
    throw reply(
      isTemporary ? 451 : status === 413 ? 552 : 550,
      error instanceof StoreUnavailable ? 'The store cannot be reached or written. Try again.' : message,
    )
  } finally {
    reservation.release()
  }
}

/** Returns the stream's chunks, and `drain` to discard the rest, since SMTP allows no reply before the data has ended. */
export function chunksOf(stream: Readable) {
  const data = stream[Symbol.asyncIterator]()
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
