/// <reference path="../../untyped-modules.d.ts" />
// Nunjucks's lexer, parser and node types are not its public API, which is why package.json pins nunjucks exactly.
import lexer from 'nunjucks/src/lexer.js'
import parser from 'nunjucks/src/parser.js'
import transformer from 'nunjucks/src/transformer.js'
import type { Line } from '../../bundle.ts'
import { TemplateError } from '../../template-error.ts'
import { explainSyntaxError, lineOfRunawayComment, type Statement } from './syntax-errors.ts'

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
  /** On the root, the place of a comment that is closed only by the end of a later comment. */
  runawayComment?: Line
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

const STYLE = /<(?:mj-)?style\b[\s\S]*?<\/(?:mj-)?style/gi
/** Matches a `{` before a rule whose selector starts with an id, and that ends no comment on the way. */
const ID_RULE = String.raw`\{(?=#(?:[\w-]|\{\{)(?:\{\{.*?\}\}|[^{}\n]|(?<=,)\n)*\{(?![{%#]))`
const IN_AT_RULE = new RegExp(
  String.raw`(@(?:media|supports|container|layer|scope)\b(?:\{\{.*?\}\}|[^{};<])*)${ID_RULE}`,
  'g',
)
const IN_STYLE_RULE = new RegExp(String.raw`(?<=[\w)\]*] ?)${ID_RULE}`, 'g')

/** Minified CSS such as `@media print{#main{…}}` would start a Nunjucks comment, so a space goes before the `#`. */
export function withCssIdsSpaced(file: string, source: string): string {
  if (!source.includes('{#')) return source
  const spaced = source.replace(IN_AT_RULE, '$1{ ')
  if (!file.endsWith('.css')) return spaced.replace(STYLE, (css) => css.replace(IN_STYLE_RULE, '{ '))
  return spaced.replace(/\{\{|\{%|#\}/.test(spaced) ? IN_STYLE_RULE : /\{(?=#)/g, '{ ')
}

/** `lines` says where each line of a generated source was written. */
export function parse(file: string, source: string, lines: Line[] = []): Node {
  const spaced = withCssIdsSpaced(file, source)
  const root = parseTree(file, spaced)
  const runaway = lineOfRunawayComment(spaced)
  if (runaway) root.runawayComment = lines[runaway - 1] ?? { file, line: runaway }
  for (const node of [root, ...descendants(root)]) {
    const line = node.lineno + 1 || 1
    node.at = lines[line - 1] ?? { file, line }
  }
  return root
}

function parseTree(file: string, source: string): Node {
  // In plain text, a line that holds only a tag should leave no blank line.
  const trims = file.endsWith('.txt')
  const tokens = lexer.lex(source, { trimBlocks: trims, lstripBlocks: trims })
  const statements: Statement[] = []
  let tagOffset = -1

  // Nunjucks does not say which tag it was reading when it failed, so the tags are tracked here.
  const nextToken = tokens.nextToken.bind(tokens)
  tokens.nextToken = () => {
    const token = nextToken()
    if (/^(variable|block)-start$/.test(token?.type ?? '')) tagOffset = tokens.index - (token?.value.length ?? 0)
    return token
  }
  class Parser extends parser.Parser {
    override parseStatement() {
      const { value = '', lineno = tokens.lineno } = this.peekToken() ?? {}
      statements.push({ name: value, line: lineno + 1 })
      const statement = super.parseStatement()
      statements.pop()
      return statement
    }
  }

  try {
    return transformer.transform(new Parser(tokens).parseAsRoot(), []) as Node
  } catch (error) {
    const { message, lineno: line = tokens.lineno + 1 } = error as Error & { lineno?: number }
    throw new TemplateError(file, ...explainSyntaxError(source, message, { statements, tagOffset, line }))
  }
}
