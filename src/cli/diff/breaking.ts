// Finds the changes to a template that would make a caller's request fail.
import type { CompiledTemplate } from '../../templates/bundle.ts'
import { hasSchema, inferSchema } from '../../templates/compiling/variables.ts'
import { type Data, isObject } from '../../templates/rendering/data-path.ts'
import { narrowings } from './schema.ts'
import type { Version } from './version.ts'

export interface Break {
  kind: 'removed' | 'broken' | 'required' | 'narrowed' | 'sample'
  message: string
}

/** Yields a copy of `value` without each of its fields in turn. A list's first item stands for all of them. */
function* omissions(value: unknown, path: string): Generator<[path: string, rest: unknown]> {
  if (Array.isArray(value)) {
    for (const [inner, rest] of omissions(value[0], `${path}[]`)) yield [inner, value.with(0, rest)]
  } else if (isObject(value)) {
    for (const [name, field] of Object.entries(value)) {
      const { [name]: _, ...others } = value
      yield [`${path}.${name}`, others]
      for (const [inner, rest] of omissions(field, `${path}.${name}`)) yield [inner, { ...value, [name]: rest }]
    }
  }
}

/** Returns why a send of `data` now fails in one of the template's locales, if it worked before. */
function newFailure(name: string, data: Data, before: Version, after: Version, brand?: string): string | undefined {
  for (const locale of new Set([before, after].flatMap((version) => version.info(name, brand)?.locales ?? []))) {
    const { mail, error } = after.render(name, data, locale, brand)
    if (mail?.subject) continue
    const old = before.render(name, data, locale, brand).mail
    if (old && error) return error
    if (old?.subject) return 'It has no subject any more, so a send that gives none is refused.'
  }
  return undefined
}

/**
 * Tries the old samples on the new template: whole, in each brand that both versions have, and without each field. The
 * last finds a field that the schema calls optional, but that the template now prints without a condition.
 */
function failingSamples({ info }: CompiledTemplate, before: Version, after: Version): Break[] {
  const brands = [...after.brands.keys()].filter((brand) => before.brands.has(brand))
  return Object.entries(info.samples).flatMap(([sample, data]): Break[] => {
    function failsIn(brand?: string): Break[] {
      const error = newFailure(info.name, data, before, after, brand)
      const where = brand ? ` for the brand "${brand}"` : ''
      return error
        ? [{ kind: 'sample', message: `The old sample "${sample}" no longer renders${where}: ${error}` }]
        : []
    }
    const inDefault = failsIn()
    if (inDefault.length) return inDefault
    const required = [...omissions(data, 'data')]
      .filter(([, rest]) => newFailure(info.name, rest as Data, before, after))
      .map(([path]): Break => ({ kind: 'required', message: `${path} is now required.` }))
    return [...required, ...brands.flatMap((brand) => failsIn(brand))]
  })
}

export function breaksOf(was: CompiledTemplate, is: CompiledTemplate, before: Version, after: Version): Break[] {
  // A template with no schema accepted the fields that it read.
  const accepted = hasSchema(was) ? was.info.schema : inferSchema(was)
  const all = [...(hasSchema(is) ? narrowings(accepted, is.info.schema) : []), ...failingSamples(was, before, after)]
  return [...new Map(all.map((each) => [each.message, each])).values()]
}
