import { type Data, isObject, member, valueAt } from '../templates/rendering/data-path.ts'

const SCALARS: Record<string, string> = {
  string: 'string',
  number: 'number',
  integer: 'number',
  boolean: 'boolean',
  null: 'null',
}

const list = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])
const union = (types: string[]) => [...new Set(types)].join(' | ') || 'never'
const grouped = (type: string) => (/^\w+$/.test(type) ? type : `(${type})`)

export const propertyName = (name: string) => (/^[a-z_$][\w$]*$/i.test(name) ? name : JSON.stringify(name))

export const docComment = (text: unknown, indent: string) =>
  typeof text === 'string' && text ? `${indent}/** ${text.replace(/\s+/g, ' ').replaceAll('*/', '*\\/')} */\n` : ''

/** What a `$ref` such as `#/$defs/item` points to in `root`. */
export function referent(root: Data, ref: string): unknown {
  const keys = ref.split('/').slice(1)
  const unescaped = keys.map((key) => decodeURIComponent(key).replaceAll('~1', '/').replaceAll('~0', '~'))
  return /^#(\/|$)/.test(ref) ? valueAt(root, unescaped) : undefined
}

/**
 * The TypeScript type of what `root` accepts. Fields that the schema does not list are left out, although the service
 * lets them pass, since that is what makes a misspelt one fail to compile.
 */
export function typeOfSchema(root: Data, rootIndent: string): string {
  /** The references being written out. One that leads back to itself is not followed again. */
  const open = new Set(['#'])

  function objectType(schema: Data, indent: string, outer: Data): string {
    const fields = isObject(schema.properties) ? schema.properties : {}
    const required = list(schema.required).map(String)
    const inner = `${indent}  `
    const lines = [...new Set([...Object.keys(fields), ...required])].map((name) => {
      // A branch such as `{ "required": ["code"] }` takes the field's type from the schema around it.
      const field = member(fields, name) ?? member(outer, name)
      const type = required.includes(name) ? `: ${typeOf(field, inner)}` : `?: ${typeOf(field, inner)} | null`
      return `${docComment(member(field, 'description'), inner)}${inner}${propertyName(name)}${type}\n`
    })
    const rest = schema.additionalProperties
    if (!lines.length) return `Record<string, ${rest === false ? 'never' : typeOf(rest, indent)}>`
    if (rest || schema.patternProperties) lines.push(`${inner}[field: string]: unknown\n`)
    return `{\n${lines.join('')}${indent}}`
  }

  function ownType(schema: Data, indent: string, outer: Data): string | undefined {
    if ('const' in schema) return JSON.stringify(schema.const)
    if (schema.enum) return union(list(schema.enum).map((value) => JSON.stringify(value)))
    const hasFields = schema.properties || schema.required || schema.additionalProperties
    const types = [schema.type ?? (hasFields ? 'object' : schema.items ? 'array' : [])].flat().map(String)
    // `Record<string, unknown>` would open up the branches that do list the fields.
    const isComposed = schema.$ref || schema.allOf || schema.anyOf || schema.oneOf
    if (!types.length || (isComposed && !hasFields && schema.type === 'object')) return undefined
    const item = () => (schema.prefixItems ? 'unknown' : typeOf(schema.items, indent))
    const written = (type: string) =>
      type === 'array' ? `ReadonlyArray<${item()}>` : objectType(schema, indent, outer)
    return union(types.map((type) => SCALARS[type] ?? written(type)))
  }

  function referredType(ref: string, indent: string): string {
    if (open.has(ref)) return 'unknown'
    open.add(ref)
    const type = typeOf(referent(root, ref), indent)
    open.delete(ref)
    return type
  }

  function typeOf(schema: unknown, indent: string, outer: Data = {}): string {
    if (!isObject(schema)) return schema === false ? 'never' : 'unknown'
    const fields = { ...outer, ...(schema.properties as Data | undefined) }
    const branches = (of: unknown) => list(of).map((branch) => typeOf(branch, indent, fields))
    const parts = [
      ownType(schema, indent, outer),
      typeof schema.$ref === 'string' ? referredType(schema.$ref, indent) : undefined,
      ...branches(schema.allOf),
      ...[schema.anyOf, schema.oneOf].filter(Boolean).map((choice) => union(branches(choice))),
    ].filter((part) => part !== undefined)
    return parts.length > 1 ? parts.map(grouped).join(' & ') : (parts[0] ?? 'unknown')
  }

  return typeOf(root, rootIndent)
}
