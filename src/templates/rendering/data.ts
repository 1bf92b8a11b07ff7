import { format, Validator } from '@cfworker/json-schema'
import { distance } from 'fastest-levenshtein'
import { didYouMean, type FieldError, InvalidInput } from '../../message/request/invalid-input.ts'
import { ABSENT, type Data, faultAt, member } from './data-path.ts'
import { isLink, mayBeUnsafeLink, type Suspect } from './links.ts'
import { explain } from './schema-errors.ts'

// JSON Schema's own `uri` lets `javascript:` through and refuses links with non-ASCII letters.
format.link = isLink

const MAX_FAULTS = 20
/** Listing every fault of a long list would overflow the validator's stack, so larger data gets only its first. */
const MAX_THOROUGH_VALUES = 1000
const LONE_SURROGATE = /\p{Cs}/u

interface Shape {
  properties?: Record<string, Shape>
  required?: string[]
  items?: Shape
}

export interface CheckedData {
  data: Data
  suspects: Suspect[]
}

/** Stricter than `didYouMean`, since here a near match turns a field that would be ignored into a refusal. */
function isMisspelling(given: string, field: string): boolean {
  if (Math.abs(given.length - field.length) > 3) return false
  const [typed = '', meant = ''] = [given, field].map((name) => name.toLowerCase().replace(/[-_ ]/g, ''))
  const isSwap = typed.length > 3 && [...typed].sort().join() === [...meant].sort().join()
  return distance(typed, meant) <= (isSwap ? 2 : meant.length > 5 ? 1 : 0)
}

/** Makes the check of one template's data. `variables` are the paths that the template reads. */
export function createDataCheck(schema: Data, variables: string[]): (data: Data) => CheckedData {
  const draft = /draft-0([47])/.exec(String(schema.$schema))?.[1] as '4' | '7' | undefined
  const validator = (stopsEarly: boolean) => new Validator(structuredClone(schema), draft ?? '2020-12', stopsEarly)
  const [thorough, hasty] = [validator(false), validator(true)]
  const read = new Set(variables.flatMap((path) => path.split('.')))

  return (given) => {
    const suspects: Suspect[] = []
    const faults: FieldError[] = []
    const keys: string[] = []
    const absent: [copy: Data, key: string, value: unknown, original: object][] = []
    let size = 0

    /** A copy without the fields that count as absent. */
    function tidy(value: unknown, shape?: Shape): unknown {
      if (typeof value === 'string' && mayBeUnsafeLink(value)) suspects.push({ keys: [...keys], text: value })
      if (typeof value !== 'object' || value === null) return value
      if (value instanceof Date) return value.toJSON()
      if (Array.isArray(value)) return value.map((item, index) => descend(String(index), item, shape?.items))
      const copy: Data = {}
      const fields = shape?.properties
      for (const key of Object.keys(value)) {
        const item = (value as Data)[key]
        const isEmpty = item === null || (Array.isArray(item) && item.length === 0)
        if (item === undefined || key === '__proto__') continue
        if (isEmpty && !shape?.required?.includes(key)) {
          absent.push([copy, key, item && Object.assign([], { [ABSENT]: true }), value])
          continue
        }
        if (!fields && mayBeUnsafeLink(key)) suspects.push({ keys: [...keys], text: key })
        // The validator throws on such a name.
        if (LONE_SURROGATE.test(key)) continue
        const field = member(fields, key) as Shape | undefined
        if (fields && !field && !read.has(key)) {
          const meant = Object.keys(fields).find((name) => !(name in value) && isMisspelling(key, name))
          if (meant) faults.push(faultAt([...keys, key], `Unknown field.${didYouMean(key, [meant])}`))
        }
        copy[key] = descend(key, item, field)
      }
      return copy
    }

    function descend(key: string, value: unknown, shape?: Shape): unknown {
      size++
      keys.push(key)
      const copy = tidy(value, shape)
      keys.pop()
      return copy
    }

    const data = tidy(given, schema) as Data
    const { valid, errors } = (size > MAX_THOROUGH_VALUES ? hasty : thorough).validate(data)
    if (valid && faults.length === 0) {
      // The schema and a loop over the fields do not see these. A filter does, and JSON shows them.
      for (const [copy, key, value, original] of absent) {
        Object.defineProperty(copy, key, { value, configurable: true })
        if (!Object.hasOwn(copy, 'toJSON'))
          Object.defineProperty(copy, 'toJSON', { value: () => original, configurable: true })
      }
      return { data, suspects }
    }
    const all = [...explain(errors.slice(0, MAX_FAULTS * 10), schema, data), ...faults]
    const distinct = all.filter((fault, at) => at < 200 && all.findIndex(({ path }) => path === fault.path) === at)
    const first = distinct.length ? distinct.slice(0, MAX_FAULTS) : [faultAt([], 'Does not match the schema.')]
    throw new InvalidInput(first, 'invalid_data')
  }
}
