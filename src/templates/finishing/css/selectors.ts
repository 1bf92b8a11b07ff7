import { compile, type Options } from 'css-select'
import { type AttributeSelector, isTraversal, parse, SelectorType, type Selector as Token } from 'css-what'
import { type AnyNode, Element, hasChildren, isTag } from 'domhandler'
import { spend } from '../budget.ts'

export interface Selector {
  text: string
  specificity: number
  /** False if the selector depends on the reader, as `:hover` does. Then `matches` accepts all that it might match. */
  isFixed: boolean
  /** The parts of the selector that look at an attribute's value. */
  attributes: AttributeSelector[]
  /** Only an element with this among its `keysOf` can match. */
  key: string
  /** This is `undefined` if the selector styles a part of an element, such as `::before`. */
  matches?: (element: Element) => boolean
}

const POSITION = /^(root|(first|last|only)-(child|of-type)|nth-(last-)?(child|of-type))$/
const LOGICAL = /^(not|is|where|has)$/
const PART = /^(before|after|first-line|first-letter)$/

function visited<Value>(value: Value, steps = 0.25): Value {
  spend(steps, 'CSS selectors')
  return value
}

/** css-select sees the document through this, so a selector spends for each element that it looks at. */
const adapter: Options<AnyNode, Element>['adapter'] = {
  isTag: (node): node is Element => visited(isTag(node)),
  getName: ({ name }) => visited(name),
  getParent: ({ parent }) => visited(parent),
  getChildren: (node) => (hasChildren(node) ? visited(node.children, node.children.length / 8) : []),
  getSiblings: (node) => node.parent?.children ?? [node],
  prevElementSibling({ prev }) {
    while (prev && !visited(isTag(prev))) prev = prev.prev
    return prev as Element | null
  },
  getAttributeValue: ({ attribs }, name) => visited(attribs[name], 0.5 + (attribs[name]?.length ?? 0) / 32),
  hasAttrib: ({ attribs }, name) => visited(name in attribs),
  // No selector that is compiled here needs these two.
  getText: () => '',
  removeSubsets: (nodes) => nodes,
}

/** The tag and classes by which an element is indexed, so that each selector tries few elements. */
export const keysOf = ({ name, attribs }: Element): Set<string> =>
  new Set(['*', name.toLowerCase(), ...(attribs.class?.toLowerCase().split(/\s+/) ?? []).map((each) => `.${each}`)])

function keyOf(tokens: Token[]): string {
  let key = '*'
  for (const token of tokens) {
    if (isTraversal(token)) key = '*'
    else if (token.type === 'tag') key = token.name
    else if (token.type === 'attribute' && token.name === 'class' && token.action === 'element') key = `.${token.value}`
  }
  return key.toLowerCase()
}

const inner = (token: Token): Token[][] => (token.type === 'pseudo' && Array.isArray(token.data) ? token.data : [])

function isFixed(token: Token): boolean {
  if (token.type === 'pseudo-element') return false
  if (token.type !== 'pseudo') return true
  return LOGICAL.test(token.name) ? inner(token).flat().every(isFixed) : POSITION.test(token.name)
}

function weight(token: Token): number {
  if (token.type === 'attribute') return token.name === 'id' && token.ignoreCase === 'quirks' ? 1e6 : 1e3
  if (token.type !== 'pseudo') return token.type === 'tag' || token.type === 'pseudo-element' ? 1 : 0
  if (token.name === 'where') return 0
  return LOGICAL.test(token.name) ? Math.max(0, ...inner(token).map(specificityOf)) : 1e3
}

const specificityOf = (tokens: Token[]): number => tokens.reduce((sum, token) => sum + weight(token), 0)

const attributesOf = (tokens: Token[]): AttributeSelector[] =>
  tokens.flatMap((token) =>
    token.type === 'attribute' && token.action !== 'exists'
      ? { ...token, name: token.name.toLowerCase() }
      : attributesOf(inner(token).flat()),
  )

/** Returns the test of an attribute's value that a part such as `[href^=tel]` makes. */
export function valueTest(part: AttributeSelector): (value: string) => boolean {
  spend(50, 'CSS selectors')
  const matches = compile<AnyNode, Element>([[{ ...part }]], { adapter })
  return (value) => matches(new Element('a', { [part.name]: value }))
}

/** Returns `undefined` for an invalid selector. In `quirksMode`, which HTML without a doctype gets, classes ignore case. */
export function readSelector(text: string, quirksMode: boolean): Selector | undefined {
  // css-select sorts a selector's parts in a time that grows with the square of their number.
  spend(text.length ** 2 / 100, 'CSS selectors')
  try {
    const [tokens = []] = parse(text)
    const isPart = tokens.some(
      (token) => token.type === 'pseudo-element' || (token.type === 'pseudo' && PART.test(token.name)),
    )
    const loose = tokens.map(
      (token): Token => (isFixed(token) ? token : { type: SelectorType.Universal, namespace: null }),
    )
    return {
      text,
      specificity: specificityOf(tokens),
      isFixed: tokens.every(isFixed),
      attributes: attributesOf(tokens),
      key: keyOf(tokens),
      matches: isPart ? undefined : compile<AnyNode, Element>([loose], { quirksMode, adapter }),
    }
  } catch {
    return undefined
  }
}
