import { dereference, type Schema } from '@cfworker/json-schema'
import { didYouMean } from '../../message/request/invalid-input.ts'
import { type Data, isObject } from '../rendering/data-path.ts'
import type { JsonFile } from './json-file.ts'

const TYPES = ['string', 'number', 'integer', 'boolean', 'object', 'array', 'null']
const SCHEMA_MAPS = ['properties', 'patternProperties', 'dependentSchemas', '$defs', 'definitions']
const SCHEMA_LISTS = ['allOf', 'anyOf', 'oneOf', 'prefixItems']
const SCHEMAS = ['items', 'additionalProperties', 'unevaluatedProperties', 'contains', 'not', 'if', 'then', 'else']
const NUMBERS = /^(m(in|ax)(imum|Length|Items|Properties|Contains)|multipleOf)$/
const COMMON = ['type', 'required', 'properties', 'additionalProperties', 'minLength', 'maxLength', 'format', 'pattern']

/** Checks a schema. The validator accepts a wrong one silently, and then passes everything or throws in a request. */
export function readSchema({ value: root, fail }: JsonFile): Data {
  const references: [Schema, string[]][] = []

  function check(schema: unknown, at: string[]) {
    if (typeof schema === 'boolean') return
    if (!isObject(schema)) return fail(at, `"${at.at(-1)}" must be a schema, such as { "type": "string" }.`)
    for (const [keyword, value] of Object.entries(schema)) {
      const here = [...at, keyword]
      const error = errorIn(keyword, value)
      if (error) fail(here, error)
      if (keyword === '$ref') references.push([schema, here])
      if (SCHEMA_MAPS.includes(keyword))
        for (const [key, sub] of Object.entries(value as Data)) check(sub, [...here, key])
      if (SCHEMA_LISTS.includes(keyword) || SCHEMAS.includes(keyword))
        for (const sub of [value].flat()) check(sub, here)
    }
  }

  // Resolving references marks the objects, so it is done on a copy.
  const copy = structuredClone(root)
  check(copy, [])
  let known: Data = {}
  try {
    known = dereference(copy)
  } catch (error) {
    fail([], (error as Error).message)
  }
  for (const [{ $ref = '', __absolute_ref__ = $ref }, at] of references) {
    if (!(__absolute_ref__ in known)) fail(at, `"${$ref}" is not in this file.`)
  }
  return { type: 'object', ...root }
}

function errorIn(keyword: string, value: unknown): string | undefined {
  if (keyword === 'type') {
    const wrong = [value].flat().find((type) => !TYPES.includes(type as string))
    if (wrong !== undefined) return `There is no type "${wrong}".${didYouMean(String(wrong), TYPES)}`
  }
  if (keyword === 'pattern') {
    try {
      new RegExp(value as string, 'u')
    } catch (error) {
      return `${(error as Error).message}.`
    }
  }
  if (['required', 'enum', ...SCHEMA_LISTS].includes(keyword) && !Array.isArray(value)) {
    return `"${keyword}" must be a list.`
  }
  if (SCHEMA_MAPS.includes(keyword) && !isObject(value)) return `"${keyword}" must be an object.`
  if (NUMBERS.test(keyword)) return typeof value === 'number' ? undefined : `"${keyword}" must be a number.`
  // Unknown keywords are allowed, but a typo in one of these would switch a check off.
  const isOtherKeyword = /^([$x]|title$|then$|else$|not$|if$|items$|enum$|const$)/.test(keyword)
  const hint =
    COMMON.includes(keyword) || isOtherKeyword || SCHEMA_MAPS.includes(keyword) ? '' : didYouMean(keyword, COMMON)
  return hint ? `JSON Schema has no keyword "${keyword}".${hint}` : undefined
}
