import type { Phrase } from '../bundle.ts'
import { memo } from '../memo.ts'

/** Text at even positions, the names of placeholders at odd ones. */
export const splitPhrase = (text: string): string[] => text.split(/\{\s*([A-Za-z_][\w.]*)\s*\}/)

/** A phrase's parts by plural form. One with no plurals has only `other`. */
export type Forms = Record<string, string[]>

export function prepareStrings(strings: Record<string, Phrase>): Map<string, Forms> {
  const split = (phrase: Phrase): Forms =>
    typeof phrase === 'string'
      ? { other: splitPhrase(phrase) }
      : Object.fromEntries(Object.entries(phrase).map(([form, text]) => [form, splitPhrase(text)]))
  return new Map(Object.entries(strings).map(([key, phrase]) => [key, split(phrase)]))
}

const pluralRules = memo(100, (locale) => new Intl.PluralRules(locale))
const category = memo(500, (key) => {
  const [locale = '', count] = key.split(' ')
  return pluralRules(locale).select(Number(count))
})

/** The form for `count`: an exact one such as `=0`, else its plural category, else `other`. */
export function pickForm(forms: Forms, count: unknown, locale: string): string[] {
  const plural = count === undefined ? undefined : (forms[`=${count}`] ?? forms[category(`${locale} ${Number(count)}`)])
  return plural ?? forms.other ?? []
}
