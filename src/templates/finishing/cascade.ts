// Decides what moves onto elements and what stays in the sheets, so that a browser computes the same styles as before.
import type { Element } from 'domhandler'
import type { Selector } from './selectors.ts'
import type { Declaration, Rule } from './stylesheet.ts'

/** One declaration as it bears on one element. */
export interface Claim {
  declaration: Declaration
  rule: Rule
  selector: Selector
  /** The higher wins among equally important ones. */
  rank: number
  /** Whether it holds for every reader. */
  isSure: boolean
}

export interface Cascade {
  /** What goes into each element's `style`, the weakest first. */
  inlined: Map<Element, Declaration[]>
  /** The selectors that were applied everywhere they match. */
  applied: Set<Selector>
  /** The selectors that match nothing here, and may match what a mail client adds. */
  idle: Set<Selector>
  /** What stays in a sheet and needs `!important` to go on winning over what was inlined. */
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
const groups = new Map<string, string>()

function groupOf(property: string): string {
  if (groups.size > 5000) groups.clear()
  if (!groups.has(property))
    groups.set(property, `${ALIASES.reduce((name, alias) => name.replace(...alias), property)}-`)
  return groups.get(property) as string
}

/** Whether two properties may set the same thing, as `margin` and `margin-top` do. */
export function overlap(one: string, other: string): boolean {
  const [first, second] = [groupOf(one), groupOf(other)]
  return first.startsWith(second) || second.startsWith(first) || one === 'all' || other === 'all'
}

export const ownProperties = ({ attribs }: Element): string[] =>
  [...(attribs.style ?? '').matchAll(/(?:^|;)\s*([\w-]+)\s*:/g)].map(([, name = '']) => name.toLowerCase())

const contests = (one: Claim, other: Claim) =>
  one.declaration !== other.declaration && overlap(one.declaration.property, other.declaration.property)

/** `canStyle` says whether an element has a tag to write to. */
export function resolve(rules: Rule[], elements: Element[], canStyle: (element: Element) => boolean): Cascade {
  const cascade: Cascade = { inlined: new Map(), applied: new Set(), idle: new Set(), promoted: new Set() }
  const claims = new Map<Element, Claim[]>()
  const unsure = new Map<Declaration, [Element, Claim][]>()
  let order = 0
  for (const rule of rules) {
    for (const selector of rule.selectors) {
      const matched = selector.matches ? elements.filter(selector.matches) : []
      const isSure = rule.kind === 'plain' && selector.isFixed
      if (isSure) cascade[matched.length ? 'applied' : 'idle'].add(selector)
      for (const [index, declaration] of rule.declarations.entries()) {
        const claim = { declaration, rule, selector, isSure, rank: selector.specificity * 1e6 + order + index }
        for (const element of matched) {
          listOf(claims, element).push(claim)
          if (!isSure && !declaration.important && rule.kind !== 'opaque')
            listOf(unsure, declaration).push([element, claim])
        }
      }
    }
    order += rule.declarations.length
  }

  // A promotion must change no other contest. The strongest go first, since a weaker one may depend on them.
  const strength = (uses: [Element, Claim][]) => uses.reduce((most, [, { rank }]) => Math.max(most, rank), 0)
  for (const [declaration, uses] of [...unsure].sort(([, one], [, other]) => strength(other) - strength(one))) {
    const rivals = uses.flatMap(([element, claim]) =>
      listOf(claims, element).flatMap((rival) =>
        contests(claim, rival) ? { ...rival, wins: rival.rank > claim.rank } : [],
      ),
    )
    const isNeeded = rivals.some(({ isSure, wins }) => isSure && !wins)
    const isHarmless =
      rivals.every((rival) =>
        rival.declaration.important ? rival.wins : !rival.wins || cascade.promoted.has(rival.declaration),
      ) &&
      uses.every(([element]) => !ownProperties(element).some((own) => overlap(own, declaration.property))) &&
      // Its rule's other selectors stay in the sheet too, and would be promoted with it.
      uses.every(([, { rule }]) => rule.kind !== 'plain' || rule.selectors.every(({ isFixed }) => !isFixed))
    if (isNeeded && isHarmless) cascade.promoted.add(declaration)
  }

  for (const [element, all] of claims) {
    const staying: Claim[] = []
    const moving: Declaration[] = []
    for (const claim of all.sort((one, other) => other.rank - one.rank)) {
      const { declaration, selector, isSure } = claim
      const yields = !declaration.important && staying.some((stronger) => contests(stronger, claim))
      if (isSure && !yields && canStyle(element)) moving.unshift(declaration)
      else {
        cascade.applied.delete(selector)
        if (!declaration.important && !cascade.promoted.has(declaration)) staying.push(claim)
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
