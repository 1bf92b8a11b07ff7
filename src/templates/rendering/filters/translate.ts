import { memo } from '../../../base/memo.ts'
import type { Phrase } from '../../bundle.ts'
import { isMarkup } from '../../finishing/slots.ts'
import { type Data, valueAt } from '../data-path.ts'
import { spendOnReading } from './costs.ts'
import { type FilterContext, formatNumber } from './filters.ts'

/** Splits a phrase. Its text is at the even positions, and the names of its placeholders are at the odd ones. */
export const splitPhrase = (text: string): string[] => text.split(/\{\s*([A-Za-z_][\w.]*)\s*\}/)

/** A split phrase for each plural form. A phrase without plurals has only the form `other`. */
export type Forms = Record<string, string[]>

export function prepareStrings(strings: Record<string, Phrase>): Map<string, Forms> {
  const split = (phrase: Phrase): Forms =>
    typeof phrase === 'string'
      ? { other: splitPhrase(phrase) }
      : Object.fromEntries(Object.entries(phrase).map(([form, text]) => [form, splitPhrase(text)]))
  return new Map(Object.entries(strings).map(([key, phrase]) => [key, split(phrase)]))
}

const pluralRules = memo(100, (locale: string) => new Intl.PluralRules(locale))

/** What `t` needs of the mail that is being rendered. */
interface TranslationContext extends FilterContext {
  lookup(name: string): unknown
  text(value: unknown, site: number, path?: string): string
  phrase(pieces: unknown[], site: number): unknown
  refuse(site: number, value: unknown, reason: string): never
}

/** Implements `t(key, name=value, …)`. A placeholder that is not passed is looked up in the data. */
export function translate(
  run: TranslationContext,
  strings: Map<string, Forms>,
  sites: [number, ...number[]],
  args: unknown[],
): unknown {
  spendOnReading(args[0])
  const forms =
    strings.get(String(args[0])) ??
    run.refuse(sites[1] ?? sites[0], args[0], 'The template has no string for this value.')
  const passed = (args[1] ?? {}) as Data
  const names = Object.keys(passed)
  const count = 'count' in passed ? run.text(passed.count, sites[2 + names.indexOf('count')] ?? sites[0]) : undefined
  // An exact form such as `=0` comes before the count's plural category.
  const plural = count && (forms[`=${count}`] ?? forms[pluralRules(run.locale).select(Number(count))])
  const parts = plural || (forms.other ?? [])
  if (parts.length === 1 && !run.isRightToLeft) return parts[0]

  function placeholder(name: string): unknown {
    const position = names.indexOf(name)
    let value = passed[name]
    if (position < 0) {
      const dot = name.indexOf('.')
      value = dot < 0 ? run.lookup(name) : valueAt(run.lookup(name.slice(0, dot)), name.slice(dot + 1).split('.'))
    }
    if (name === 'count' && typeof value === 'number') return formatNumber(value, run.locale)
    if (isMarkup(value)) return value
    return position < 0 ? run.text(value, sites[0], name) : run.text(value, sites[2 + position] ?? sites[0])
  }

  const pieces = parts.map((part, at) => (at % 2 ? placeholder(part) : part))
  spendOnReading(pieces, 16)
  return run.phrase(pieces, sites[0])
}
