// An outline is a rendered mail with a numbered slot in the place of each value. The marks are control characters,
// which HTML does not allow, and which keep a Latin text at one byte a letter.

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: they are the marks
export const SLOT = /\x01(\d+)\x02/
/** In a derived text part: a link's label and address. */
export const LINK = /\x03([^\x03\x04]*)\x04([^\x05]*)\x05/
const MARKS = /[\x01-\x05]/g
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: they are the marks

export const slot = (index: number | string): string => `\x01${index}\x02`
export const linkMarks = (address: string): [before: string, after: string] => ['\x03', `\x04${address}\x05`]
export const withoutMarks = (text: string): string => text.replace(MARKS, '')

/** An outline's text at even positions, and the numbers of its slots at odd ones. */
export type Parts = (string | number)[]

export const partsOf = (outline: string): Parts => outline.split(SLOT).map((part, at) => (at % 2 ? Number(part) : part))

export const slotsIn = (outline: string): number[] => partsOf(outline).filter((part) => typeof part === 'number')

export function fill(parts: Parts, values: string[]): string {
  let result = parts[0] as string
  for (let at = 1; at < parts.length; at += 2) result += (values[parts[at] as number] ?? '') + parts[at + 1]
  return result
}
