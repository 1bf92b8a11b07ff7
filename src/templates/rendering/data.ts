import { format, Validator } from '@cfworker/json-schema'
import { distance } from 'fastest-levenshtein'
import { didYouMean, type FieldError, InvalidInput } from '../../message/request/invalid-input.ts'
import { spend } from '../finishing/budget.ts'
import { ABSENT, type Data, errorAt, member } from './data-path.ts'
import type { Suspect } from './links.ts'
import { explain } from './schema-errors.ts'

// JSON Schema's own `uri` lets `javascript:` through and refuses links with non-ASCII letters.
// This format takes any absolute link that runs no code, also with an app's own scheme, as in `myapp://reset`.
format.link = (text) =>
  /^(?:(?!(?:javascript|vbscript|data|file):)[a-z][a-z\d+.-]*:\/\/|mailto:|tel:)[^\s\p{Cc}]+$/iu.test(text)

// The validator's own test of `url` takes seconds on a wrong link of 40 characters, and twice as long for each one more.
format.url = (text) => /^(https?|ftp):\/\/\S+$/i.test(text) && URL.canParse(text)

/**
 * Only a string that matches this can be an unsafe link, so nearly all mail is spared the search of `unsafeLinks`.
 * Browsers skip tabs and line breaks inside a scheme, and markup passed through `| safe` may spell it in entities.
 */
const SUSPECT = /s\s*c\s*r\s*i\s*p\s*t\s*(?:[:&]|$)|d\s*a\s*t\s*a\s*[:&]|&#|&(?:tab|newline);/i
const MAX_ERRORS = 20
/** Listing every error of a long list would overflow the validator's stack, so larger data gets only its first. */
const MAX_THOROUGH_VALUES = 1000
const CHECK = 'checking the data'
const LONE_SURROGATE = /\p{Cs}/u

interface Shape {
  properties?: Record<string, Shape>
  required?: string[]
  items?: Shape
  type?: unknown
  uniqueItems?: boolean
}

/** This test is stricter than `didYouMean`, since here a near match turns a field that would be ignored into a refusal. */
function isMisspelling(given: string, field: string): boolean {
  if (Math.abs(given.length - field.length) > 3) return false
  const [typed = '', meant = ''] = [given, field].map((name) => name.toLowerCase().replace(/[-_ ]/g, ''))
  const isSwap = typed.length > 3 && [...typed].sort().join() === [...meant].sort().join()
  return distance(typed, meant) <= (isSwap ? 2 : meant.length > 5 ? 1 : 0)
}

/** Makes the check of one template's data. `variables` are the paths that the template reads. */
export function createDataCheck(
  schema: Data,
  variables: string[],
): (data: Data) => { data: Data; suspects: Suspect[] } {
  const draft = /draft-0([47])/.exec(String(schema.$schema))?.[1] as '4' | '7' | undefined
  const validator = (stopsEarly: boolean) => new Validator(structuredClone(schema), draft ?? '2020-12', stopsEarly)
  const [thorough, quick] = [validator(false), validator(true)]
  const hasUniqueItems = JSON.stringify(schema).includes('"uniqueItems":true')
  const read = new Set(variables.flatMap((path) => path.split('.')))

  return (given) => {
    const suspects: Suspect[] = []
    const typos: FieldError[] = []
    const keys: string[] = []
    const absent: [copy: Data, key: string, value: unknown, original: object][] = []
    let size = 0

    /** Returns a copy without the fields that count as absent. */
    function copyPresent(value: unknown, shape?: Shape): unknown {
      if (typeof value === 'string' && SUSPECT.test(value)) suspects.push({ keys: [...keys], text: value })
      if (typeof value !== 'object' || value === null) return value
      if (value instanceof Date) return value.toJSON()
      if (Array.isArray(value)) {
        const before = size
        const list = value.map((item, index) => descend(String(index), item, shape?.items))
        // The validator compares each item with every other. A list with no `type` may get the rule through a `$ref`.
        if (hasUniqueItems && (shape?.uniqueItems || !shape?.type)) spend((list.length * (size - before)) / 4, CHECK)
        return list
      }
      const copy: Data = {}
      const fields = shape?.properties
      for (const key of Object.keys(value)) {
        const item = (value as Data)[key]
        const isEmpty = item === null || (Array.isArray(item) && item.length === 0)
        if (item === undefined || key === '__proto__') continue
        if (isEmpty && !shape?.required?.includes(key)) {
          spend(20, CHECK)
          absent.push([copy, key, item && Object.assign([], { [ABSENT]: true }), value])
          continue
        }
        if (!fields && SUSPECT.test(key)) suspects.push({ keys: [...keys], text: key })
        // The validator throws on such a name.
        if (LONE_SURROGATE.test(key)) continue
        const field = member(fields, key) as Shape | undefined
        if (fields && !field && !read.has(key)) {
          spend(10 * Object.keys(fields).length, CHECK)
          const meant = Object.keys(fields).find((name) => !(name in value) && isMisspelling(key, name))
          if (meant) typos.push(errorAt([...keys, key], `Unknown field.${didYouMean(key, [meant])}`))
        }
        copy[key] = descend(key, item, field)
      }
      return copy
    }

    function descend(key: string, value: unknown, shape?: Shape): unknown {
      size++
      spend(shape ? 25 : 4, CHECK)
      keys.push(key)
      const copy = copyPresent(value, shape)
      keys.pop()
      return copy
    }

    const data = copyPresent(given, schema) as Data
    const { valid, errors } = (size > MAX_THOROUGH_VALUES ? quick : thorough).validate(data)
    if (valid && typos.length === 0) {
      // Absent fields come back as hidden properties: a loop over the fields skips them, but filters and JSON see them.
      for (const [copy, key, value, original] of absent) {
        Object.defineProperty(copy, key, { value, configurable: true })
        if (!Object.hasOwn(copy, 'toJSON'))
          Object.defineProperty(copy, 'toJSON', { value: () => original, configurable: true })
      }
      return { data, suspects }
    }
    const all = [...explain(errors.slice(0, MAX_ERRORS * 10), schema, data), ...typos]
    const distinct = all.filter((error, at) => at < 200 && all.findIndex(({ path }) => path === error.path) === at)
    const first = distinct.length
      ? distinct.slice(0, MAX_ERRORS)
      : [errorAt([], "Does not match the template's schema, which GET /templates shows.")]
    throw new InvalidInput(first, 'invalid_data')
  }
}
