// This module works out which strings a named brand's mails have.
import { didYouMean } from '../../../message/request/invalid-input.ts'
import { BRAND_FIELDS } from '../../brand.ts'
import type { CompiledTemplate, Phrase } from '../../bundle.ts'
import { languageOf } from '../../locale.ts'
import { type Data, isObject, member } from '../../rendering/data-path.ts'
import { DEFAULT_NAMES } from '../../rendering/run.ts'
import { TemplateError } from '../../template-error.ts'
import { UNSUBSCRIBE_URL } from '../../unsubscribe-link.ts'
import { type Catalog, COMMON, placeholdersOf, stringsOf, type Wording } from '../strings.ts'

/**
 * Returns the catalogs that all brands share. A string of the user's that replaces a built-in one is left out, because
 * that is where the default brand's name and legal lines get written. `ownTemplates` keep all their strings.
 */
export function sharedCatalogs(catalogs: Catalog[], ownTemplates: string[]): Catalog[] {
  return catalogs.map((catalog) => {
    if (!catalog.isOwn) return catalog
    const builtIn = catalogs.find(({ isOwn, locale }) => !isOwn && locale === languageOf(catalog.locale))
    const sections = Object.entries(catalog.sections).map(([section, strings]) => {
      const replaced = ownTemplates.includes(section) ? undefined : member(builtIn?.sections, section)
      return [
        section,
        Object.fromEntries(Object.entries(strings).filter(([key]) => member(replaced, key) === undefined)),
      ]
    })
    return { ...catalog, sections: Object.fromEntries(sections) }
  })
}

/** Throws a `TemplateError` for a string of the brand's that would make every send of `template` fail. */
function checkStrings(own: Catalog[], template: CompiledTemplate, { analysis }: Wording, globals: Data) {
  const { name, schema, samples } = template.info
  const fields = [...Object.values(samples), schema.properties ?? {}, globals].flatMap((data) => Object.keys(data))
  const roots = Object.keys(template.variables).map((path) => path.split('.')[0] ?? '')
  const brandFields = BRAND_FIELDS.map((field) => `brand.${field}`)

  for (const { file, sections, lineOf } of own) {
    for (const { key, passed } of analysis.phrases) {
      const section = [name, COMMON].find((each) => key && member(sections[each], key) !== undefined)
      if (!section || !key) continue
      const phrase = sections[section]?.[key] as Phrase
      const fail = (cause: string) => new TemplateError(file, lineOf([section, key]), cause)
      if (isObject(phrase) && !passed.includes('count')) {
        throw fail(`"${key}" has plural forms, but "${name}" gives it no count. Write one string.`)
      }
      const known = [...passed, ...fields, ...roots, ...DEFAULT_NAMES, 'locale', UNSUBSCRIBE_URL]
      const unknown = placeholdersOf(phrase).find(
        (path) => !brandFields.includes(path) && !known.includes(path.split('.')[0] ?? ''),
      )
      if (unknown === undefined) continue
      const hint = didYouMean(unknown, [...known, ...brandFields])
      throw fail(`"${key}" has the placeholder {${unknown}}, for which "${name}" has no value.${hint}`)
    }
  }
}

/** Returns the strings of `template` that differ for a brand, by locale. A locale that only the brand has is always listed. */
export function changedStrings(
  template: CompiledTemplate,
  wording: Wording,
  brand: { shared: Catalog[]; own: Catalog[]; globals: Data },
): CompiledTemplate['strings'] {
  checkStrings(brand.own, template, wording, brand.globals)
  // The brand's placeholders are not the template's variables, so they are collected in a copy.
  const analysis = { ...wording.analysis, variables: {} }
  const { strings } = stringsOf({ ...wording, analysis, catalogs: [...brand.shared, ...brand.own] })
  const changes = Object.entries(strings).flatMap(([locale, byKey]) => {
    const usual = template.strings[locale] ?? template.strings[template.info.locales[0] ?? '']
    const changed = Object.entries(byKey).filter(([key, phrase]) => phrase !== usual?.[key])
    return changed.length || !template.strings[locale] ? [[locale, Object.fromEntries(changed)]] : []
  })
  return Object.fromEntries(changes)
}
