/// <reference path="../../untyped-modules.d.ts" />
// Nunjucks's lexer, parser and node types are not its public API, which is why package.json pins nunjucks exactly.
import lexer from 'nunjucks/src/lexer.js'
import parser from 'nunjucks/src/parser.js'
import transformer from 'nunjucks/src/transformer.js'
import type { Line } from '../../bundle.ts'
import { lineAt, TemplateError } from '../../template-error.ts'
import { foreignSyntax } from './foreign-syntax.ts'

/** A node of Nunjucks's syntax tree. Which fields it has depends on `typename`. */
export interface Node {
  readonly typename: string
  /** Nunjucks counts this line from 0. */
  lineno: number
  value: unknown
  children: Node[]
  targets: Node[]
  name: Node
  args: Node
  body: Node
  cond: Node
  key: Node
  target: Node
  val: Node
  left: Node
  right: Node
  arr: Node
  names: Node
  symbol: Node
  template: Node
  else_: Node | null
  ignoreMissing?: boolean
  /** The file and line where the author wrote the node. */
  at: Line
  /** The node's number in the bundle's sites, if rendering can fail at it. */
  site?: number
  /** The method of `Run` that the node's value passes through. */
  check?: string
}

const isNode = (value: unknown): value is Node => typeof value === 'object' && value !== null && 'typename' in value

export const childrenOf = (parent: Node): Node[] => Object.values(parent).flat().filter(isNode)

export const descendants = (parent: Node): Node[] => childrenOf(parent).flatMap((node) => [node, ...descendants(node)])

export const findAll = (parent: Node, type: string): Node[] =>
  descendants(parent).filter(({ typename }) => typename === type)

export const symbolName = (symbol: Node): string | undefined =>
  symbol.typename === 'Symbol' ? String(symbol.value) : undefined

export const isVariable = ({ typename }: Node): boolean => typename === 'Symbol' || typename === 'LookupVal'

export function fail({ at }: Node, cause: string): never {
  throw new TemplateError(at.file, at.line, cause)
}

/** Splits the arguments of a call, or the parameters of a macro. */
export function splitArguments(list: Node): { positional: Node[]; named: Map<string, Node> } {
  const keywords = list.children.find(({ typename }) => typename === 'KeywordArgs')
  return {
    positional: list.children.filter((child) => child !== keywords),
    named: new Map(keywords?.children.map((pair) => [String(pair.key.value), pair.value as Node])),
  }
}

/** `lines` says where a generated source was written. */
export function parse(file: string, source: string, lines: Record<number, Line> = {}): Node {
  const root = parseTree(file, source)
  for (const node of [root, ...descendants(root)]) {
    const line = node.lineno + 1 || 1
    node.at = lines[line] ?? { file, line }
  }
  return root
}

function parseTree(file: string, source: string): Node {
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
    return transformer.transform(new Parser(tokens).parseAsRoot(), []) as Node
  } catch (error) {
    const foreign = foreignSyntax(source)
    if (foreign) throw new TemplateError(file, lineAt(source, foreign.offset), foreign.cause)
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
