/// <reference path="../../untyped-modules.d.ts" />
// This extends Nunjucks's compiler through its private methods, which is why package.json pins nunjucks exactly.
import compiler from 'nunjucks/src/compiler.js'
import type { Site } from '../../bundle.ts'
import { DEFAULTING_FILTERS } from '../../rendering/filters/filters.ts'
import { TemplateError } from '../../template-error.ts'
import { childrenOf, descendants, fail, findAll, isVariable, type Node, splitArguments } from './parser.ts'

/** These operators would turn a missing value into "undefined" or NaN. */
const OPERATOR = /^(Add|Sub|Mul|Div|FloorDiv|Mod|Pow|Neg|Pos)$/
/** Nunjucks writes operators without parentheses, so a check around one would change what binds first. */
const isWhole = ({ typename }: Node) => /^(Symbol|LookupVal|Filter|FunCall|Group)$/.test(typename)

/** Returns the children of `node` whose values are checked, and the method of `Run` that checks them. */
function checksOf(node: Node): [Node[], string] | undefined {
  switch (node.typename) {
    case 'Output':
      return [node.children.filter(({ typename }) => typename !== 'TemplateData'), 'print']
    case 'If':
    case 'IfAsync':
    case 'InlineIf':
      return [[node.cond].filter(isVariable), 'given']
    case 'And':
    case 'Or':
    case 'Not':
      return [childrenOf(node).filter(isVariable), 'given']
    case 'Is':
      if (/^(un)?defined$/.test(String(node.right.value))) return [[node.left].filter(isVariable), 'given']
      return [[node.left, ...(node.right.args?.children ?? [])].filter(isWhole), 'compared']
    case 'Compare':
      return [
        childrenOf(node)
          .flatMap((child) => (child.typename === 'CompareOperand' ? childrenOf(child) : child))
          .filter(isWhole),
        'compared',
      ]
    case 'Filter':
      return [
        DEFAULTING_FILTERS.has(String(node.name.value)) ? node.args.children.slice(0, 1).filter(isVariable) : [],
        'given',
      ]
    // Nunjucks parses `"No. " ~ n + 1` as a sum that is joined, and then writes it as a join that is added to.
    case 'Concat':
      return [childrenOf(node).filter(({ typename }) => !/^(Literal|Concat)$/.test(typename)), 'operand']
    case 'For':
    case 'AsyncEach':
    case 'AsyncAll':
      return [[node.arr], node.name.typename === 'Array' ? 'pairs' : 'items']
    case 'Extends':
    case 'Include':
      return [[node.template], node.ignoreMissing ? 'optionalFile' : 'file']
    case 'Import':
    case 'FromImport':
      return [[node.template], 'library']
    default:
      return OPERATOR.test(node.typename) ? [childrenOf(node).filter(isWhole), 'operand'] : undefined
  }
}

function describe(node: Node): string {
  if (node.typename === 'LookupVal') return `${describe(node.target)}.${describe(node.val)}`
  if (node.typename === 'Filter' || node.typename === 'FunCall') return describe(node.name)
  return node.typename === 'Symbol' || node.typename === 'Literal' ? String(node.value) : 'value'
}

const isParameter = ({ typename, value }: Node) => typename === 'Symbol' && /^[\p{L}\p{N}_$]+$/u.test(String(value))

/** Refuses what Nunjucks parses and then turns into broken JavaScript, or refuses without a line. */
function checkNames(node: Node) {
  if (node.typename === 'Symbol' && String(node.value).includes('"'))
    fail(node, `A " after ${String(node.value).split('"')[0]} is never closed. Put quotes on both sides of a string.`)
  if (node.typename === 'KeywordArgs' && node.children.some(({ key }) => !/^(Symbol|Literal)$/.test(key.typename)))
    fail(node.children[0] as Node, 'An argument is named with letters, digits and _ only, as in name=value.')
  if (/^(Macro|Caller)$/.test(node.typename)) {
    const { positional } = splitArguments(node.args)
    if (!positional.every(isParameter) || new Set(positional.map(({ value }) => value)).size < positional.length)
      fail(node, 'Each argument of a macro needs a name of its own, made of letters, digits and _.')
  }
  const blocks = node.typename === 'Root' ? findAll(node, 'Block') : []
  const again = blocks.find(({ name }, at) => blocks.findIndex((other) => other.name.value === name.value) < at)
  if (again) fail(again, `Block "${again.name.value}" is defined more than once. Rename one of them.`)
}

/** The generated code differs from Nunjucks's in one way: values pass through `Run`, which can say where one is wrong. */
class CheckingCompiler extends compiler.Compiler {
  sites: Site[] = []

  private site(node: Node): number {
    node.site ??=
      this.sites.push({ ...node.at, label: describe(node), isLiteral: node.typename === 'Literal' || undefined }) - 1
    return node.site
  }

  private sitesOf = (nodes: Node[]) => JSON.stringify(nodes.map((node) => this.site(node)))

  override _emitFuncBegin(node: Node, name: string) {
    super._emitFuncBegin(node, name)
    this._emitLine(`runtime = env.run;${name === 'root' ? ' runtime.enter(context, frame);' : ''}`)
  }

  /** What a macro returns becomes markup as the result of `super()` does. */
  override _emitLine(code: string) {
    super._emitLine(code.replace(/^return new runtime\.SafeString/, 'return runtime.markSafe'))
  }

  override compile(node: Node, frame?: object) {
    const [children = [], check] = checksOf(node) ?? []
    for (const child of children) child.check = check
    const checks = [node.check, node.typename === 'Capture' && 'captured'].filter(Boolean)
    for (const name of checks) this._emit(`runtime.${name}(`)
    super.compile(node, frame)
    for (const _ of checks) this._emit(`, ${this.site(node)})`)
  }

  compileFilter({ name, args }: Node, frame: object) {
    this._compileAggregate(args, frame, `runtime.filter("${name.value}", ${this.sitesOf(args.children)}, [`, '])')
  }

  compileFunCall(call: Node, frame: object) {
    const { name, args } = call
    const { positional, named } = splitArguments(args)
    const isMethod = name.typename === 'LookupVal'
    this._emit(`runtime.${isMethod ? 'method' : 'call'}(`)
    for (const part of isMethod ? [name.target, name.val] : [name]) {
      this.compile(part, frame)
      this._emit(', ')
    }
    const sites = this.sitesOf([call, ...(isMethod ? [name.target] : [...positional, ...named.values()])])
    this._compileAggregate(args, frame, `${sites}, [`, '])')
  }

  /** The body of `{% call %}` must see the variables around it, not those of the macro that calls it back. */
  compileCaller(caller: Node, frame: object) {
    this._emit('(function (frame) {')
    this._emit(`return ${this._compileMacro(caller, frame)};})(frame)`)
  }
}

/** Returns the body of a function that gives the precompiled template. The tree's sites are appended to `sites`. */
export function compileTree(tree: Node, sites: Site[]): string {
  const checking = new CheckingCompiler(tree.at.file)
  checking.sites = sites
  for (const node of [tree, ...descendants(tree)]) checkNames(node)
  try {
    checking.compile(tree)
  } catch (error) {
    const { message, lineno = 1 } = error as Error & { lineno?: number }
    throw new TemplateError(tree.at.file, lineno, message.replace(/^compile\w*: /, ''))
  }
  return checking.getCode()
}
