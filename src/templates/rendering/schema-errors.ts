import type { OutputUnit } from '@cfworker/json-schema'
import { didYouMean, type FieldError } from '../../message/request/invalid-input.ts'
import { type Data, errorAt, isObject, member, missingField, valueAt } from './data-path.ts'
import { minorDigits } from './filters/money.ts'

/** An error of one of these keywords only says that something inside failed. */
const CONTAINERS = new Set(['properties', 'items', 'prefixItems', '$ref', 'allOf', 'if', 'patternProperties'])
const EXTRA_FIELDS = new Set(['additionalProperties', 'unevaluatedProperties'])

const pointerKeys = (pointer: string) =>
  pointer
    .split('/')
    .slice(1)
    .map((key) => decodeURI(key).replaceAll('~1', '/').replaceAll('~0', '~'))

/** Turns the validator's trace into one plain sentence for each field. */
export function explain(errors: OutputUnit[], schema: Data, data: Data): FieldError[] {
  const choices = errors.filter(({ keyword }) => keyword === 'anyOf' || keyword === 'oneOf')
  const isUnder = (unit: OutputUnit, choice: OutputUnit) =>
    unit.keywordLocation.startsWith(`${choice.keywordLocation}/`)
  const quoted = (unit: OutputUnit) => /"(.*)"/s.exec(unit.error)?.[1] ?? ''

  return errors.flatMap((unit): FieldError[] => {
    const { keyword, error } = unit
    if (CONTAINERS.has(keyword) || choices.some((choice) => isUnder(unit, choice))) return []
    const keys = pointerKeys(unit.instanceLocation)
    const rule = valueAt(schema, pointerKeys(unit.keywordLocation).slice(0, -1))
    const fields = Object.keys(member(rule, 'properties') ?? {})
    if (keyword === 'required') return [missingField(data, [...keys, quoted(unit)], (key) => fields.includes(key))]
    if (keyword === 'dependentRequired') {
      const [, given, wanted = ''] = /has "(.*)" but does not have "(.*)"/s.exec(error) ?? []
      return [errorAt([...keys, wanted], `"${wanted}" is required with "${given}".`)]
    }
    if (EXTRA_FIELDS.has(keyword)) {
      const name = quoted(unit)
      if (fields.includes(name) || isObject(member(rule, keyword))) return []
      return [errorAt([...keys, name], `Unknown field.${didYouMean(name, fields)}`)]
    }
    if (choices.includes(unit)) {
      const reasons = errors.filter((other) => isUnder(other, unit))
      const names = reasons.map(quoted)
      if (reasons.length && reasons.every((reason) => reason.keyword === 'required')) {
        return [errorAt([...keys, names[0] ?? ''], `One of "${names.join('" or "')}" is required.`)]
      }
    }
    const advice = keyword === 'type' ? minorUnitsAdvice(data, keys, rule) : undefined
    return [errorAt(keys, advice ?? sentence(keyword, error, member(rule, keyword)))]
  })
}

/** A field is taken for money if its name, or else its description in the schema, says so. */
const MONEY = /(amount|price|total|cost|fee|cents)$/i

/** Returns the error for an amount that was given with a fraction, and `undefined` for any other wrong type. */
function minorUnitsAdvice(data: Data, keys: string[], rule: unknown): string | undefined {
  const value = valueAt(data, keys)
  const isMoney = MONEY.test(keys.at(-1) ?? '') || /minor unit/i.test(String(member(rule, 'description')))
  const wantsInteger = [member(rule, 'type')].flat().includes('integer')
  if (!isMoney || !wantsInteger || typeof value === 'object' || !/^-?\d{1,12}\.\d{1,20}$/.test(String(value)))
    return undefined
  const currency = member(valueAt(data, keys.slice(0, -1)), 'currency') ?? data.currency
  const minor = Number(`${value}e${minorDigits(String(currency).toUpperCase())}`)
  const example = Number.isInteger(minor) ? `: write ${minor} for ${value}` : ', such as 1999 for $19.99'
  return `Must be a whole number, since amounts are in minor units${example}.`
}

function sentence(keyword: string, error: string, wanted: unknown): string {
  if (keyword === 'type') {
    const [given, ...types] = [...error.matchAll(/"(\w+)"/g)].map(([, type]) => type)
    return `Must be of type ${types.join(' or ')}, not ${given}.`
  }
  if (keyword === 'format' && error.includes('"link"')) {
    return 'Must be an absolute link with no spaces, such as https://example.com/page, and not javascript: or data:.'
  }
  if (keyword === 'minLength' && wanted === 1) return 'Must not be empty.'
  if (keyword === 'pattern' && wanted) return `Must match ${wanted}.`
  if (keyword === 'enum' && Array.isArray(wanted)) return `Must be one of ${wanted.join(', ')}.`
  return keyword === 'false'
    ? 'The schema does not allow this value here. Leave it out.'
    : error.replace(/^Instance/, 'The value')
}
