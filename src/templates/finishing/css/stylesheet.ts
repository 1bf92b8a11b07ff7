/// <reference path="../../untyped-modules.d.ts" />
import type { CssNode } from 'css-tree'
import parse from 'css-tree/parser'
import { memo } from '../../../base/memo.ts'
import { occurrences, spend } from '../budget.ts'
import { slotsIn } from '../slots.ts'
import { VERBATIM, withoutNesting } from './nesting.ts'
import { readSelector, type Selector } from './selectors.ts'

export interface Declaration {
  property: string
  value: string
  important: boolean
}

export interface Rule {
  selectors: Selector[]
  declarations: Declaration[]
  /** A rule under `@media` or `@supports` is `conditional`. An `opaque` rule can be neither moved nor changed. */
  kind: 'plain' | 'conditional' | 'opaque'
  /** The rule's offsets in the sheet. */
  start: number
  end: number
}

export interface Stylesheet {
  rules: Rule[]
  /** The slots that stand for more than a declaration's value. */
  shapingSlots: number[]
  /** The text that the rules' offsets point into. It differs from the source only if that has nested rules. */
  css: string
}

/** Reads CSS as a browser does: invalid parts are skipped, and the rest applies. */
function read(css: string, quirksMode: boolean, isFlat = false): Stylesheet {
  const rules: Rule[] = []
  const textOf = ({ loc }: CssNode) => css.slice(loc?.start.offset, loc?.end.offset)
  let nests = false

  function visit(nodes: Iterable<CssNode>, kind: Rule['kind']) {
    for (const node of nodes) {
      if (node.type === 'Atrule' && node.block && !/keyframes$/i.test(node.name)) {
        visit(
          node.block.children,
          kind !== 'opaque' && /^(media|supports)$/i.test(node.name) ? 'conditional' : 'opaque',
        )
      }
      if (node.type !== 'Rule') continue
      const written = node.prelude.type === 'SelectorList' ? node.prelude.children.toArray().map(textOf) : []
      const selectors = written.flatMap((text) => readSelector(text.trim(), quirksMode) ?? [])
      // One selector that a client does not know makes it skip the whole rule, which authors use to single clients out.
      const isUnderstood = selectors.length === written.length && !/:-/.test(textOf(node.prelude))
      const declarations = node.block.children.toArray().flatMap((child) => {
        nests ||=
          child.type !== 'Declaration'
            ? textOf(child).includes('{')
            : !child.property.startsWith('--') &&
              textOf(child)
                .replace(/"[^"]*"|'[^']*'/g, '')
                .includes('{')
        if (
          child.type !== 'Declaration' ||
          (typeof child.important === 'string' && !/^important$/i.test(child.important))
        )
          return []
        const property = child.property.startsWith('--') ? child.property : child.property.toLowerCase()
        return { property, value: textOf(child.value).trim(), important: child.important !== false }
      })
      const { start, end } = node.loc as NonNullable<CssNode['loc']>
      rules.push({
        selectors,
        declarations,
        kind: isUnderstood ? kind : 'opaque',
        start: start.offset,
        end: end.offset,
      })
    }
  }

  // Each error quotes the source, for which it is split into lines.
  const onParseError = () => void spend(300 + css.length / 8, 'errors in CSS')
  const sheet = parse(css, { positions: true, parseValue: false, parseAtrulePrelude: false, onParseError })
  visit(sheet.type === 'StyleSheet' ? sheet.children : [], 'plain')
  if (nests && !isFlat) {
    const flat = withoutNesting(css)
    spendOnSheet(flat)
    return read(flat, quirksMode, true)
  }
  const values = new Set(slotsIn(rules.flatMap(({ declarations }) => declarations.map(({ value }) => value)).join()))
  return { rules, css, shapingSlots: slotsIn(css).filter((index) => !values.has(index)) }
}

/** A parsed sheet can take hundreds of times the memory of its text, so only one large sheet is cached. */
const [readSmall, readLarge] = [memo(20, read), memo(1, read)]

/** Spends for parsing a sheet, and returns those steps. */
function spendOnSheet(css: string): number {
  const parts = [...'{,:.>+~[( '].map((mark) => occurrences(css, mark))
  const [rules = 0, lists = 0] = parts
  const steps = 300 + css.length + 60 * (rules + lists) + 8 * parts.reduce((sum, count) => sum + count)
  spend(steps, 'CSS rules')
  return steps
}

export function readStylesheet(css: string, quirksMode: boolean): Stylesheet {
  const cached = spendOnSheet(css) < 100_000 ? readSmall : readLarge
  // A slice of a string keeps the whole string in memory, so the cache gets a copy.
  return cached(structuredClone(css), quirksMode)
}

const COMMENT = new RegExp(String.raw`${VERBATIM}|/\*[^]*?(?:\*/|$)`, 'g')
const SPACE = new RegExp(String.raw`${VERBATIM}|\s+`, 'g')
const PUNCTUATION = new RegExp(String.raw`${VERBATIM}| ?;? ?(\}) ?| ?([{;,!]) ?|(:) `, 'g')

/** Drops the comments and space that CSS does not need. Lines stay short, since SMTP limits their length. */
export function compact(css: string): string {
  spend(10 + css.length, 'CSS rules')
  return css
    .replace(COMMENT, '$1')
    .replace(SPACE, (_, kept) => kept ?? ' ')
    .replace(PUNCTUATION, (_, kept, end, mark, colon) => (end ? '}\n' : (kept ?? mark ?? colon)))
    .replace(/^ | $/g, '')
}
