// SendGrid's substitutions. A pattern of all the keys would take the text's length times the keys' length, so the keys are
// found with an Aho-Corasick automaton, in time that grows only with the sum of the two.
import { asFields } from '../../providers/http/untrusted.ts'
import { overLimit, stringOf } from '../translation.ts'

/** SendGrid has the same limit. */
const MAX_SUBSTITUTION_CHARS = 10_000

interface State {
  next: Map<number, State>
  /** The state to go on from when `next` has no entry. It is `undefined` only for the root. */
  fallback?: State
  /** The length of the longest key that begins where this state is reached, or 0. */
  keyLength: number
}

function step(from: State, code: number): State {
  for (let state = from; ; state = state.fallback) {
    const next = state.next.get(code)
    if (next || !state.fallback) return next ?? state
  }
}

/** Builds the automaton from the reversed keys. Read from its end, a text then shows the longest key at each position. */
function automatonOf(keys: Iterable<string>): State {
  const root: State = { next: new Map(), keyLength: 0 }
  for (const key of keys) {
    let state = root
    for (let at = key.length - 1; at >= 0; at--) {
      const next = state.next.get(key.charCodeAt(at)) ?? { next: new Map(), keyLength: 0 }
      state.next.set(key.charCodeAt(at), next)
      state = next
    }
    state.keyLength = key.length
  }
  const queue = [root]
  for (const state of queue) {
    for (const [code, child] of state.next) {
      child.fallback = state.fallback ? step(state.fallback, code) : root
      child.keyLength ||= child.fallback.keyLength
      queue.push(child)
    }
  }
  return root
}

function readValues(given: unknown): Map<string, string> {
  const values = new Map<string, string>()
  let chars = 0
  for (const key of Object.keys(asFields(given)).filter(Boolean)) {
    const value = stringOf(asFields(given)[key] ?? '')
    chars += key.length + value.length
    if (chars > MAX_SUBSTITUTION_CHARS) {
      throw overLimit('substitutions', `must hold at most ${MAX_SUBSTITUTION_CHARS} characters`)
    }
    values.set(key, value)
  }
  return values
}

/**
 * Returns a function that replaces each key in one pass, the longest first, so that a value is never read as another key.
 * It throws if the result would pass `maxChars`. A text that is longer already is left for the request parser to refuse.
 */
export function createSubstituter(given: unknown): (text: unknown, maxChars: number) => unknown {
  const values = readValues(given)
  const root = automatonOf(values.keys())

  return (text, maxChars) => {
    if (!values.size || typeof text !== 'string' || text.length > maxChars) return text
    const keyLengths = new Uint16Array(text.length)
    for (let at = text.length - 1, state = root; at >= 0; at--) {
      state = step(state, text.charCodeAt(at))
      keyLengths[at] = state.keyLength
    }
    const pieces: string[] = []
    let [copied, chars] = [0, 0]
    for (let at = 0; at < text.length; at = Math.max(at + 1, copied)) {
      const length = keyLengths[at]
      const value = length ? (values.get(text.slice(at, at + length)) as string) : undefined
      chars += value?.length ?? 1
      if (chars > maxChars) throw overLimit('substitutions', `make a text of more than ${maxChars} characters`)
      if (value === undefined) continue
      pieces.push(text.slice(copied, at) + value)
      copied = at + (length as number)
    }
    return copied ? pieces.join('') + text.slice(copied) : text
  }
}
