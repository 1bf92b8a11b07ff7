import { didYouMean, type Fault } from '../../message/invalid-input.ts'

export type Data = Record<string, unknown>

export const isObject = (value: unknown): value is Data =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const member = (holder: unknown, key: string): unknown =>
  typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key) ? (holder as Data)[key] : undefined

export const valueAt = (data: unknown, keys: string[]): unknown => keys.reduce(member, data)

/** `pattern` with each `*` replaced by the first index that leads to `value`. */
export function locate(holder: unknown, pattern: string[], value: unknown): string[] | undefined {
  const [key, ...rest] = pattern
  if (key === undefined) return Object.is(holder ?? undefined, value ?? undefined) ? [] : undefined
  for (const step of key === '*' ? Object.keys(holder ?? {}) : [key]) {
    const found = locate(member(holder, step), rest, value)
    if (found) return [step, ...found]
  }
  return undefined
}

export const faultAt = (keys: string[], message: string): Fault => ({ path: ['data', ...keys].join('.'), message })

/** Names a missing field, and the field of `data` that looks like a misspelling of it. */
export function missingField(data: Data, keys: string[], isKnown: (key: string) => boolean): Fault {
  const name = keys.at(-1) ?? ''
  const holder = valueAt(data, keys.slice(0, -1))
  const typo = Object.keys(isObject(holder) ? holder : {}).find((key) => !isKnown(key) && didYouMean(key, [name]))
  const hint = typo ? ` The data has "${typo.slice(0, 100)}".${didYouMean(typo, [name])}` : ''
  return faultAt(keys, `"${name}" is required.${hint}`)
}
