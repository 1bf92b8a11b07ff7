import { compile } from 'css-select'
import { parse, SelectorType, type Selector as Token } from 'css-what'
import type { AnyNode, Element } from 'domhandler'

export interface Selector {
  text: string
  specificity: number
  /** False if the selector depends on the reader, as `:hover` does. Then `matches` accepts all that it might match. */
  isFixed: boolean
  /** The attributes whose values the selector looks at. */
  attributes: string[]
  /** This is `undefined` if the selector styles a part of an element, such as `::before`. */
  matches?: (element: Element) => boolean
}

const POSITION = /^(root|(first|last|only)-(child|of-type)|nth-(last-)?(child|of-type))$/
const LOGICAL = /^(not|is|where|has)$/
const PART = /^(before|after|first-line|first-letter)$/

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

const attributesOf = (tokens: Token[]): string[] =>
  tokens.flatMap((token) =>
    token.type === 'attribute' && token.action !== 'exists'
      ? token.name.toLowerCase()
      : attributesOf(inner(token).flat()),
  )

/** Returns `undefined` for an invalid selector. In `quirksMode`, which HTML without a doctype gets, classes ignore case. */
export function readSelector(text: string, quirksMode: boolean): Selector | undefined {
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
      matches: isPart ? undefined : compile<AnyNode, Element>([loose], { quirksMode }),
    }
  } catch {
    return undefined
  }
}
