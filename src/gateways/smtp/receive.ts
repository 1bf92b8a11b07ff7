import type { Readable } from 'node:stream'
import type { Services } from '../../http/context.ts'
import { Problem, toProblem } from '../../http/problem.ts'
import { StoreUnavailable } from '../../store/contract.ts'
import { keyAt, toSubmission } from '../translation.ts'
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
  const { bodies, accept, limiter, settings, refusals, logger, throttledLogger } = services
  const origin = { caller, requestId: crypto.randomUUID(), via: 'smtp' as const }
  try {
    const limit = settings.access.rateLimitPerMinute
    if (limit && (await limiter.count(caller)).count > limit) {
      throw new Problem(429, 'rate_limited', `This caller is over its ${limit} requests a minute.`)
    }
    const reader = { read: () => data.next(), releaseLock() {} }
    const accepted = await bodies.from(reader, { holder: caller }, async (open, size) => {
      const bytes = open()
      const { mails, key, identity } = await translateMessage(
        Buffer.from(bytes.buffer, bytes.byteOffset, size),
        envelope,
      )
      const entries = mails.map((mail, at) => ({
        bytes: size / mails.length,
        open: () => toSubmission(services, () => mail, origin, { idempotencyKey: keyAt(key, at), identity }),
      }))
      return accept.whole(caller, entries)
    })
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
    const isPassing = status >= 500 || status === 429 || code === 'incomplete_body'
    throw reply(
      isPassing ? 451 : status === 413 ? 552 : 550,
      error instanceof StoreUnavailable ? 'The store cannot be reached or written. Try again.' : message,
    )
  }
}

/** `stream` as chunks, and the way to read it to its end, before which SMTP allows no answer. */
export function chunksOf(stream: Readable) {
  const data = stream[Symbol.asyncIterator]()
  /** Whether it ended within `most` more bytes. */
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
