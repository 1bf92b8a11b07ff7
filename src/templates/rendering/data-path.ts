import { didYouMean, type FieldError } from '../../message/request/invalid-input.ts'

export type Data = Record<string, unknown>

export const isObject = (value: unknown): value is Data =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** Whether `value` is an object of the data or of a template, and not markup, a `Map` or the like. */
export const isPlainObject = (value: unknown): value is Data =>
  isObject(value) && (Object.getPrototypeOf(value) ?? Object.prototype) === Object.prototype

/** Whether `value` prints as something other than `undefined`, `NaN` or `[object Object]`. */
export function isPrintable(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isPrintable)
  if (typeof value === 'number') return Number.isFinite(value)
  return value !== undefined && value !== null && typeof value !== 'function' && !isPlainObject(value)
}

/** This key marks a `[]` that a caller gave for an optional field. */
export const ABSENT = Symbol('absent')

/** Returns `value`, or `undefined` if it counts as absent. */
export const given = (value: unknown): unknown =>
  value === null || (Array.isArray(value) && !value.length && ABSENT in value) ? undefined : value

export const member = (holder: unknown, key: string): unknown =>
  typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key) ? (holder as Data)[key] : undefined

export const valueAt = (data: unknown, keys: string[]): unknown => keys.reduce(member, data)

export const errorAt = (keys: string[], message: string): FieldError => ({ path: ['data', ...keys].join('.'), message })

/** Returns the error for a missing field. It names any field of `data` that looks like a misspelling of it. */
export function missingField(data: Data, keys: string[], isKnown: (key: string) => boolean): FieldError {
  const name = keys.at(-1) ?? ''
  const holder = valueAt(data, keys.slice(0, -1))
  const typo = Object.keys(isObject(holder) ? holder : {}).find((key) => !isKnown(key) && didYouMean(key, [name]))
  const hint = typo ? ` The data has "${typo.slice(0, 100)}".${didYouMean(typo, [name])}` : ''
  return errorAt(keys, `"${name}" is required.${hint}`)
}
