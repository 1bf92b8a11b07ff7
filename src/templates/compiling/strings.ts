import { didYouMean } from '../../message/request/invalid-input.ts'
import type { CompiledTemplate, FileTexts, PageStrings, Phrase } from '../bundle.ts'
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
/** The sections for the unsubscribe page's words, and for the topics' labels. */
export const PAGE = 'unsubscribePage'
const TOPICS = 'topics'
const PLURAL_FORM = /^(zero|one|two|few|many|other|=\d+)$/

/** One file of `locales/`. */
export interface Catalog extends Pick<JsonFile, 'lineOf'> {
  file: string
  locale: string
  isOwn: boolean
  sections: Record<string, Record<string, Phrase>>
}

/** Lists the files in `locales/` below `root`, which is the top of the folder or a brand's folder. */
export const catalogFiles = (texts: FileTexts, root = ''): string[] =>
  Object.keys(texts).filter((path) => path.startsWith(root) && /^locales\/[^/]+\.json$/.test(path.slice(root.length)))

/** Reads one catalog. Catalogs are merged string by string, not replaced like other files. Throws a `TemplateError`. */
export function readCatalog(file: string, texts: FileTexts, templateNames: string[], isOwn: boolean): Catalog {
  const json = readJson(file, cleanText(texts[file] ?? ''))
  const tag = file.slice(file.lastIndexOf('/') + 1, -'.json'.length)
  const locale = canonicalLocale(tag) ?? json.fail([], 'Name the file after a locale, such as de.json or pt-BR.json.')
  checkCatalog(json, templateNames)
  return { file, lineOf: json.lineOf, locale, isOwn, sections: json.value as Catalog['sections'] }
}

/** Merges the catalogs' sections for the unsubscribe page. A later catalog's string wins. */
export function pageStringsOf(catalogs: Catalog[]): PageStrings {
  function merge(section: string) {
    const byLocale: Record<string, Record<string, string>> = {}
    for (const { locale, sections } of catalogs) {
      const strings = Object.entries(sections[section] ?? {}).flatMap(([key, text]) =>
        isObject(text) ? [] : [[key, text]],
      )
      if (strings.length) byLocale[locale] = { ...byLocale[locale], ...Object.fromEntries(strings) }
    }
    return byLocale
  }
  return { words: merge(PAGE), topics: merge(TOPICS) }
}

function checkCatalog({ value, fail }: JsonFile, templateNames: string[]) {
  const sections = [COMMON, PAGE, TOPICS, ...templateNames]
  for (const [section, strings] of Object.entries(value)) {
    if (!sections.includes(section) || !isObject(strings)) {
      const hint = sections.includes(section) ? '' : didYouMean(section, sections)
      return fail(
        [section],
        `Strings go in an object under a template's name or "${COMMON}", unlike "${section}".${hint}`,
      )
    }
    for (const [key, phrase] of Object.entries(strings)) {
      if (typeof phrase !== 'string' && section !== COMMON && !templateNames.includes(section)) {
        fail([section, key], `"${key}" must be a string.`)
      }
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

/** What decides the strings of one template. */
export interface Wording {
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
export function stringsOf(options: Wording): Pick<CompiledTemplate, 'strings' | 'translated'> {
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
