import { yieldToEventLoop } from '../../base/environment.ts'
import { LIMITS, MB } from '../../base/limits.ts'
import type { Reservation } from '../../delivery/intake/budget.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { batchRequest } from '../../message/request/send-request.ts'
import { cutEntries, parseJson, SURELY_SMALL } from './json.ts'

/** The check of a large batch's syntax lets other requests in after this many characters. */
const STEP_CHARS = MB

/** A message of a batch. In a large batch it is still JSON text, so that it takes little memory until its turn comes. */
export type BatchMessage = { value: unknown } | { json: string }

export const valueOfMessage = (message: BatchMessage) => ('json' in message ? parseJson(message.json) : message.value)

/** The messages of a batch. Throws unless the whole text is a batch in JSON. */
export async function readBatch(text: string, reservation?: Reservation): Promise<BatchMessage[]> {
  if (text.length <= SURELY_SMALL) {
    return parseOrThrow(batchRequest, parseJson(text, reservation)).messages.map((value) => ({ value }))
  }

  const { skeleton, parts } = cutEntries(text, LIMITS.batchMessages)
  if (parts.length > LIMITS.batchMessages) {
    throw new InvalidInput([{ path: 'messages', message: `must hold at most ${LIMITS.batchMessages} messages` }])
  }
  const { messages } = parseOrThrow(batchRequest, parseJson(skeleton))

  // A syntax error anywhere must be found before anything is stored. A message that is too large fails alone, later.
  let checked = 0
  for (const part of parts) {
    try {
      parseJson(part)
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error
    }
    checked += part.length
    if (checked < STEP_CHARS) continue
    checked = 0
    await yieldToEventLoop()
  }
  return messages.map((value) => (Array.isArray(value) ? { json: parts[value[0]] ?? '' } : { value }))
}
