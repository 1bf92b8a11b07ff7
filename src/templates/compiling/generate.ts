/// <reference path="../untyped-modules.d.ts" />
import compiler from 'nunjucks/src/compiler.js'
import runtime from 'nunjucks/src/runtime.js'
import { TemplateError } from '../template-error.ts'
import type { Node } from './syntax.ts'

interface OwnNode extends Node {
  value: Node
  callee: Node
  site: number
  filter: string
  isPair: boolean
  passed: string[]
  macros: Node[]
}

/** Nunjucks's compiler, taught the linker's nodes. The code it writes calls the methods of `Run`. */
class Generator extends compiler.Compiler {
  private wrap(before: string, value: Node, after: string, frame: object) {
    this._emit(before)
    this.compile(value, frame)
    this._emit(after)
  }

  /** The parser has checked the syntax, and Nunjucks's list of expressions lacks the linker's. */
  override assertType() {}

  compileOutput({ children }: Node, frame: object) {
    for (const child of children) this.wrap(`${this.buffer} += `, child, ';\n', frame)
  }

  compilePrint({ value, site }: OwnNode, frame: object) {
    this.wrap('context.print(', value, `, ${site})`, frame)
  }

  compileNeed({ value, site }: OwnNode, frame: object) {
    this.wrap('context.need(', value, `, ${site})`, frame)
  }

  compileOperand({ value, site }: OwnNode, frame: object) {
    this.wrap('context.operand(', value, `, ${site})`, frame)
  }

  compileListed({ value, site, isPair }: OwnNode, frame: object) {
    this.wrap('context.list(', value, `, ${site}, ${isPair})`, frame)
  }

  compileOrEmpty({ value }: OwnNode, frame: object) {
    this.wrap('((', value, ') ?? [])', frame)
  }

  compileCaptured({ value }: OwnNode, frame: object) {
    this.wrap('context.captured(', value, ')', frame)
  }

  compileGlobal({ value }: OwnNode) {
    this._emit(`context.global(${JSON.stringify(value)})`)
  }

  compileLookupVal({ target, val }: Node, frame: object) {
    this.wrap('context.member(', target, ', ', frame)
    this.wrap('', val, ')', frame)
  }

  compileApply({ filter, site, args }: OwnNode, frame: object) {
    this._compileAggregate(args, frame, `context.filter("${filter}", ${site}, [`, '])')
  }

  compileInvoke({ callee, site, args }: OwnNode, frame: object) {
    this.wrap('context.call(', callee, `, ${site}, `, frame)
    this._compileAggregate(args, frame, '[', '])')
  }

  compileTranslate({ key, site, passed, args }: OwnNode, frame: object) {
    this.wrap('context.translate(', key, `, ${site}, ${JSON.stringify(passed)}, `, frame)
    this._compileAggregate(args, frame, '[', '])')
  }

  compileDefinitions({ macros }: OwnNode, frame: object) {
    for (const macro of macros) this.compile(macro, frame)
  }

  compileScope(scope: Node) {
    this._emit('frame = frame.push(true);\n')
    this._compileChildren(scope, new runtime.Frame())
    this._emit('frame = frame.pop();\n')
  }

  /** The body of `{% call %}` must see the variables around it, not those of the macro that calls it back. */
  compileCaller(caller: Node, frame: object) {
    this._emit('(function (frame) {')
    this._emit(`return ${this._compileMacro(caller, frame)};})(frame)`)
  }
}

/** JavaScript source of an expression whose value is the `Program` for a linked tree. */
export function generate(file: string, tree: Node): string {
  const generator = new Generator(file)
  try {
    generator.compile(tree)
  } catch (error) {
    const { message, lineno = 1 } = error as Error & { lineno?: number }
    throw new TemplateError(file, lineno, message.replace(/^compile\w*: /, ''))
  }
  return `(() => {\n${generator.getCode()}})().root`
}
