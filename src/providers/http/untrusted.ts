// Readers for what a provider sends us, which may have any shape or size. None of them throws.

export type Fields = Record<string, unknown>

const MAX_WORDS_CHARS = 500
const decoder = new TextDecoder()

/** Returns the parsed value, or `undefined` if the source is not JSON. */
export function parseJson(source: string | Uint8Array): unknown {
  try {
    return JSON.parse(typeof source === 'string' ? source : decoder.decode(source))
  } catch {
    return undefined
  }
}

export const asFields = (value: unknown): Fields => (typeof value === 'object' && value ? (value as Fields) : {})

export const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])

export const asText = (value: unknown): string => (typeof value === 'string' ? value : '')

/** Accepts only an id that is safe to store, index and log: 1 to 255 visible ASCII characters. */
export const asId = (value: unknown): string | undefined =>
  typeof value === 'string' && /^[!-~]{1,255}$/.test(value) ? value : undefined

/** The addresses and domains that a text names, in lower case. */
export const namesIn = (text: string): string[] =>
  text
    .toLowerCase()
    .split(/[\s,;:<>()"`/]+/)
    .map((word) => word.replace(/^'|'?\.?$/g, ''))

/** Shortens a provider's message to one line, and removes `secret` in case the provider echoed it. */
export function providerWords(words: string, secret?: string): string {
  // Anything shorter is no secret, and replacing it would garble ordinary words.
  const safe = secret && secret.length >= 4 ? words.replaceAll(secret, '[redacted]') : words
  const line = safe.replace(/[\s\p{Cc}]+/gu, ' ').trim()
  const bounded = line.length > MAX_WORDS_CHARS ? `${line.slice(0, MAX_WORDS_CHARS - 1)}…` : line
  // Half a surrogate pair cannot be stored as UTF-8.
  return bounded.replace(/\p{Cs}/gu, '\uFFFD')
}
