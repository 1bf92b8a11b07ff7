import { html } from 'hono/html'
import { isObject, member } from '../../templates/rendering/data-path.ts'
import type { Html } from '../parts.ts'

/** Nesting is followed only this deep, since a schema may refer to itself. */
const MAX_DEPTH = 5
const BOUNDS = {
  minimum: 'from',
  maximum: 'up to',
  maxLength: 'length up to',
  maxItems: 'items up to',
  default: 'default',
}

const TIME_FORMAT = 'ISO 8601 with an offset, such as 2030-01-31T09:00:00Z'

const listAt = (node: unknown, key: string): unknown[] => [member(node, key) ?? []].flat()

/** What a `$ref` within `root` points at, or else the node itself. */
export function resolve<Node>(node: Node, root: unknown): Node {
  const ref = member(node, '$ref')
  if (typeof ref !== 'string') return node
  return (ref.split('/').slice(1).reduce<unknown>(member, root) ?? node) as Node
}

/** The alternatives that a schema allows, itself first. */
function branches(given: unknown, root: unknown, depth = 0): unknown[] {
  const schema = resolve(given, root)
  const inner = depth < MAX_DEPTH ? ['anyOf', 'oneOf', 'allOf'].flatMap((key) => listAt(schema, key)) : []
  return [schema, ...inner.flatMap((each) => branches(each, root, depth + 1))]
}

/** Describes a schema's type in one line, such as `string (email) | null`. */
export function typeOf(schema: unknown, root: unknown): string {
  const names = branches(schema, root).flatMap((branch) => {
    const values = [...listAt(branch, 'enum'), ...listAt(branch, 'const')]
    if (values.length) return values.map((value) => JSON.stringify(value))
    const notes = Object.entries(BOUNDS).flatMap(([key, word]) => {
      const bound = member(branch, key)
      return bound === undefined ? [] : `${word} ${JSON.stringify(bound)}`
    })
    const formats = listAt(branch, 'format').map((format) => (format === 'date-time' ? TIME_FORMAT : format))
    const note = [...formats, ...notes].join(', ')
    return listAt(branch, 'type').map((type) => (note && type !== 'null' ? `${type} (${note})` : `${type}`))
  })
  return [...new Set(names)].join(' | ') || 'any'
}

/** Text in which backticks mark code, as OpenAPI's descriptions have it. */
export const prose = (text: unknown) =>
  typeof text === 'string' && text.split('`').map((part, index) => (index % 2 ? html`<code>${part}</code>` : part))

export const fieldLine = (name: string, type: string, required: boolean, description: unknown) =>
  html`<code>${name}</code> <small>${type}${required && html` · <span class="required">required</span>`}</small>
    <div>${prose(description)}</div>`

/** The fields of a JSON Schema, or of its items; `false` when it has none. */
export function schemaFields(schema: unknown, root: unknown, depth = 0): Html | false {
  const shapes = branches(schema, root).flatMap((branch) => [branch, ...branches(member(branch, 'items'), root)])
  const withFields = shapes.filter((shape) => isObject(member(shape, 'properties')))
  const fields: object = Object.assign({}, ...withFields.map((shape) => member(shape, 'properties')))
  const rows = Object.entries(depth < MAX_DEPTH ? fields : {}).map(([name, field]) => {
    const required = withFields.every((shape) => listAt(shape, 'required').includes(name))
    const inner = schemaFields(field, root, depth + 1)
    return html`<li>${fieldLine(name, typeOf(field, root), required, member(field, 'description'))}
      ${inner && html`<details><summary>Fields</summary>${inner}</details>`}</li>`
  })
  return rows.length > 0 && html`<ul class="fields">${rows}</ul>`
}
