// This module compares the fields that a template reads with its schema, and infers a schema from them.
import type { CompiledTemplate } from '../bundle.ts'
import { type Data, isObject, member } from '../rendering/data-path.ts'

const ITEM = /^(\*|\d+)$/

/** Returns the shortest prefix of `path` that `schema` lacks, and the fields that the schema has at that level. */
export function undeclared(schema: unknown, path: string): [string, string[]] | undefined {
  const keys = path.split('.')
  let rule = schema
  for (const [depth, key] of keys.entries()) {
    if (key === '?') return undefined
    const branches = ['allOf', 'anyOf', 'oneOf', 'then', 'else'].flatMap((keyword) => member(rule, keyword) ?? [])
    const declared = [...branches, rule].map((part) => member(part, 'properties')).filter(isObject)
    const fields = Object.assign({}, ...declared)
    if (declared.length === 0 || key === '*') rule = member(rule, 'items')
    else if (Object.hasOwn(fields, key)) rule = fields[key]
    else return [keys.slice(0, depth + 1).join('.'), Object.keys(fields)]
  }
  return undefined
}

export interface Shape extends Data {
  type?: string | string[]
  properties?: Record<string, Shape>
  required?: string[]
  items?: Shape
}

/** Infers a schema from the fields that a template reads. It serves samples and types; no send is validated by it. */
export function inferSchema({ variables }: Pick<CompiledTemplate, 'variables'>): Shape {
  const root: Shape = { type: 'object' }
  const printed: Shape[] = []
  for (const [path, { isPrinted, isRequired }] of Object.entries(variables)) {
    const keys = path.split('.')
    if (keys.includes('__proto__')) continue
    let shape = root
    for (const [depth, key] of keys.entries()) {
      if (key === '?') break
      if (ITEM.test(key)) {
        shape = Object.assign(shape, { type: 'array', items: shape.items ?? {} }).items
        continue
      }
      const field = (member(shape.properties, key) ?? {}) as Shape
      Object.assign(shape, { type: shape.type ?? 'object', properties: { ...shape.properties, [key]: field } })
      // A list may be absent, whatever its items need.
      if (isRequired && depth >= keys.lastIndexOf('*')) shape.required = [...new Set([...(shape.required ?? []), key])]
      shape = field
    }
    if (isPrinted && !keys.includes('?')) printed.push(shape)
  }
  for (const shape of printed) shape.type ??= ['string', 'number', 'boolean']
  return root
}

export const hasSchema = ({ info }: CompiledTemplate): boolean => Object.keys(info.schema).length > 1
