// Decides what moves onto elements and what stays in the sheets, so that a browser computes the same styles as before.
import type { Element } from 'domhandler'
import { memo } from '../../../base/memo.ts'
import { spend } from '../budget.ts'
import { keysOf, type Selector } from './selectors.ts'
import type { Declaration, Rule } from './stylesheet.ts'

/** A declaration whose selector matches an element. */
interface Match {
  declaration: Declaration
  rule: Rule
  selector: Selector
  /** Specificity, then source order. Of two equally important declarations, the one with the higher rank wins. */
  rank: number
  /** Whether the declaration applies for every reader, unlike one under `@media` or `:hover`. */
  isUnconditional: boolean
}

export interface Cascade {
  /** The declarations that go into each element's `style`, the weakest first. */
  inlined: Map<Element, Declaration[]>
  /** The selectors that were applied everywhere they match. */
  applied: Set<Selector>
  /** The selectors that match nothing here, and may match what a mail client adds. */
  unmatched: Set<Selector>
  /** The declarations that stay in a sheet and need `!important` to keep winning over the inlined ones. */
  promoted: Set<Declaration>
}

const CASCADE = 'inlining CSS'

const ALIASES: [RegExp, string][] = [
  [/^-\w+-/, ''],
  [/^line-height$/, 'font-line-height'],
  [/^(top|right|bottom|left)$/, 'inset-$1'],
  [/^border-.*radius$/, 'radius'],
  [/^border-(collapse|spacing)$/, '$1'],
  [/^(word-wrap|overflow-wrap)$/, 'wrap'],
  [/^(margin|padding|inset)-(inline|block).*/, '$1'],
  [/^border-.*/, 'border'],
  [/^(row-|column-|grid-)+gap$/, 'gap'],
]
const groupOf = memo(5000, (property: string) => {
  spend(30, CASCADE)
  return `${ALIASES.reduce((name, alias) => name.replace(...alias), property)}-`
})

/** Whether two properties may set the same thing, as `margin` and `margin-top` do. */
export function overlap(one: string, other: string): boolean {
  spend(2 + (one.length + other.length) / 16, CASCADE)
  // No real property has a longer name, and the cache must not hold long ones.
  const [first, second] = [groupOf(one.slice(0, 100)), groupOf(other.slice(0, 100))]
  return first.startsWith(second) || second.startsWith(first) || one === 'all' || other === 'all'
}

export function ownProperties({ attribs: { style } }: Element): string[] {
  if (!style) return []
  spend(5 + style.length / 2, CASCADE)
  return [...style.matchAll(/(?:^|;)\s*([\w-]+)\s*:/g)].map(([, name = '']) => name.toLowerCase())
}

/** Elements that match the same selectors and are alike in their own `style`, such as a table's rows. They share one cascade. */
interface Group {
  elements: Element[]
  canStyle: boolean
  ownProperties: string[]
  matches: Match[]
}

/** Returns the groups of elements that each selector matches. */
function matchGroups(selectors: Selector[], elements: Element[], canStyle: (element: Element) => boolean) {
  const byKey = new Map<string, Element[]>()
  for (const element of selectors.length ? elements : []) {
    spend(15 + (element.attribs.class?.length ?? 0), CASCADE)
    for (const key of keysOf(element)) listOf(byKey, key).push(element)
  }
  const matched = new Map<Element, number[]>()
  for (const [index, { key, matches }] of selectors.entries()) {
    const candidates = (matches && byKey.get(key)) || []
    spend(candidates.length / 2, CASCADE)
    for (const element of candidates) if (matches?.(element)) listOf(matched, element).push(index)
  }
  const groups = new Map<string, Group>()
  const bySelector = new Map<Selector | undefined, Group[]>()
  for (const [element, indices] of matched) {
    const group = { elements: [], canStyle: canStyle(element), ownProperties: ownProperties(element), matches: [] }
    const key = `${indices} ${group.canStyle} ${group.ownProperties}`
    if (!groups.has(key)) {
      groups.set(key, group)
      for (const index of indices) listOf(bySelector, selectors[index]).push(group)
    }
    groups.get(key)?.elements.push(element)
  }
  return { groups: groups.values(), bySelector }
}

const conflicts = (one: Match, other: Match) =>
  one.declaration !== other.declaration && overlap(one.declaration.property, other.declaration.property)

/** Runs the cascade. `canStyle` says whether an element has a tag to write to. */
export function resolve(rules: Rule[], elements: Element[], canStyle: (element: Element) => boolean): Cascade {
  const cascade: Cascade = { inlined: new Map(), applied: new Set(), unmatched: new Set(), promoted: new Set() }
  const { groups, bySelector } = matchGroups(
    rules.flatMap(({ selectors }) => selectors),
    elements,
    canStyle,
  )
  const conditional = new Map<Declaration, [Group, Match][]>()
  let order = 0
  for (const rule of rules) {
    for (const selector of rule.selectors) {
      const matched = bySelector.get(selector) ?? []
      spend(rule.declarations.length * (1 + 8 * matched.length), CASCADE)
      const isUnconditional = rule.kind === 'plain' && selector.isFixed
      if (isUnconditional) cascade[matched.length ? 'applied' : 'unmatched'].add(selector)
      for (const [index, declaration] of rule.declarations.entries()) {
        const match = { declaration, rule, selector, isUnconditional, rank: selector.specificity * 1e6 + order + index }
        for (const group of matched) {
          group.matches.push(match)
          if (!isUnconditional && !declaration.important && rule.kind !== 'opaque')
            listOf(conditional, declaration).push([group, match])
        }
      }
    }
    order += rule.declarations.length
  }

  // Adding `!important` must not change who wins any other conflict. The strongest declarations are decided first,
  // since the answer for a weaker one may depend on them.
  const strongestFirst = [...conditional]
    .map(([declaration, uses]) => ({
      declaration,
      uses,
      rank: uses.reduce((most, [, { rank }]) => Math.max(most, rank), 0),
    }))
    .sort((one, other) => other.rank - one.rank)
  for (const { declaration, uses } of strongestFirst) {
    const rivals = uses.flatMap(([{ matches }, match]) => {
      spend(matches.length + match.rule.selectors.length, CASCADE)
      return matches
        .filter((rival) => conflicts(match, rival))
        .map((rival) => ({ ...rival, wins: rival.rank > match.rank }))
    })
    const isNeeded = rivals.some(({ isUnconditional, wins }) => isUnconditional && !wins)
    const isHarmless =
      rivals.every((rival) =>
        rival.declaration.important ? rival.wins : !rival.wins || cascade.promoted.has(rival.declaration),
      ) &&
      uses.every(([group]) => !group.ownProperties.some((own) => overlap(own, declaration.property))) &&
      // Its rule's other selectors stay in the sheet too, and would be promoted with it.
      uses.every(([, { rule }]) => rule.kind !== 'plain' || rule.selectors.every(({ isFixed }) => !isFixed))
    if (isNeeded && isHarmless) cascade.promoted.add(declaration)
  }

  for (const group of groups) {
    const staying: Match[] = []
    const moving: Declaration[] = []
    for (const match of group.matches.sort((one, other) => other.rank - one.rank)) {
      const { declaration, selector, isUnconditional } = match
      spend(staying.length / 4, CASCADE)
      const yields = !declaration.important && staying.some((stronger) => conflicts(stronger, match))
      if (isUnconditional && !yields && group.canStyle) moving.push(declaration)
      else {
        cascade.applied.delete(selector)
        if (!declaration.important && !cascade.promoted.has(declaration)) staying.push(match)
      }
    }
    const inlined = [...new Set(moving)].reverse()
    for (const element of inlined.length ? group.elements : []) cascade.inlined.set(element, inlined)
  }
  return cascade
}

function listOf<Key, Item>(lists: Map<Key, Item[]>, key: Key): Item[] {
  if (!lists.has(key)) lists.set(key, [])
  return lists.get(key) as Item[]
}
