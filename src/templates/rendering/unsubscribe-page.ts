import type { PageStrings } from '../bundle.ts'
import type { Brand, UnsubscribePage } from '../contract.ts'
import { canonicalLocale, chooseLocale, isRightToLeft, localeLineage } from '../locale.ts'
import { member } from './data-path.ts'
import { splitPhrase } from './filters/translate.ts'

/** Picks the page's language as a mail's is picked, and fills in its words. */
export function unsubscribePage(
  { words, topics }: PageStrings,
  brand: Brand,
  topic: string,
  wanted = '',
): UnsubscribePage {
  const { translation: locale } = chooseLocale(wanted, ['en', ...Object.keys(words)], true, brand.locale)
  const tags = (...locales: (string | null | undefined)[]) => locales.flatMap((tag) => (tag ? localeLineage(tag) : []))
  const label = tags(canonicalLocale(wanted), locale, brand.locale, 'en')
    .map((tag) => member(topics[tag], topic) as string | undefined)
    .find(Boolean)
  const values = { topic: label ?? topic, brand: brand.name, 'brand.name': brand.name }
  const dir = isRightToLeft(locale) ? 'rtl' : 'ltr'
  // Without Unicode's isolating marks, a right-to-left sentence would draw "Alder Ltd." as ".Alder Ltd".
  const isolated = (value: unknown) => (dir === 'rtl' ? `\u2068${value}\u2069` : value)
  const fill = (text: string) =>
    splitPhrase(text)
      .map((part, at) => (at % 2 ? isolated(member(values, part) ?? `{${part}}`) : part))
      .join('')
  const layers = tags(locale, 'en').reverse()
  const strings = layers.flatMap((tag) => Object.entries(words[tag] ?? {})).map(([key, text]) => [key, fill(text)])
  return {
    brand,
    locale,
    dir,
    label: values.topic,
    strings: Object.fromEntries(strings),
  }
}
