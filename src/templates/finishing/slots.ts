/// <reference path="../untyped-modules.d.ts" />
// An outline is a rendered mail with a numbered slot in the place of each printed value. Slots are marked with control
// characters, because HTML does not allow those, and because they keep a Latin string at one byte a letter.
import nunjucks from 'nunjucks/browser/nunjucks-slim.js'

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: they are the marks
export const SLOT = /\x01(\d+)\x02/
/** Matches a link's label and address in the outline of a text part. */
export const LINK = /\x03([^\x03\x04]*)\x04([^\x05]*)\x05/
const MARKS = /[\x01-\x05]/g
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: they are the marks

export const slot = (index: number | string): string => `\x01${index}\x02`
export const linkMarks = (address: string): [before: string, after: string] => ['\x03', `\x04${address}\x05`]
export const withoutMarks = (text: string): string => text.replace(MARKS, '')

/** A split outline. Its text is at the even positions, and the numbers of its slots are at the odd ones. */
export type Parts = (string | number)[]

export const partsOf = (outline: string): Parts => outline.split(SLOT).map((part, at) => (at % 2 ? Number(part) : part))

export const slotsIn = (outline: string): number[] => partsOf(outline).filter((part) => typeof part === 'number')

export function fill(parts: Parts, values: string[]): string {
  let result = parts[0] as string
  for (let at = 1; at < parts.length; at += 2) result += (values[parts[at] as number] ?? '') + parts[at + 1]
  return result
}

const { SafeString } = nunjucks.runtime

export const escapeHtml = nunjucks.lib.escape

/** Whether `value` is HTML that must not be escaped again, such as the result of a macro or of `| safe`. */
export const isMarkup = (value: unknown): value is { val: string } => value instanceof SafeString

export const markup = (html: string): { val: string } => new SafeString(html)

/**
 * The markup that a macro rendered. It is printed with its slots, while a filter or an operator sees the values. It
 * stands in for Nunjucks's `SafeString`, whose `val` is internal: that is one reason why `nunjucks` is pinned exactly.
 */
export class OutlinedMarkup {
  readonly outline: string
  private readonly values: string[]

  constructor(outline: string, values: string[]) {
    this.outline = outline
    this.values = values
  }

  get val(): string {
    return fill(partsOf(this.outline), this.values)
  }

  get length(): number {
    return this.val.length
  }
}
Object.setPrototypeOf(OutlinedMarkup.prototype, SafeString.prototype)
