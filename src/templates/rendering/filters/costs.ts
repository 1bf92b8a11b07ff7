// What filters and methods spend of a render's budget. Most read their arguments once. The ones that are named here do
// less than that, or can make much more than they are given.
import { occurrences, spend } from '../../finishing/budget.ts'
import { isMarkup } from '../../finishing/slots.ts'
import { isPlainObject, member } from '../data-path.ts'

const VALUES = 'filters and operators'

/** Spends what it takes to turn `value` into text or a number, and returns those steps. */
export function spendOnReading(value: unknown, charsPerStep = 64, intoObjects = false, depth = 0): number {
  const text = isMarkup(value) ? value.val : value
  let steps = 1 + depth + (typeof text === 'string' ? text.length / charsPerStep : 0)
  // Spending at each value stops the walk of a list that holds another one many times over.
  spend(steps, VALUES)
  const inner = Array.isArray(value) ? value : intoObjects && isPlainObject(value) ? Object.entries(value).flat() : []
  for (const item of inner) steps += spendOnReading(item, charsPerStep, intoObjects, depth + 1)
  return steps
}

const lengthOf = (value: unknown) => (value as { length?: number } | undefined)?.length ?? 0
const charsOf = (value: unknown) => String(value ?? '').length

/** A search may compare the whole of `part` at each position. */
export const searchCost = (text: unknown, part: unknown): number => (charsOf(text) * (8 + charsOf(part))) / 128

function replaceCost(text: unknown, old: unknown, replacement: unknown): number {
  spend(searchCost(text, old), VALUES)
  const source = String(text)
  const count = old instanceof RegExp ? lengthOf(source.match(old)) : occurrences(source, String(old))
  // $` and $' stand for all the text before and after the match.
  const copies = lengthOf(String(replacement).match(/\$[`']/g))
  return (count * (16 + charsOf(replacement) + copies * source.length)) / 8
}

type Cost = (subject: unknown, first: unknown, second: unknown, all: unknown[]) => number

const joinCost: Cost = (list, separator) => (lengthOf(list) * charsOf(separator)) / 8
const sortCost: Cost = (list) => 5 * spendOnReading(list, 4, true)
const testCost: Cost = (list, _test, argument) => lengthOf(list) * (1 + spendOnReading(argument))

/** These filters never turn the items of a list into text. */
const SHALLOW_FILTERS = /^(batch|slice|list|reverse|selectattr|rejectattr|sum|first|last|random|length)$/

const FILTER_COSTS: Record<string, Cost> = {
  length: (value) => (isPlainObject(value) ? 4 * Object.keys(value).length : 0),
  first: () => 0,
  last: () => 0,
  random: () => 0,
  list: (value) => (isPlainObject(value) ? 4 * Object.keys(value).length : lengthOf(value) / 2),
  reverse: (list) => lengthOf(list) / 2,
  selectattr: (list, name) => (lengthOf(list) * spendOnReading(name)) / 4,
  rejectattr: (list, name) => (lengthOf(list) * spendOnReading(name)) / 4,
  batch: (list, size, filler) => lengthOf(list) * spendOnReading(size) + (filler ? Number(size) : 0),
  slice: (list, count) => lengthOf(list) / 2 + 4 * Number(count) * spendOnReading(count),
  sum(list, name) {
    const key = name ? String(name) : undefined
    for (const item of Array.isArray(list) ? list : []) spendOnReading(key ? member(item, key) : item)
    return (lengthOf(list) * charsOf(name)) / 16
  },
  select: testCost,
  reject: testCost,
  groupby: (list, name) => lengthOf(list) * (2 + charsOf(name) / 4),
  sort: sortCost,
  dictsort: sortCost,
  join: (list, separator, name, all) => joinCost(list, separator, name, all) + joinCost(list, name, name, all),
  replace: replaceCost,
  center: (_text, width) => Number(width) * 2,
  indent: (text, width) => (occurrences(String(text), '\n') + 16) * (2 + (Number(width) || 4) / 8),
  title: (text) => charsOf(text),
  urlize: (text) => 2 * charsOf(text),
  nl2br: (text) => 4 * (occurrences(String(text), '\n') + occurrences(String(text), '\r')),
  // Each placeholder may name any value, and be 999 characters wide.
  format: (pattern, _first, _second, all) =>
    occurrences(String(pattern), '%') * (64 + spendOnReading(all.slice(1), 8, true)),
  date: () => 30,
  datetime: () => 40,
}

export function spendOnFilter(name: string, args: unknown[]): void {
  for (const value of args.slice(SHALLOW_FILTERS.test(name) ? 1 : 0)) spendOnReading(value, 2, true)
  spend(4 + (FILTER_COSTS[name]?.(args[0], args[1], args[2], args) ?? 0), `the "${name}" filter`)
}

/** Spends for a method of a string or a list. What `repeat` or `padStart` makes is paid for before anything reads it. */
export function spendOnMethod(holder: unknown, name: string, args: unknown[]): void {
  const [first, second] = args
  const what = `the "${name}" method`
  if (typeof holder === 'string' || isMarkup(holder)) {
    spendOnReading(args, 8)
    spend(/^replace/.test(name) ? replaceCost(holder, first, second) : searchCost(holder, first), what)
    // Unicode's normal forms sort each run of combining marks, in a time that grows with the square of its length.
    if (/^(normalize|localeCompare)/.test(name)) spend(lengthOf(`${holder}${first}`.match(/\p{M}/gu)) ** 2 / 32, what)
    if (!/^(slice|substr|char|at$|startsWith|endsWith)/.test(name)) spend(lengthOf(holder) / 4, what)
  } else if (Array.isArray(holder) && !/^(push|pop|at)$/.test(name)) {
    if (/^(join|to|sort|flat)/.test(name)) spend(sortCost(holder, first, second, args), what)
    spendOnReading(args)
    spend(
      name === 'join' ? joinCost(holder, first, second, args) : (holder.length * (8 + charsOf(first) / 16)) / 128,
      what,
    )
  }
}

/** Spends for the memory that the result of a filter or call takes, and returns the result. */
export function spendOnResult(result: unknown): unknown {
  if (typeof result === 'string') spend(result.length / 8, VALUES)
  else if (Array.isArray(result)) spend(result.length / 2, VALUES)
  return result
}
