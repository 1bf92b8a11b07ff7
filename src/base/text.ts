const strictUtf8 = new TextDecoder('utf-8', { fatal: true })

/** Decodes UTF-8, or UTF-16 with a byte-order mark, and drops the mark. Returns `undefined` for other bytes. */
export function decodeText(bytes: Uint8Array): string | undefined {
  try {
    if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder('utf-16le', { fatal: true }).decode(bytes)
    if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder('utf-16be', { fatal: true }).decode(bytes)
    return strictUtf8.decode(bytes)
  } catch {
    return undefined
  }
}

/** A file as an editor or spreadsheet saved it: what `decodeText` reads, or else Windows-1252. */
export const decodeFile = (bytes: Uint8Array): string =>
  // Without `stream`, some Node releases read this encoding as Latin-1 and lose the euro sign.
  decodeText(bytes) ?? new TextDecoder('windows-1252').decode(bytes, { stream: true })

export async function sha256Hex(input: string | Uint8Array<ArrayBuffer>): Promise<string> {
  const digest = await crypto.subtle.digest(
    'SHA-256',
    typeof input === 'string' ? new TextEncoder().encode(input) : input,
  )
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join('')
}

export function joinBytes(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const joined = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0))
  let end = 0
  for (const part of parts) {
    joined.set(part, end)
    end += part.length
  }
  return joined
}

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error))

/** The text in pieces of about `size`, none of which ends within a character. */
export function* piecesOf(text: string, size: number): Generator<string> {
  for (let at = 0, end = 0; at < text.length; at = end) {
    end = at + size
    if ((text.charCodeAt(end - 1) & 0xfc00) === 0xd800) end--
    yield text.slice(at, end)
  }
}

/**
 * Matches text that was decoded as Windows-1252 but is in another alphabet. Real Windows-1252 has its accented letters
 * among plain ones. Other alphabets give runs of accents and signs, and a Korean syllable gives a word of two.
 */
export const OTHER_ALPHABET =
  /[\u00a1-\u00ff]{4}|[\u0080-\u009f]|\p{L}[¹³¿¥£¯]\p{L}|(?<![^,;\t" ])[°-È][\u00a1-\u00fe](?![^,;\t" ])|[ƒˆ‰ŠŒŽ‚][^\s,;"][ƒˆ‰ŠŒŽ‚‘’“”•–—˜™š›œž]|[\u00a4-\u00c6][@-~][\u00a4-\u00bf]/u
