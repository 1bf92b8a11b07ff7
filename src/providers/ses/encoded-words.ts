import { toBase64, utf8 } from '../../base/signing.ts'

/** With its frame, a word of this many bytes stays within the 75 characters that are allowed. */
const WORD_BYTES = 45

/** Whether it would come through a header unchanged: printable ASCII that no reader takes for an encoded word. */
export const isPlain = (text: string) => !/[^ -~]|=\?/.test(text)

/** The text as RFC 2047 encoded words, none of which parts a character. */
export function encodedWords(text: string): string {
  const words: number[][] = []
  for (const char of text) {
    const bytes = utf8(char)
    const last = words.at(-1)
    if (last && last.length + bytes.length <= WORD_BYTES) last.push(...bytes)
    else words.push([...bytes])
  }
  return words.map((bytes) => `=?UTF-8?B?${toBase64(Uint8Array.from(bytes))}?=`).join(' ')
}
