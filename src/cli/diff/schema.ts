// Finds the ways in which a new JSON Schema refuses data that the old one accepted.
import { isDeepStrictEqual } from 'node:util'
import { Validator } from '@cfworker/json-schema'
import { type Data, isObject, member } from '../../templates/rendering/data-path.ts'
import { referent } from '../schema-type.ts'

export interface Narrowing {
  kind: 'required' | 'narrowed'
  message: string
}

const TYPES = ['string', 'number', 'boolean', 'object', 'array', 'null']
const LOWER = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties']
const UPPER = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems', 'maxProperties']
/** Which of two such rules is the stricter cannot be told in general, so any new or changed one counts. */
const OPAQUE =
  `pattern format multipleOf uniqueItems contains prefixItems propertyNames patternProperties not if then else
  dependencies dependentRequired dependentSchemas unevaluatedProperties`.split(/\s+/)
const MAX_REFERENCES = 8

const list = (value: unknown): unknown[] => (value === undefined ? [] : [value].flat())
const fieldsOf = ({ properties }: Data): Data => (isObject(properties) ? properties : {})
const valuesOf = (schema: Data) =>
  'const' in schema ? [schema.const] : Array.isArray(schema.enum) ? schema.enum : undefined
const narrowed = (message: string): Narrowing => ({ kind: 'narrowed', message })

/** One schema that has the rules of both. Where both set a keyword other than the fields, the second counts. */
function merge(first: Data, second: Data): Data {
  const properties = { ...fieldsOf(first) }
  for (const [name, field] of Object.entries(fieldsOf(second))) {
    properties[name] = Object.hasOwn(properties, name) ? { allOf: [properties[name], field] } : field
  }
  return { ...first, ...second, properties, required: [...list(first.required), ...list(second.required)] }
}

/** The choices that a schema allows, each without references or branches at its top. */
function choicesOf(schema: unknown, root: Data, depth = 0): Data[] {
  if (!isObject(schema) || depth > MAX_REFERENCES) return schema === false ? [] : [{}]
  const { $ref, allOf, anyOf, oneOf, ...own } = schema
  const expand = (branch: unknown) => choicesOf(branch, root, depth + 1)
  const parts = [
    ...[...(typeof $ref === 'string' ? [referent(root, $ref)] : []), ...list(allOf)].map(expand),
    ...[anyOf, oneOf].filter(Boolean).map((branches) => list(branches).flatMap(expand)),
  ]
  return parts.reduce((choices, part) => choices.flatMap((choice) => part.map((each) => merge(each, choice))), [own])
}

const typesOf = ({ type }: Data) => list(type ?? TYPES).map(String)
const allows = (choice: Data, type: string) =>
  typesOf(choice).some((each) => each === type || (each === 'number' && type === 'integer'))

function accepts({ properties, items, additionalProperties, ...choice }: Data, value: unknown): boolean {
  try {
    return new Validator(structuredClone(choice)).validate(value).valid
  } catch {
    // A nested rule refers to another part of the schema. The old samples still try the whole of it.
    return true
  }
}

function tighterRules(was: Data, is: Data, path: string): Narrowing[] {
  const isTighter = (rule: string) =>
    LOWER.includes(rule)
      ? Number(is[rule]) > Number(was[rule] ?? (rule.endsWith('imum') ? -Infinity : 0))
      : UPPER.includes(rule)
        ? Number(is[rule]) < Number(was[rule] ?? Infinity)
        : !isDeepStrictEqual(was[rule], is[rule])
  const rules = [...LOWER, ...UPPER, ...OPAQUE].filter((rule) => rule in is && isTighter(rule))
  return rules.map((rule) => {
    const earlier = rule in was ? `was ${JSON.stringify(was[rule])}` : 'had none'
    return narrowed(`${path} now has "${rule}": ${JSON.stringify(is[rule])}, and ${earlier}.`)
  })
}

export function narrowings(oldRoot: Data, newRoot: Data): Narrowing[] {
  /** The pairs of schemas that are being compared. One that leads back to itself is not followed again. */
  const open: [unknown, unknown][] = []

  function compareFields(was: Data, is: Data, path: string): Narrowing[] {
    const [oldFields, newFields] = [fieldsOf(was), fieldsOf(is)]
    const wasRequired = list(was.required)
    const required = list(is.required).filter((name) => !wasRequired.includes(name))
    const rest = is.additionalProperties ?? true
    const closes = rest === false && was.additionalProperties !== false
    return [
      ...required.map((name): Narrowing => ({ kind: 'required', message: `${path}.${name} is now required.` })),
      ...(closes ? [narrowed(`${path} now refuses the fields that its schema does not list.`)] : []),
      // A field that the old schema did not list is new, and no caller has had a reason to send it.
      ...Object.entries(oldFields).flatMap(([name, field]) =>
        compare(field, member(newFields, name) ?? rest, `${path}.${name}`, !wasRequired.includes(name)),
      ),
      ...(isObject(rest) ? compare(was.additionalProperties, rest, `${path}.*`) : []),
    ]
  }

  /** Compares two choices that both allow `type`. */
  function compareChoices(was: Data, is: Data, type: string, path: string): Narrowing[] {
    if (type === 'null') return []
    const values = valuesOf(is)
    if (values) return [narrowed(`${path} now takes only ${values.map((each) => JSON.stringify(each)).join(', ')}.`)]
    const inner =
      type === 'object'
        ? compareFields(was, is, path)
        : type === 'array'
          ? compare(was.items, is.items, `${path}[]`)
          : []
    return [...tighterRules(was, is, path), ...inner]
  }

  /** `null` in an optional field counts as absent, whatever the schema says. */
  function compare(oldSchema: unknown, newSchema: unknown, path: string, isOptional = false): Narrowing[] {
    if (!oldSchema && oldSchema !== undefined) return []
    if (newSchema === undefined || newSchema === true) return []
    if (open.some(([was, is]) => was === oldSchema && is === newSchema)) return []
    const choices = choicesOf(newSchema, newRoot)
    if (!choices.length) return [narrowed(`${path} is no longer allowed.`)]

    open.push([oldSchema, newSchema])
    const found = choicesOf(oldSchema, oldRoot).flatMap((was) => {
      const values = valuesOf(was)?.filter((value) => !(isOptional && value === null))
      if (values) {
        const lost = values.filter((value) => accepts(was, value) && !choices.some((is) => accepts(is, value)))
        return lost.length
          ? [narrowed(`${path} no longer takes ${lost.map((each) => JSON.stringify(each)).join(', ')}.`)]
          : []
      }
      const types = path === 'data' ? ['object'] : typesOf(was).filter((type) => !(isOptional && type === 'null'))
      const lost = types.filter((type) => !choices.some((is) => allows(is, type)))
      const now = [...new Set(choices.flatMap(typesOf))].join(' or ')
      // Old data is safe if any one new choice takes it, so the choice with the fewest objections counts.
      const objections = types.flatMap((type) => {
        const each = choices.filter((is) => allows(is, type)).map((is) => compareChoices(was, is, type, path))
        return each.sort((a, b) => a.length - b.length)[0] ?? []
      })
      return [
        ...(lost.length ? [narrowed(`${path} must now be ${now}, and no longer takes ${lost.join(' or ')}.`)] : []),
        ...objections,
      ]
    })
    open.pop()
    return found
  }

  return isDeepStrictEqual(oldRoot, newRoot) ? [] : compare(oldRoot, newRoot, 'data')
}
