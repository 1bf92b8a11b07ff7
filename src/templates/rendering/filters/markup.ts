/// <reference path="../../untyped-modules.d.ts" />
import nunjucks from 'nunjucks/browser/nunjucks-slim.js'
import { fill, partsOf } from '../../finishing/slots.ts'

const { SafeString } = nunjucks.runtime

export const escapeHtml = nunjucks.lib.escape

/** Whether `value` is HTML already: the result of a macro or of `| safe`. */
export const isMarkup = (value: unknown): value is { val: string } => value instanceof SafeString

export const markup = (html: string): { val: string } => new SafeString(html)

/** What a macro rendered. Printing it keeps its slots; a filter or an operator sees the values. */
export class Outlined {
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
Object.setPrototypeOf(Outlined.prototype, SafeString.prototype)
