import { didYouMean, type FieldError } from '../../message/request/invalid-input.ts'

export type Data = Record<string, unknown>

export const isObject = (value: unknown): value is Data =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** An object of the data or of a template, and not markup, a `Map` or the like. */
export const isPlainObject = (value: unknown): value is Data =>
  isObject(value) && (Object.getPrototypeOf(value) ?? Object.prototype) === Object.prototype

/** Whether `value` would be written as more than `undefined`, `NaN` or `[object Object]`. */
export function isPrintable(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isPrintable)
  if (typeof value === 'number') return Number.isFinite(value)
  return value !== undefined && value !== null && typeof value !== 'function' && !isPlainObject(value)
}

/** Marks a `[]` that a caller gave for an optional field. */
export const ABSENT = Symbol('absent')

/** `value`, or `undefined` if it counts as absent. */
export const given = (value: unknown): unknown =>
  value === null || (Array.isArray(value) && !value.length && ABSENT in value) ? undefined : value

export const member = (holder: unknown, key: string): unknown =>
  typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key) ? (holder as Data)[key] : undefined

export const valueAt = (data: unknown, keys: string[]): unknown => keys.reduce(member, data)

/** `pattern` with each `*` replaced by the first index that leads to `value`. */
export function locate(holder: unknown, pattern: string[], value: unknown): string[] | undefined {
  const [key, ...rest] = pattern
  if (key === undefined) return Object.is(given(holder), given(value)) ? [] : undefined
  for (const step of key === '*' ? Object.keys(holder ?? {}) : [key]) {
    const found = locate(member(holder, step), rest, value)
    if (found) return [step, ...found]
  }
  return undefined
}

export const faultAt = (keys: string[], message: string): FieldError => ({ path: ['data', ...keys].join('.'), message })

/** Names a missing field, and the field of `data` that looks like a misspelling of it. */
export function missingField(data: Data, keys: string[], isKnown: (key: string) => boolean): FieldError {
  const name = keys.at(-1) ?? ''
  const holder = valueAt(data, keys.slice(0, -1))
  const typo = Object.keys(isObject(holder) ? holder : {}).find((key) => !isKnown(key) && didYouMean(key, [name]))
  const hint = typo ? ` The data has "${typo.slice(0, 100)}".${didYouMean(typo, [name])}` : ''
  return faultAt(keys, `"${name}" is required.${hint}`)
}
