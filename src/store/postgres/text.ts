// PostgreSQL refuses NUL, UTF-8 has no lone surrogates, and an index entry holds 2.7 kB. One such value would fail
// every change that shares its transaction, so all text passes through here.
import { createHash } from 'node:crypto'

const UNSTORABLE = /[\0\p{Surrogate}\uffff]/gu
const ESCAPED = /\uffff([0-9a-f]{4})/g
const MAX_BYTES = 2000

/** `unescapeText` reverses this. The escape is U+FFFF, which Unicode keeps for such private uses. */
export const escapeText = (text: string) =>
  text.replace(UNSTORABLE, (unit) => `\uffff${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)

export const unescapeText = (text: string) =>
  text.includes('\uffff') ? text.replace(ESCAPED, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))) : text

/** Makes text fit an index. A long value becomes its start and its hash, so it still equals only itself. */
export function fitText(text: string): string {
  const escaped = escapeText(text)
  if (escaped.length * 3 <= MAX_BYTES || Buffer.byteLength(escaped) <= MAX_BYTES) return escaped
  return `${escaped.slice(0, 600)}…${createHash('sha256').update(escaped).digest('hex')}`
}

export const fitValue = <T>(value: T) => (typeof value === 'string' ? fitText(value) : value)
