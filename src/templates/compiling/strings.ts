import { didYouMean } from '../../message/request/invalid-input.ts'
import type { CompiledTemplate, Phrase, TemplateFiles } from '../bundle.ts'
import { cleanText } from '../files.ts'
import { canonicalLocale, localeLineage } from '../locale.ts'
import { isObject } from '../rendering/data-path.ts'
import { splitPhrase } from '../rendering/filters/translate.ts'
import { RESERVED_NAMES } from '../rendering/run.ts'
import { TemplateError } from '../template-error.ts'
import type { Analysis } from './analyze.ts'
import { type JsonFile, readJson } from './json-file.ts'

/** The section that every template can use. */
export const COMMON = 'common'
const PLURAL_FORM = /^(zero|one|two|few|many|other|=\d+)$/

/** One file of `locales/`. */
export interface Catalog extends Pick<JsonFile, 'lineOf'> {
  file: string
  locale: string
  isOwn: boolean
  sections: Record<string, Record<string, Phrase>>
}

/** Reads the built-in catalogs, then the user's. They are merged string by string, not replaced like other files. */
export function readCatalogs(
  files: TemplateFiles,
  templateNames: string[],
  attempt: (read: () => Catalog) => Catalog | undefined,
): Catalog[] {
  return [files.builtIn, files.own].flatMap((texts) =>
    Object.entries(texts).flatMap(([file, text]) => {
      const tag = /^locales\/([^/]+)\.json$/.exec(file)?.[1]
      if (!tag) return []
      const catalog = attempt(() => {
        const json = readJson(file, cleanText(text))
        const locale =
          canonicalLocale(tag) ?? json.fail([], 'Name the file after a locale, such as de.json or pt-BR.json.')
        checkCatalog(json, [COMMON, ...templateNames])
        return {
          file,
          lineOf: json.lineOf,
          locale,
          isOwn: texts === files.own,
          sections: json.value as Catalog['sections'],
        }
      })
      return catalog ?? []
    }),
  )
}

function checkCatalog({ value, fail }: JsonFile, sections: string[]) {
  for (const [section, strings] of Object.entries(value)) {
    if (!sections.includes(section) || !isObject(strings)) {
      const hint = sections.includes(section) ? '' : didYouMean(section, sections)
      return fail(
        [section],
        `Strings go in an object under a template's name or "${COMMON}", unlike "${section}".${hint}`,
      )
    }
    for (const [key, phrase] of Object.entries(strings)) {
      const isPlural =
        isObject(phrase) &&
        'other' in phrase &&
        Object.entries(phrase).every(([form, text]) => PLURAL_FORM.test(form) && typeof text === 'string')
      if (typeof phrase !== 'string' && !isPlural) {
        fail([section, key], `"${key}" must be a string, or plural forms such as { "one": "…", "other": "…" }.`)
      }
    }
  }
}

export const placeholdersOf = (phrase: Phrase): string[] =>
  (typeof phrase === 'string' ? [phrase] : Object.values(phrase)).flatMap((text) =>
    splitPhrase(text).filter((_, at) => at % 2),
  )

interface Options {
  name: string
  /** The template's default locale. */
  locale?: string
  catalogs: Catalog[]
  analysis: Analysis
  /** This is false when the user has replaced a built-in body with fixed wording, which its translations would not match. */
  usesBuiltInWording: boolean
  /** If true, the built-in strings under this name are left out, unless the template is a copy that needs them. */
  standsAlone: boolean
}

/** Returns a template's strings in each locale that has a section for it, and adds their placeholders to `analysis`. */
export function stringsOf(options: Options): Pick<CompiledTemplate, 'strings' | 'translated'> {
  const { name, locale: defaultLocale = 'en', analysis, usesBuiltInWording } = options
  const withoutBuiltIn = options.catalogs.map((catalog) =>
    catalog.isOwn ? catalog : { ...catalog, sections: { [COMMON]: catalog.sections[COMMON] ?? {} } },
  )
  const needsNoMore = analysis.phrases.every(
    ({ key }) => !key || withoutBuiltIn.some(({ sections }) => key in { ...sections[COMMON], ...sections[name] }),
  )
  const catalogs = options.standsAlone && needsNoMore ? withoutBuiltIn : options.catalogs
  const offered = catalogs.filter(
    ({ isOwn, sections }) => Object.hasOwn(sections, name) && (isOwn || usesBuiltInWording),
  )
  // A regional file that changes only common strings still counts, if its language has the template.
  const regional = catalogs.filter(({ locale }) => offered.some((other) => locale.startsWith(`${other.locale}-`)))
  const locales = new Set([defaultLocale, ...[...offered, ...regional].map(({ locale }) => locale).sort()])

  function resolve(locale: string): Record<string, Phrase> {
    const order = [...localeLineage(locale), ...localeLineage(defaultLocale), 'en'].reverse()
    const layers = order.flatMap((tag) => catalogs.filter((catalog) => catalog.locale === tag))
    return Object.assign({}, ...layers.flatMap(({ sections }) => [sections[COMMON], sections[name]]))
  }

  const keys = analysis.phrases.map(({ key }) => key)
  const isUsed = ([key]: [string, Phrase]) => keys.includes(key) || keys.includes(undefined)
  const known = resolve(defaultLocale)
  const strings = Object.fromEntries(
    [...locales].map((locale) => [locale, Object.fromEntries(Object.entries(resolve(locale)).filter(isUsed))]),
  )

  for (const { key, passed, file, line } of analysis.phrases) {
    if (key === undefined) continue
    if (!Object.hasOwn(known, key)) {
      const cause = `locales/${defaultLocale}.json has no "${key}" under "${name}" or "${COMMON}".`
      throw new TemplateError(file, line, cause + didYouMean(key, Object.keys(known)))
    }
    const phrases = Object.values(strings).map((byKey) => byKey[key] ?? '')
    if (phrases.some(isObject) && !passed.includes('count')) {
      throw new TemplateError(file, line, `"${key}" has plural forms, so write t("${key}", count=…).`)
    }
    for (const path of phrases.flatMap(placeholdersOf)) {
      const isData = !passed.includes(path) && !RESERVED_NAMES.includes(path.split('.')[0] ?? '')
      if (isData) analysis.variables[path] ??= { file, line }
    }
  }
  return { strings, translated: offered.length > 0 }
}
