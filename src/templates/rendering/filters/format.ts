// sprintf-js keeps every pattern that it has seen for ever, and a pattern may come from a caller's data. So this module
// picks and pads each value itself, and sprintf-js sees only conversions such as `%+.2f`, of which there are few.
import { sprintf } from 'sprintf-js'
import { member } from '../data-path.ts'

/** Matches a placeholder. Its type may be wrong or missing, which sprintf-js then refuses. */
const PLACEHOLDER = /%(?:([1-9]\d*)\$|\(([^)%]+)\))?(\+)?(0|'[^$])?(-)?(\d+)?(\.\d+)?(.?)/gs

/** Fills a printf pattern. A placeholder takes the next value, the one that it numbers, or a field of the first. */
export function formatPattern(pattern: string, values: unknown[]): string {
  let next = 0
  return pattern.replace(PLACEHOLDER, (whole, number, path, plus = '', pad = ' ', left, width, digits = '', type) => {
    if (whole === '%%') return '%'
    const fields: string[] | undefined = path?.match(/[^.[\]]+/g)
    const value = fields ? fields.reduce(member, values[0]) : values[number ? number - 1 : next++]
    // For JSON, the width is the indentation.
    if (type === 'j') return JSON.stringify(value, undefined, Number(width))
    const text = sprintf(`%${plus}${digits}${type}`, value)
    const [length, filler] = [Number(width ?? 0), pad.at(-1)]
    if (left) return text.padEnd(length, filler)
    const sign = filler === '0' && /[diefg]/.test(type) && /^[+-]/.test(text) ? text.charAt(0) : ''
    return sign + text.slice(sign.length).padStart(length - sign.length, filler)
  })
}
