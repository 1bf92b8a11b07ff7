import type { Template } from '../../client/index.ts'
import { didYouMean } from '../../message/request/invalid-input.ts'
import { type Data, isObject, member } from '../../templates/rendering/data-path.ts'
import { readMoment } from '../../templates/rendering/filters/dates.ts'
import { referent } from '../schema-type.ts'
import { UNTYPED } from './cell.ts'

/** A place in a send that a column can fill, such as `to` or `data.name`. */
export interface Target {
  path: string[]
  schema: Data
}

const MAX_NESTING = 4
/** The headings that can name the recipient's column, with the likeliest first. */
const RECIPIENT_HEADINGS = ['to', 'email', 'emailaddress', 'recipient', 'recipientemail', 'mail', 'emailadresse']
const TIME = { format: 'date-time' }
const ENVELOPE = { cc: {}, bcc: {}, replyTo: {}, locale: {}, sendAt: TIME, expiresAt: TIME }
/** A list of customers may well have its own `brand` or `topic` column, so these fields' headings start with `postern`. */
const PREFIXED = ['brand', 'topic']
const CONTENT = { subject: {}, text: {}, html: {} }

/** `Login URL`, `login_url` and `LOGINURL` all name `loginUrl`. */
export const fold = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')

/** Merges a schema's references and branches into one schema. */
function flatten(root: Data, schema: unknown, depth = 0): Data {
  if (!isObject(schema) || depth > MAX_NESTING) return {}
  const referred = typeof schema.$ref === 'string' ? [referent(root, schema.$ref)] : []
  const branches = ['allOf', 'anyOf', 'oneOf', 'then', 'else'].flatMap((keyword) => schema[keyword] ?? [])
  const parts = [...[...referred, ...branches].map((part) => flatten(root, part, depth + 1)), schema]
  const types = parts.flatMap(({ type }) => type ?? [])
  const properties = Object.assign({}, ...parts.map((part) => part.properties))
  return Object.assign({}, ...parts, { properties, type: types.length ? types : undefined })
}

function fieldsOf(root: Data, schema: Data, path: string[]): Target[] {
  if (path.length > MAX_NESTING) return []
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const target = { path: [...path, name], schema: flatten(root, field) }
    return [target, ...fieldsOf(root, target.schema, target.path)]
  })
}

/** With no schema, the samples are all that tells a template's fields and their types. */
function sampleSchema(value: unknown): Data {
  if (typeof value === 'string' && readMoment(value)) return { type: 'string', format: 'date' }
  if (typeof value === 'string' || value === null) return {}
  if (!isObject(value)) return { type: Array.isArray(value) ? 'array' : typeof value }
  const fields = Object.entries(value).map(([name, inner]) => [name, sampleSchema(inner)])
  return { type: 'object', properties: Object.fromEntries(fields) }
}

/** Maps a file's headings to the fields of a send. `fixedRecipient` is true when `--to` names the recipient. */
export function createColumns(template: Template | undefined, fixedRecipient: boolean) {
  const root = template?.schema ?? {}
  const declared = fieldsOf(root, flatten(root, root), ['data'])
  const sampled = fieldsOf({}, sampleSchema(Object.assign({}, ...Object.values(template?.samples ?? {}))), ['data'])
  const fields = declared.length
    ? declared
    : sampled.map(({ path, schema }) => ({ path, schema: schema.type ? schema : UNTYPED }))
  const own = Object.entries({ ...ENVELOPE, ...(!template && CONTENT) })
  const nameOf = ({ path }: Target) => (path.length > 1 ? path.slice(1) : path).join('.')
  const targets = [...own.map(([name, schema]) => ({ path: [name], schema })), ...fields]
  const byHeading = new Map(targets.map((target) => [fold(nameOf(target)), target]))
  for (const name of PREFIXED) byHeading.set(`postern${name}`, { path: [name], schema: {} })

  /** For each column, the places it fills: none, one, or two where `email` is also a field of the template. */
  function match(headings: string[]): Target[][] {
    const folded = headings.map(fold)
    const recipient = fixedRecipient ? undefined : RECIPIENT_HEADINGS.find((name) => folded.includes(name))
    return folded.map((name) =>
      [name === recipient ? { path: ['to'], schema: {} } : [], byHeading.get(name) ?? []].flat(),
    )
  }

  return {
    match,
    /** How much a line looks like the header. */
    score(cells: string[]): number {
      const places = match(cells).flat()
      return fixedRecipient || places.some(({ path }) => path[0] === 'to') ? places.length : 0
    },
    /** Whether a column that matches nothing may still be a field, since no schema lists them. */
    open: Boolean(template) && !declared.length,
    required: [member(root, 'required') ?? []].flat().map(String),
    hint: (heading: string) =>
      PREFIXED.includes(fold(heading))
        ? ` If it gives the mail's ${fold(heading)}, name it "postern_${fold(heading)}".`
        : didYouMean(heading, targets.map(nameOf)),
  }
}
