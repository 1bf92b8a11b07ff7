/// <reference path="../untyped-modules.d.ts" />
import runtime from 'nunjucks/src/runtime.js'

const SPECIAL = /[&<>"']/
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' }

export const escapeHtml = (text: string): string =>
  SPECIAL.test(text) ? text.replace(/[&<>"']/g, (char) => ENTITIES[char] as string) : text

/** Whether `value` is HTML already: the result of a macro or of `| safe`. */
export const isMarkup = (value: unknown): value is { val: string } => value instanceof runtime.SafeString

export const markup = (html: string): { val: string } => new runtime.SafeString(html)

export const toHtml = (value: unknown): string => (isMarkup(value) ? value.val : escapeHtml(String(value)))
