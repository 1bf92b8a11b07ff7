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

/**
 * Tries the old samples on the new template, whole and then without each field. The second finds a field that the
 * schema calls optional, but that the template now prints without a condition.
 */
function failingSamples({ info }: CompiledTemplate, locales: string[], before: Version, after: Version): Break[] {
  function newError(data: Data): string | undefined {
    for (const locale of locales) {
      const { error } = after.render(info.name, data, locale)
      if (error && before.render(info.name, data, locale).mail) return error
    }
    return undefined
  }

  return Object.entries(info.samples).flatMap(([sample, data]): Break[] => {
    const error = newError(data)
    if (error) return [{ kind: 'sample', message: `The old sample "${sample}" no longer renders: ${error}` }]
    const needed = [...omissions(data, 'data')].filter(([, rest]) => newError(rest as Data))
    return needed.map(([path]) => ({ kind: 'required', message: `${path} is now required.` }))
  })
}

/** Tries the old samples in each brand that both versions have. One that fails for the default brand is reported there. */
function failingInBrands({ info }: CompiledTemplate, before: Version, after: Version): Break[] {
  const brands = [...after.brands.keys()].filter((brand) => before.brands.has(brand))
  return brands.flatMap((brand) => {
    const locales = new Set([before, after].flatMap((version) => version.info(info.name, brand)?.locales ?? []))
    for (const [sample, data] of Object.entries(info.samples)) {
      for (const locale of locales) {
        const { error } = after.render(info.name, data, locale, brand)
        if (
          !error ||
          after.render(info.name, data, locale).error ||
          !before.render(info.name, data, locale, brand).mail
        )
          continue
        return [
          {
            kind: 'sample' as const,
            message: `The old sample "${sample}" no longer renders for the brand "${brand}": ${error}`,
          },
        ]
      }
    }
    return []
  })
}

export function breaksOf(was: CompiledTemplate, is: CompiledTemplate, before: Version, after: Version): Break[] {
  // A template with no schema accepted the fields that it read.
  const accepted = hasSchema(was) ? was.info.schema : inferSchema(was)
  const locales = [...new Set([...was.info.locales, ...is.info.locales])]
  const all = [
    ...(hasSchema(is) ? narrowings(accepted, is.info.schema) : []),
    ...failingSamples(was, locales, before, after),
    ...failingInBrands(was, before, after),
  ]
  return [...new Map(all.map((each) => [each.message, each])).values()]
}
