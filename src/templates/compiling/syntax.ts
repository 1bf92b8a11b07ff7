/// <reference path="../untyped-modules.d.ts" />
import lexer from 'nunjucks/src/lexer.js'
import nodes from 'nunjucks/src/nodes.js'
import parser from 'nunjucks/src/parser.js'
import { lineAt, TemplateError } from '../template-error.ts'

/** A node of Nunjucks's syntax tree. Which fields it has depends on `typename`. */
export interface Node {
  readonly typename: string
  /** Counted from 0. */
  lineno: number
  value: unknown
  children: Node[]
  targets: Node[]
  name: Node
  args: Node
  body: Node
  key: Node
  target: Node
  val: Node
  left: Node
  right: Node
  arr: Node
  names: Node
  template: Node
  else_: Node | null
  ignoreMissing?: boolean
  /** On a call of a macro or of `caller`: the body that is rendered there. */
  expansion?: Node
}

export function node(type: string, ...fields: unknown[]): Node {
  const Type = nodes[type] as (typeof nodes)[string]
  return new Type(0, 0, ...fields) as Node
}

/** A node of Postern's own, which the code generator knows by `typename`. */
export const ownNode = (typename: string, fields: object): Node => ({ typename, ...fields }) as Node

const isNode = (value: unknown): value is Node => typeof value === 'object' && value !== null && 'typename' in value

/** A copy of `original` in which every child has gone through `change`. */
export function mapChildren(original: Node, change: (child: Node) => Node): Node {
  const map = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(map) : isNode(value) ? change(value) : value
  const fields = Object.entries(original).map(([field, value]) => [field, map(value)])
  return copyWith(original, Object.fromEntries(fields))
}

export const copyWith = (original: Node, fields: Partial<Node>): Node =>
  Object.assign(Object.create(Object.getPrototypeOf(original)), original, fields)

export const childrenOf = (parent: Node): Node[] => Object.values(parent).flat().filter(isNode)

export const findAll = (parent: Node, type: string): Node[] =>
  childrenOf(parent).flatMap((child) => [...(child.typename === type ? [child] : []), ...findAll(child, type)])

export const symbolName = (symbol: Node): string | undefined =>
  symbol.typename === 'Symbol' ? String(symbol.value) : undefined

/** The arguments of a call, or the parameters of a macro. */
export function splitArguments(list: Node): { positional: Node[]; named: Map<string, Node> } {
  const keywords = list.children.find(({ typename }) => typename === 'KeywordArgs')
  return {
    positional: list.children.filter((child) => child !== keywords),
    named: new Map(keywords?.children.map((pair) => [String(pair.key.value), pair.value as Node])),
  }
}

export function parse(file: string, source: string): Node {
  // In plain text, a line that holds only a tag should leave no blank line.
  const trims = file.endsWith('.txt')
  const tokens = lexer.lex(source, { trimBlocks: trims, lstripBlocks: trims })
  const open: { lineno: number; value: string }[] = []

  // Nunjucks gives no line for a tag that is never closed, so the open ones are tracked.
  class Parser extends parser.Parser {
    override parseStatement() {
      open.push(this.peekToken() ?? { lineno: tokens.lineno, value: '' })
      const statement = super.parseStatement()
      open.pop()
      return statement
    }
  }

  try {
    return new Parser(tokens).parseAsRoot() as Node
  } catch (error) {
    const { message, lineno } = error as Error & { lineno?: number }
    const reason = message.replace(/^parse\w+: /, '')
    const unclosed = /\{\{(?:(?!\}\})[\s\S])*?(?:\{\{|\{%|$)/.exec(source)
    if (unclosed && lineAt(source, unclosed.index) <= (lineno ?? Infinity) && !source.includes('{% raw')) {
      throw new TemplateError(file, lineAt(source, unclosed.index), 'This {{ is never closed with }}.')
    }
    if (/end of comment/.test(reason)) {
      const cause = 'This {# starts a comment that is never closed. In CSS, put a space between { and #.'
      throw new TemplateError(file, lineAt(source, source.lastIndexOf('{#')), cause)
    }
    const tag = open.at(-1)
    const advice = /end of file/.test(reason) ? ` Is {% end${tag?.value} %} missing?` : ''
    if (tag && !lineno) throw new TemplateError(file, tag.lineno + 1, `In {% ${tag.value} %}: ${reason}.${advice}`)
    throw new TemplateError(file, lineno ?? tokens.lineno + 1, `Syntax error: ${reason}.`)
  }
}
