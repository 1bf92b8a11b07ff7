// The parts that webhook signatures are made of.
import { joinBytes } from './text.ts'

const TOLERANCE_MS = 300_000
const encoder = new TextEncoder()

export const utf8 = (text: string) => encoder.encode(text)

/** The bytes, or `undefined` when it is not base64. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> | undefined {
  try {
    const binary = atob(text)
    const bytes = new Uint8Array(binary.length)
    for (let at = 0; at < binary.length; at++) bytes[at] = binary.charCodeAt(at)
    return bytes
  } catch {
    return undefined
  }
}

export function toBase64(bytes: Uint8Array): string {
  let binary = ''
  for (let at = 0; at < bytes.length; at += 8192)
    binary += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + 8192))
  return btoa(binary)
}

export const toHex = (bytes: Uint8Array) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')

/** `prefix` followed by the body's own bytes, which are never decoded on the way. */
export const signedContent = (prefix: string, body: string | Uint8Array): Uint8Array<ArrayBuffer> =>
  typeof body === 'string' ? utf8(prefix + body) : joinBytes([utf8(prefix), body])

/** Takes the same time wherever the two differ. */
function sameSignature(given: string, expected: string): boolean {
  let difference = given.length ^ expected.length
  for (let i = 0; i < expected.length; i++) difference |= given.charCodeAt(i) ^ expected.charCodeAt(i)
  return difference === 0
}

/** Whether any of the signatures `given` is the one that `sign` makes from any of the secrets. */
export async function signedByAny(given: string[], secrets: string[], sign: (secret: string) => Promise<string>) {
  const expected = await Promise.all(secrets.map(sign))
  return expected.some((ours) => given.some((theirs) => sameSignature(theirs, ours)))
}

/** Whether a timestamp in Unix seconds is at most `maxAgeMs` before `now`, and at most five minutes after. */
export function isFresh(timestamp: string, now: number, maxAgeMs = TOLERANCE_MS): boolean {
  const age = now - Number(timestamp) * 1000
  return /^\d{1,12}$/.test(timestamp) && age <= maxAgeMs && age >= -TOLERANCE_MS
}
