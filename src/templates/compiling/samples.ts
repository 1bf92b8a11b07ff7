import { InvalidInput } from '../../message/invalid-input.ts'
import { SAMPLE_BRAND } from '../brand.ts'
import type { CompiledTemplate } from '../bundle.ts'
import { type Data, isObject, member } from '../rendering/data-path.ts'
import { createTemplates } from '../rendering/render.ts'
import { TemplateError } from '../template-error.ts'
import type { JsonFile } from './json-file.ts'

type Samples = Record<string, Data>

const MAX_GUESSES = 200

/**
 * Renders every sample in every locale, so that a fault shows at start and not in a caller's request.
 * Where the author wrote none (`isAuthors` is false), the fields that are lacking get made-up values.
 */
export function proveSamples(template: CompiledTemplate, { value, fail }: JsonFile, isAuthors: boolean): Samples {
  const { name, locales } = template.info
  const templates = createTemplates({ bundle: { templates: [template] }, brand: SAMPLE_BRAND })

  function refusalOf(data: Data): InvalidInput | undefined {
    try {
      for (const locale of locales) templates.render(name, data, locale)
      return undefined
    } catch (error) {
      if (error instanceof InvalidInput) return error
      throw new TemplateError(`${name}/body.html`, 1, `It cannot be rendered: ${(error as Error).message}`)
    }
  }

  const samples = Object.keys(value).length ? value : { default: {} }
  for (const [title, data] of Object.entries(samples)) {
    if (!isObject(data)) return fail([title], 'Give each sample a name: { "default": { …data… } }.')
    if (!isAuthors) {
      complete(data, template.info.schema, refusalOf)
      continue
    }
    const refusal = refusalOf(data)
    if (!refusal) continue
    const cause = `The sample "${title}" fails: ${refusal.message}`
    if (refusal.cause instanceof TemplateError) throw new TemplateError(refusal.cause.file, refusal.cause.line, cause)
    fail([title, ...(refusal.errors[0]?.path.split('.').slice(1) ?? [])], cause)
  }
  return samples as Samples
}

/** Tries values of different kinds for each field that is refused, until none is. */
function complete(data: Data, schema: Data, refusalOf: (data: Data) => InvalidInput | undefined) {
  const tries = new Map<string, number>()
  for (let round = 0; round < MAX_GUESSES; round++) {
    const refusal = refusalOf(data)
    const path = refusal?.errors[0]?.path ?? ''
    // No field is to blame, so the template itself gave a filter a bad value.
    const { cause } = refusal ?? {}
    if (path === 'data' && cause instanceof TemplateError && !cause.cause.endsWith('has no value.')) throw cause
    const keys = path.split('.').slice(1)
    const field = keys.at(-1)
    if (!field) return
    const rule = keys.reduce<unknown>((at, key) => member(member(at, 'properties'), key) ?? member(at, 'items'), schema)
    const tried = tries.get(path) ?? 0
    const guess = guesses(field, isObject(rule) ? rule : {})[tried]
    if (guess === undefined) return
    tries.set(path, tried + 1)
    let holder = data
    for (const key of keys.slice(0, -1)) {
      if (typeof member(holder, key) !== 'object') holder[key] = {}
      holder = holder[key] as Data
    }
    holder[field] = guess
  }
}

function guesses(field: string, rule: Data): unknown[] {
  const link = 'https://example.com/'
  const stated = [rule.examples, rule.enum].flatMap((list) => (Array.isArray(list) ? list.slice(0, 1) : []))
  const likely = /(url|link|href|src)$/i.test(field) ? link + field : `[${field}]`
  // Dates come before numbers, which a date filter would take for a time in 1970.
  const others = ['usd', '2026-03-14', '2026-03-14T09:30:00Z', 1900, 1, link, 'sam@example.com', true, {}, [], [{}]]
  return [rule.const, rule.default, ...stated, likely, ...others].filter((guess) => guess !== undefined)
}
