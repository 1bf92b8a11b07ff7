import { LIMITS, MB } from '../../base/limits.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { batchRequest } from '../../message/request/send-request.ts'
import { cutEntries, parseJson, SURELY_SMALL } from './json.ts'

/** Up to this size, the messages of a batch may all be in memory at once. */
const KEPT_BYTES = MB

/** The messages of a batch, each to be built when its turn comes. Throws unless the whole text is a batch in JSON. */
export async function readBatch(text: string): Promise<{ bytes: number; value(): unknown }[]> {
  if (text.length <= SURELY_SMALL) {
    const { messages } = parseOrThrow(batchRequest, parseJson(text))
    return messages.map((message) => ({ bytes: text.length / messages.length, value: () => message }))
  }

  const { shell, parts } = cutEntries(text, LIMITS.batchMessages)
  if (parts.length > LIMITS.batchMessages) {
    throw new InvalidInput([{ path: 'messages', message: `must hold at most ${LIMITS.batchMessages} messages` }])
  }
  const { messages } = parseOrThrow(batchRequest, parseJson(shell))

  // A fault of syntax anywhere must be found before anything is stored.
  const kept = new Map<number, unknown>()
  let read = 0
  for (const [place, part] of parts.entries()) {
    try {
      const value = parseJson(part)
      if (text.length <= KEPT_BYTES) kept.set(place, value)
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error
    }
    read += part.length
    if (read < KEPT_BYTES) continue
    read = 0
    await new Promise((resolve) => setTimeout(resolve))
  }

  return messages.map((message) => {
    if (!Array.isArray(message)) return { bytes: 0, value: () => message }
    const part = parts[message[0]] ?? ''
    return { bytes: part.length, value: () => kept.get(message[0]) ?? parseJson(part) }
  })
}
