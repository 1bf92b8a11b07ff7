import { memo } from '../base/memo.ts'

/** The longest locale tag that is looked at; real ones are far shorter. */
const MAX_TAG_CHARS = 64

const canonical = memo(200, (tag: string): string | null => {
  try {
    // POSIX writes `pt_BR.UTF-8`, and an Accept-Language header lists its favourite first.
    const first = tag.trim().replace(/[.@,;].*/s, '')
    const { baseName } = new Intl.Locale(first.replaceAll('_', '-'))
    return /^[a-z]{2,3}(-|$)/.test(baseName) ? baseName : null
  } catch {
    return null
  }
})

/** `pt_BR` and `PT-br` give `pt-BR`; `auto` and anything else that names no language give `null`. */
export const canonicalLocale = (tag: string): string | null => canonical(tag.slice(0, MAX_TAG_CHARS))

export const languageOf = (locale: string): string => locale.split('-')[0] ?? ''

/** Lists a tag and its parents, such as `zh-Hant-TW`, `zh-Hant` and `zh`. */
export function localeLineage(tag: string): string[] {
  const parts = tag.split('-')
  return parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join('-'))
}

const RIGHT_TO_LEFT = /^(Adlm|Arab|Aran|Hebr|Mand|Mend|Nkoo|Rohg|Samr|Syrc|Thaa|Yezi)$/

const likely = (tag: string) => new Intl.Locale(tag).maximize()

export const isRightToLeft = (tag: string): boolean => RIGHT_TO_LEFT.test(likely(tag).script ?? '')

export interface LocaleChoice {
  /** The locale whose strings are used. */
  translation: string
  /** The locale that formats money, dates and plurals. */
  format: string
}

/** Picks the nearest of `available`. If the wanted language is missing, it tries `usual`, and then the first one. */
export function chooseLocale(wanted: string, available: string[], translated: boolean, usual?: string): LocaleChoice {
  const fallback = available[0] ?? 'en'
  const tag = canonicalLocale(wanted) ?? usual ?? fallback
  const lineage = localeLineage(tag)
  const { language, script, region } = likely(tag)
  const related = available.filter((other) => likely(other).language === language)
  // A reader of Traditional Chinese is better served by another region's than by Simplified.
  const readable = related.filter((other) => likely(other).script === script)
  const choices = readable.length ? readable : related
  const nearest =
    lineage.find((parent) => choices.includes(parent)) ??
    choices.find((other) => likely(other).region === region) ??
    choices[0]
  if (!nearest && translated && usual && tag !== usual) return chooseLocale(usual, available, translated)
  // An English sentence should not hold a Japanese date. Nor should the machine's own locale stand in for an unknown one.
  const follows = (nearest || !translated) && Intl.DateTimeFormat.supportedLocalesOf(tag).length > 0
  return { translation: nearest ?? fallback, format: follows ? tag : (nearest ?? fallback) }
}
