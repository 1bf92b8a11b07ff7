// Decides what moves onto elements and what stays in the sheets, so that a browser computes the same styles as before.
import type { Element } from 'domhandler'
import { memo } from '../../base/memo.ts'
import type { Selector } from './selectors.ts'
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
const groupOf = memo(
  5000,
  (property: string) => `${ALIASES.reduce((name, alias) => name.replace(...alias), property)}-`,
)

/** Whether two properties may set the same thing, as `margin` and `margin-top` do. */
export function overlap(one: string, other: string): boolean {
  const [first, second] = [groupOf(one), groupOf(other)]
  return first.startsWith(second) || second.startsWith(first) || one === 'all' || other === 'all'
}

export const ownProperties = ({ attribs }: Element): string[] =>
  [...(attribs.style ?? '').matchAll(/(?:^|;)\s*([\w-]+)\s*:/g)].map(([, name = '']) => name.toLowerCase())

const conflicts = (one: Match, other: Match) =>
  one.declaration !== other.declaration && overlap(one.declaration.property, other.declaration.property)

/** Runs the cascade. `canStyle` says whether an element has a tag to write to. */
export function resolve(rules: Rule[], elements: Element[], canStyle: (element: Element) => boolean): Cascade {
  const cascade: Cascade = { inlined: new Map(), applied: new Set(), unmatched: new Set(), promoted: new Set() }
  const matches = new Map<Element, Match[]>()
  const conditional = new Map<Declaration, [Element, Match][]>()
  let order = 0
  for (const rule of rules) {
    for (const selector of rule.selectors) {
      const matched = selector.matches ? elements.filter(selector.matches) : []
      const isUnconditional = rule.kind === 'plain' && selector.isFixed
      if (isUnconditional) cascade[matched.length ? 'applied' : 'unmatched'].add(selector)
      for (const [index, declaration] of rule.declarations.entries()) {
        const match = { declaration, rule, selector, isUnconditional, rank: selector.specificity * 1e6 + order + index }
        for (const element of matched) {
          listOf(matches, element).push(match)
          if (!isUnconditional && !declaration.important && rule.kind !== 'opaque')
            listOf(conditional, declaration).push([element, match])
        }
      }
    }
    order += rule.declarations.length
  }

  // Adding `!important` must not change who wins any other conflict. The strongest declarations are decided first,
  // since the answer for a weaker one may depend on them.
  const strength = (uses: [Element, Match][]) => uses.reduce((most, [, { rank }]) => Math.max(most, rank), 0)
  for (const [declaration, uses] of [...conditional].sort(([, one], [, other]) => strength(other) - strength(one))) {
    const rivals = uses.flatMap(([element, match]) =>
      listOf(matches, element).flatMap((rival) =>
        conflicts(match, rival) ? { ...rival, wins: rival.rank > match.rank } : [],
      ),
    )
    const isNeeded = rivals.some(({ isUnconditional, wins }) => isUnconditional && !wins)
    const isHarmless =
      rivals.every((rival) =>
        rival.declaration.important ? rival.wins : !rival.wins || cascade.promoted.has(rival.declaration),
      ) &&
      uses.every(([element]) => !ownProperties(element).some((own) => overlap(own, declaration.property))) &&
      // Its rule's other selectors stay in the sheet too, and would be promoted with it.
      uses.every(([, { rule }]) => rule.kind !== 'plain' || rule.selectors.every(({ isFixed }) => !isFixed))
    if (isNeeded && isHarmless) cascade.promoted.add(declaration)
  }

  for (const [element, all] of matches) {
    const staying: Match[] = []
    const moving: Declaration[] = []
    for (const match of all.sort((one, other) => other.rank - one.rank)) {
      const { declaration, selector, isUnconditional } = match
      const yields = !declaration.important && staying.some((stronger) => conflicts(stronger, match))
      if (isUnconditional && !yields && canStyle(element)) moving.unshift(declaration)
      else {
        cascade.applied.delete(selector)
        if (!declaration.important && !cascade.promoted.has(declaration)) staying.push(match)
      }
    }
    if (moving.length) cascade.inlined.set(element, [...new Set(moving.reverse())].reverse())
  }
  return cascade
}

function listOf<Key, Item>(lists: Map<Key, Item[]>, key: Key): Item[] {
  if (!lists.has(key)) lists.set(key, [])
  return lists.get(key) as Item[]
}
