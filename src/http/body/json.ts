// JSON.parse builds 60 bytes for each `{},` of its input, and cannot be stopped. So a large text is measured first.

import { KB, LIMITS } from '../../base/limits.ts'
import { decodeText } from '../../base/text.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { Problem } from '../problem.ts'

/** A shorter text cannot hold too many values. */
export const SURELY_SMALL = LIMITS.jsonValues

const [QUOTE, BACKSLASH, COMMA, COLON] = [34, 92, 44, 58]
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125]

export function toText(bytes: Uint8Array): string {
  const text = decodeText(bytes)
  if (text === undefined) throw new Problem(400, 'malformed_json', 'The body is not UTF-8.')
  return text
}

/** Where the string that opens at `start` closes. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1
    while (text.charCodeAt(before) === BACKSLASH) before--
    if ((end - before) % 2) return end
  }
  return text.length
}

/** Throws when there are too many values, naming the field in which that became so. */
function checkSize(text: string) {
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
      if (code !== COMMA) depth++
      if (++values <= LIMITS.jsonValues) continue
      const message =
        field === 'data' ? `is larger than ${LIMITS.dataBytes / KB} KB` : `holds more than ${LIMITS.jsonValues} values`
      throw new InvalidInput([{ path: field, message }])
    }
  }
}

/** Throws `InvalidInput` for a structure that is too large to build, and a 400 for what is not JSON. */
export function parseJson(text: string): unknown {
  if (text.length > SURELY_SMALL) checkSize(text)
  try {
    return JSON.parse(text)
  } catch (error) {
    const cause = text.trim() ? (error as Error).message : 'it is empty'
    throw new Problem(400, 'malformed_json', `The body is not JSON: ${cause}`)
  }
}

/**
 * Cuts the objects out of the lists that an object holds, as a batch holds its messages, so that each can be built by
 * itself. In `shell`, each has become `[its place in parts]`; so has a list in such a list. It stops after `most`.
 */
export function cutEntries(text: string, most: number): { shell: string; parts: string[] } {
  const parts: string[] = []
  let [shell, copied, depth, start] = ['', 0, 0, 0]
  let inList = false
  for (let at = 0; at < text.length && parts.length <= most; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) at = endOfString(text, at)
    else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (++depth === 2) inList = code === OPEN_LIST
      else if (depth === 3) start = at
    } else if ((code === CLOSE_LIST || code === CLOSE_OBJECT) && depth-- === 3 && inList) {
      shell += `${text.slice(copied, start)}[${parts.length}]`
      parts.push(text.slice(start, at + 1))
      copied = at + 1
    }
  }
  return { shell: shell + text.slice(copied), parts }
}
