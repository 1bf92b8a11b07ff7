// A misspelt or missing string does not stop a mail: the reader gets that sentence in the default language. So only
// these checks can tell the author.
import { didYouMean } from '../../message/request/invalid-input.ts'
import type { CompiledTemplate, FileDiagnostic, Phrase } from '../bundle.ts'
import { languageOf, localeLineage } from '../locale.ts'
import type { Analysis } from './analyze.ts'
import { type Catalog, COMMON, PAGE, placeholdersOf } from './strings.ts'

const keysIn = (catalogs: Catalog[], section: string) =>
  catalogs.flatMap(({ sections }) => Object.keys(sections[section] ?? {}))
const warning = (file: string, line: number, cause: string): FileDiagnostic => ({
  file,
  line,
  cause,
  level: 'warning',
  rule: 'translation',
})

/** Warns of the user's keys in `section` that none of `templates` asks for. */
export function unknownKeys(catalogs: Catalog[], section: string, templates: CompiledTemplate[]): FileDiagnostic[] {
  const defaults = templates.map(({ info }) => info.locales[0] ?? '')
  const used = templates.flatMap(({ strings }, at) => Object.keys(strings[defaults[at] ?? ''] ?? {}))
  const known = [
    ...used,
    ...keysIn(
      catalogs.filter(({ isOwn }) => !isOwn),
      section,
    ),
  ]
  const originals = catalogs.filter(({ locale }) => defaults.includes(locale))
  return catalogs.flatMap((catalog) =>
    keysIn([catalog], section).flatMap((key) => {
      const hint = didYouMean(key, known)
      // The default locale may hold a string that is no longer used, and the other locales its translation.
      if (known.includes(key) || (!hint && keysIn(originals, section).includes(key))) return []
      return warning(
        catalog.file,
        catalog.lineOf([section, key]),
        `No template asks for "${key}" under "${section}".${hint}`,
      )
    }),
  )
}

/** Warns of keys and placeholders that the unsubscribe page does not have. */
export function unknownPageWords(catalogs: Catalog[]): FileDiagnostic[] {
  const known = keysIn(
    catalogs.filter(({ isOwn }) => !isOwn),
    PAGE,
  )
  return catalogs.flatMap(({ file, lineOf, sections }) =>
    Object.entries(sections[PAGE] ?? {}).flatMap(([key, phrase]) => {
      const strange = placeholdersOf(phrase).find((path) => !/^(topic|brand|brand\.name)$/.test(path))
      const cause = known.includes(key)
        ? strange && `"${key}" has the placeholder {${strange}}. The page has only {topic} and {brand}.`
        : `The unsubscribe page has no "${key}".${didYouMean(key, known)}`
      return cause ? warning(file, lineOf([PAGE, key]), cause) : []
    }),
  )
}

/** Warns of the strings that a template's translations lack, and of misspelt placeholders in them. */
export function checkTranslations(
  catalogs: Catalog[],
  template: CompiledTemplate,
  analysis: Analysis,
): FileDiagnostic[] {
  const { name, locales } = template.info
  const [defaultLocale = '', ...others] = locales
  const original = template.strings[defaultLocale] ?? {}
  const asked = [...analysis.phrases.map(({ key }) => key), ...keysIn(catalogs, name)]
  const passed = analysis.phrases.flatMap((phrase) => phrase.passed)

  return others.flatMap((locale) => {
    const layers = catalogs.filter((catalog) => localeLineage(locale).includes(catalog.locale))
    const { file = `locales/${locale}.json`, lineOf = () => 1 } =
      layers.findLast((each) => each.locale === locale) ?? {}
    const has = [...keysIn(layers, name), ...keysIn(layers, COMMON)]
    const isLacking = (key: string) =>
      asked.includes(key) && !has.includes(key) && languageOf(locale) !== languageOf(defaultLocale)
    const lacking = Object.keys(original)
      .filter(isLacking)
      .map((key) => `"${key}"`)
    const cause = `"${name}" lacks ${lacking.join(', ')} in ${locale}, so the reader gets that text in ${defaultLocale}.`

    const strange = Object.entries(original).flatMap(([key, phrase]) => {
      const expected = [...placeholdersOf(phrase), ...passed]
      return placeholdersOf(template.strings[locale]?.[key] as Phrase).flatMap((path) => {
        const hint = expected.includes(path) ? '' : didYouMean(path, expected)
        return hint ? warning(file, lineOf([name, key]), `"${key}" has the placeholder {${path}}.${hint}`) : []
      })
    })
    return lacking.length ? [warning(file, lineOf([name]), cause), ...strange] : strange
  })
}
