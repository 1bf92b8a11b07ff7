// Nunjucks publishes no types for these internals, and any release may change them. So package.json pins it exactly.

// This build has the whole environment, and neither the compiler nor the file loaders, so it runs on Workers.
declare module 'nunjucks/browser/nunjucks-slim.js' {
  export interface Environment {
    globals: Record<string, unknown>
    filters: Record<string, (...args: unknown[]) => unknown>
    tests: Record<string, unknown>
    render(name: string): string
  }
  const nunjucks: {
    Environment: new (loader: object, options: { autoescape: boolean; dev: boolean }) => Environment
    PrecompiledLoader: new (programs: object) => object
    lib: { escape(text: string): string }
    runtime: {
      Frame: new () => object
      SafeString: new (text: string) => { val: string }
      inOperator(key: unknown, holder: unknown): boolean
      memberLookup(holder: unknown, key: unknown): unknown
    }
  }
  export default nunjucks
}

declare module 'nunjucks/src/lexer.js' {
  const lexer: {
    lex(
      source: string,
      options: object,
    ): { lineno: number; index: number; nextToken(): { type: string; value: string } | null }
  }
  export default lexer
}

declare module 'nunjucks/src/parser.js' {
  class Parser {
    constructor(tokens: object)
    peekToken(): { lineno: number; value: string } | null
    parseStatement(): object | null
    parseAsRoot(): object
  }
  const parser: { Parser: typeof Parser }
  export default parser
}

declare module 'nunjucks/src/transformer.js' {
  const transformer: { transform(root: object, asyncFilters: string[]): object }
  export default transformer
}

declare module 'nunjucks/src/compiler.js' {
  class Compiler {
    constructor(name: string)
    compile(node: object, frame?: object): void
    getCode(): string
    _emit(code: string): void
    _emitLine(code: string): void
    _emitFuncBegin(node: object, name: string): void
    _compileAggregate(node: object, frame: object, start?: string, end?: string): void
    _compileMacro(node: object, frame?: object): string
  }
  const compiler: { Compiler: typeof Compiler }
  export default compiler
}

// This entry leaves out the tables of CSS properties.
declare module 'css-tree/parser' {
  export { parse as default } from 'css-tree'
}
