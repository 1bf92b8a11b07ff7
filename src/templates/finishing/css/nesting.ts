// Mail clients do not know CSS nesting, so nested rules are written out as the plain rules that they stand for.
import { spend } from '../budget.ts'
import { readSelector } from './selectors.ts'

const NESTING = 'nested CSS rules'
/** This matches the parts of CSS in which punctuation means nothing: strings, addresses and escapes. */
export const VERBATIM = /("[^"\n]*"|'[^'\n]*'|url\([^)]*\)?|\\.)/.source
const TOKEN = new RegExp(String.raw`${VERBATIM}|/\*[^]*?(?:\*/|$)|[^"'u\\/{};]+|[^]`, 'g')
const IN_SELECTOR = new RegExp(`${VERBATIM}|[(),&]`, 'g')

/** A rule or an at-rule with its `children`, or a declaration or statement without any. */
interface Item {
  head: string
  children?: Item[]
}

function parse(css: string): Item[] {
  const top: Item[] = []
  const open: Item[][] = []
  let head = ''
  for (const [token] of `${css};`.matchAll(TOKEN)) {
    spend(2 + (token === '{' ? 10 * open.length : 0), NESTING)
    if (!/^[{};]/.test(token)) head += token.startsWith('/*') ? '' : token
    else {
      const item: Item = { head: head.trim(), children: token === '{' ? [] : undefined }
      if (item.head || item.children) (open.at(-1) ?? top).push(item)
      if (item.children) open.push(item.children)
      if (token === '}') open.pop()
      head = ''
    }
  }
  return top
}

/** Splits a list of selectors at its own commas, and each selector at its `&`. */
function split(list: string): string[][] {
  const selectors: string[][] = [[]]
  let [depth, from] = [0, 0]
  for (const { 0: mark, index } of list.matchAll(IN_SELECTOR)) {
    depth += Number(mark === '(') - Number(mark === ')')
    if (mark !== '&' && (mark !== ',' || depth)) continue
    selectors.at(-1)?.push(list.slice(from, index))
    if (mark === ',') selectors.push([])
    from = index + 1
  }
  selectors.at(-1)?.push(list.slice(from))
  return selectors
}

/** `&` means `:is(parents)`. Few clients know `:is`, so the parents are written in its place wherever that means the same. */
function combine(parents: string[], list: string): string[] {
  const specificities = new Set(parents.map((parent) => readSelector(parent, false)?.specificity))
  const isCompound = parents.length === 1 && !/[\s>+~]/.test(parents.join())
  return split(list).flatMap((written) => {
    const pieces =
      written.length > 1 && !/^\s*[>+~]/.test(written[0] ?? '')
        ? written
        : ['', ` ${written[0]?.trimStart()}`, ...written.slice(1)]
    spend((parents.join().length + 100 * parents.length) * pieces.length + parents.length * list.length, NESTING)
    const leads = pieces.length === 2 && !pieces[0]?.trim()
    const standsApart = pieces.slice(0, -1).every((piece) => /(^|[\s>+~(])$/.test(piece))
    const isPlain = specificities.size === 1 && (leads || (isCompound && standsApart))
    return (isPlain ? parents : [`:is(${parents.join()})`]).map((parent) => pieces.join(parent).trim())
  })
}

function write(items: Item[], parents?: string[]): string {
  let css = ''
  let declarations = ''
  // Declarations keep their place among the nested rules, since the later one wins.
  for (const { head, children } of [...items, { head: '', children: [] }]) {
    if (!children) {
      declarations += `${head};`
      continue
    }
    spend(10 + (parents?.join().length ?? 0), NESTING)
    css += parents && declarations ? `${parents.join()}{${declarations}}` : declarations
    declarations = ''
    if (head.startsWith('@')) css += `${head}{${write(children, parents)}}`
    else if (head)
      css += write(children, parents ? combine(parents, head) : split(head).map((pieces) => pieces.join('&').trim()))
  }
  return css
}

/** Returns a sheet that means the same as `css` and has no rule inside another. */
export const withoutNesting = (css: string): string => write(parse(css))
