import { InvalidInput } from '../../message/request/invalid-input.ts'
import { SAMPLE_BRAND } from '../brand.ts'
import type { CompiledTemplate, TemplateBundle } from '../bundle.ts'
import { type Data, isObject, member } from '../rendering/data-path.ts'
import { createTemplates } from '../rendering/render.ts'
import { TemplateError } from '../template-error.ts'
import { sampleOptions } from '../unsubscribe-link.ts'
import type { JsonFile } from './json-file.ts'
import { hasSchema, inferSchema, type Shape } from './variables.ts'

export type Samples = Record<string, Data>

const MAX_GUESSES = 200

/**
 * Renders every sample in every locale, so that an error shows at start and not in a caller's request.
 * Where the author wrote none (`hasOwnSamples` is false), the missing fields get made-up values.
 */
export function verifySamples(
  bundle: TemplateBundle,
  template: CompiledTemplate,
  { value, fail }: JsonFile,
  hasOwnSamples: boolean,
): Samples {
  const { name, locales } = template.info
  const templates = createTemplates({ bundle: { ...bundle, templates: [template] }, brand: SAMPLE_BRAND })

  function errorFor(data: Data): InvalidInput | undefined {
    try {
      for (const locale of locales) templates.render(name, data, locale, undefined, sampleOptions(template.info))
      return undefined
    } catch (error) {
      if (error instanceof InvalidInput) return error
      throw new TemplateError(template.html, 1, `It cannot be rendered: ${(error as Error).message}`)
    }
  }

  /** Adds a value for each field that the template reads, so that its optional parts show. */
  function withOptionalFields(data: Data): Data {
    const read = madeUp(inferSchema(template), '') as Data
    const full = structuredClone(data)
    for (const [field, guess] of Object.entries(read)) {
      const namesFile = Object.entries(template.variables).some(
        ([path, { example }]) => example && path.split('.')[0] === field,
      )
      if ((typeof guess === 'object' && !namesFile) || !Object.hasOwn(full, field)) full[field] = guess
    }
    try {
      complete(full, {}, errorFor)
      return errorFor(full) ? data : full
    } catch {
      return data
    }
  }

  const samples: Data = Object.keys(value).length ? value : { default: {} }
  for (const [title, data] of Object.entries(samples)) {
    if (!isObject(data)) return fail([title], 'Give each sample a name: { "default": { …data… } }.')
    if (!hasOwnSamples) {
      for (const [path, { example }] of Object.entries(template.variables)) {
        if (example !== undefined && !/[*?]/.test(path)) setField(data, path.split('.'), example)
      }
      complete(data, template.info.schema, errorFor)
      if (!hasSchema(template)) samples[title] = withOptionalFields(data)
      continue
    }
    const error = errorFor(data)
    if (!error) continue
    const call = template.diagnostics.find(({ rule, level }) => rule === 'macro' && level === 'error')
    if (call && error.errors[0]?.path === 'data') throw new TemplateError(call.file, call.line, call.cause)
    const cause = `The sample "${title}" fails: ${error.message}`
    if (error.cause instanceof TemplateError) throw new TemplateError(error.cause.file, error.cause.line, cause)
    fail([title, ...(error.errors[0]?.path.split('.').slice(1) ?? [])], cause)
  }
  return samples as Samples
}

/** Tries values of different kinds for each field that is refused, until none is. */
function complete(data: Data, schema: Data, errorFor: (data: Data) => InvalidInput | undefined) {
  const tries = new Map<string, number>()
  for (let round = 0; round < MAX_GUESSES; round++) {
    const error = errorFor(data)
    const path = error?.errors[0]?.path ?? ''
    if (error && 'isTemplateError' in error && error.isTemplateError) throw error.cause
    const keys = path.split('.').slice(1)
    const field = keys.at(-1)
    if (!field) return
    const rule = keys.reduce<unknown>((at, key) => member(member(at, 'properties'), key) ?? member(at, 'items'), schema)
    const tried = tries.get(path) ?? 0
    const all = guesses(field, isObject(rule) ? rule : {})
    tries.set(path, tried + 1)
    // If none will do, the likeliest stays, and the checks say what is wrong with it.
    setField(data, keys, all[tried] ?? all[0])
    if (tried >= all.length) return
  }
}

function setField(data: Data, keys: string[], value: unknown) {
  let holder = data
  for (const key of keys.slice(0, -1)) {
    if (typeof member(holder, key) !== 'object') holder[key] = {}
    holder = holder[key] as Data
  }
  holder[keys.at(-1) ?? ''] = value
}

function madeUp({ items, properties }: Shape, field: string): unknown {
  if (items) return [madeUp(items, field)]
  if (!properties) return field ? guesses(field, {})[0] : {}
  return Object.fromEntries(Object.entries(properties).map(([name, shape]) => [name, madeUp(shape, name)]))
}

function guesses(field: string, rule: Data): unknown[] {
  const link = 'https://example.com/'
  const stated = [rule.examples, rule.enum].flatMap((list) => (Array.isArray(list) ? list.slice(0, 1) : []))
  const byName: [RegExp, unknown][] = [
    [/(url|link|href|src)$/i, link + field],
    [/colou?r$/i, '#2f5bea'],
    [/(width|height|padding)$/i, 100],
    [/(amount|price|total|cost)$/i, 1900],
    [/(^|_)(count|quantity|qty|size)$/i, 2],
  ]
  const likely = byName.find(([name]) => name.test(field))?.[1] ?? `[${field}]`
  // Dates come before numbers, which a date filter would take for a time in 1970.
  const others = ['usd', '2026-03-14', '2026-03-14T09:30:00Z', 1900, 1, link, 'sam@example.com', true, {}, [{}], []]
  return [rule.const, rule.default, ...stated, likely, ...others].filter((guess) => guess !== undefined)
}
