/// <reference path="../untyped-modules.d.ts" />
// An outline is a rendered mail with a numbered slot in the place of each printed value. Slots are marked with control
// characters, because HTML does not allow those, and because they keep a Latin string at one byte a letter.
import nunjucks from 'nunjucks/browser/nunjucks-slim.js'
import { spend } from './budget.ts'

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: they are the marks
export const SLOT = /\x01(\d+)\x02/
/** Matches a link's label and address in the outline of a text part. */
export const LINK = /\x03([^\x03\x04]*)\x04([^\x03\x05]*)\x05/
const MARKS = /[\x01-\x05]/g
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: they are the marks

export const slot = (index: number | string): string => `\x01${index}\x02`
export const linkMarks = (address: string): [before: string, after: string] => ['\x03', `\x04${address}\x05`]
export const withoutMarks = (text: string): string => text.replace(MARKS, '')

/** A split outline. Its text is at the even positions, and the numbers of its slots are at the odd ones. */
export type Parts = (string | number)[]

export function partsOf(outline: string): Parts {
  spend(1 + outline.length / 32, 'the length of the mail')
  const parts: Parts = outline.split(SLOT)
  spend(parts.length, 'the number of values')
  for (let at = 1; at < parts.length; at += 2) parts[at] = Number(parts[at])
  return parts
}

export const slotsIn = (outline: string): number[] =>
  outline.includes('\x01') ? partsOf(outline).filter((part) => typeof part === 'number') : []

export function fill(parts: Parts, values: string[]): string {
  let result = parts[0] as string
  for (let at = 1; at < parts.length; at += 2) {
    const value = values[parts[at] as number] ?? ''
    // One slot can stand in many places, such as a value in a CSS rule that was inlined.
    spend(value.length / 8, 'the length of the mail')
    result += value + parts[at + 1]
  }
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
