// JSON.parse cannot be stopped, and builds twenty times the size of a text such as `[{},{},…]`. So values are counted first.

import { KB, LIMITS } from '../../base/limits.ts'
import type { Reservation } from '../../delivery/intake/budget.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { Problem } from '../problem.ts'

/** A shorter text cannot hold too many values. */
export const SURELY_SMALL = LIMITS.jsonValues

/** The values of a shorter text are not worth counting. */
const COUNTED_FROM = KB
/** Code that walks a value, as `JSON.stringify` does, overflows its stack on a much deeper one. */
const MAX_DEPTH = 512
/** About the memory that one parsed value takes. */
const VALUE_BYTES = 60

const [QUOTE, BACKSLASH, COMMA, COLON] = [34, 92, 44, 58]
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125]

/** Where the string that opens at `start` closes. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1
    while (text.charCodeAt(before) === BACKSLASH) before--
    if ((end - before) % 2) return end
  }
  return text.length
}

/** Counts the values. If they are too many or too deep, it throws, and names the field that passed the limit. */
function countValues(text: string): number {
  let [depth, values, from, to] = [0, 0, 0, 0]
  let field = ''
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) {
      from = at + 1
      at = to = endOfString(text, at)
    } else if (code === COLON && depth === 1) field = text.slice(from, Math.min(to, from + 100))
    else if (code === CLOSE_LIST || code === CLOSE_OBJECT) depth--
    else if (code === COMMA || code === OPEN_LIST || code === OPEN_OBJECT) {
      if (code !== COMMA && ++depth > MAX_DEPTH) {
        const levels = field === 'data' ? LIMITS.dataDepth : MAX_DEPTH
        throw new InvalidInput([{ path: field, message: `is nested deeper than ${levels} levels` }])
      }
      if (++values <= LIMITS.jsonValues) continue
      const message =
        field === 'data' ? `is larger than ${LIMITS.dataBytes / KB} KB` : `holds more than ${LIMITS.jsonValues} values`
      throw new InvalidInput([{ path: field, message }])
    }
  }
  return values
}

/** Throws `InvalidInput` for a structure that is too large to build, and a 400 for what is not JSON. */
export function parseJson(text: string, reservation?: Reservation): unknown {
  const values = text.length > COUNTED_FROM ? countValues(text) : 0
  reservation?.add(values * VALUE_BYTES)
  try {
    return JSON.parse(text)
  } catch (error) {
    const cause = text.trim() ? (error as Error).message : 'it is empty'
    throw new Problem(400, 'malformed_json', `The body is not JSON: ${cause}`)
  }
}

/**
 * Cuts the objects out of the lists that an object holds, as a batch holds its messages, so that each can be built by
 * itself. In `skeleton`, each entry has become `[its index in parts]`. It stops after `most` entries.
 */
export function cutEntries(text: string, most: number): { skeleton: string; parts: string[] } {
  const parts: string[] = []
  let [skeleton, copied, depth, start] = ['', 0, 0, 0]
  let inList = false
  for (let at = 0; at < text.length && parts.length <= most; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) at = endOfString(text, at)
    else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (++depth === 2) inList = code === OPEN_LIST
      else if (depth === 3) start = at
    } else if ((code === CLOSE_LIST || code === CLOSE_OBJECT) && depth-- === 3 && inList) {
      skeleton += `${text.slice(copied, start)}[${parts.length}]`
      parts.push(text.slice(start, at + 1))
      copied = at + 1
    }
  }
  return { skeleton: skeleton + text.slice(copied), parts }
}
