import { didYouMean } from '../../message/invalid-input.ts'
import type { CompiledTemplate, FileTexts, Site } from '../bundle.ts'
import { RESERVED_NAMES } from '../rendering/run.ts'
import { TemplateError } from '../template-error.ts'
import { type Node, parse, symbolName } from './syntax.ts'

/** A piece of syntax with the place whose names it uses. */
export interface Located {
  node: Node
  place: Place
}

/** What a name stands for. A variable knows the field of the data that it came from, if any. */
export type Binding =
  | { kind: 'variable'; path: string | null; isOutput?: boolean }
  | { kind: 'macro'; macro: Located }
  | { kind: 'caller'; body: Node }
  | { kind: 'module'; names: Map<string, Binding> }

/** What is gathered from a template's subject, HTML and text together. */
export interface Findings extends Pick<CompiledTemplate, 'sites' | 'variables' | 'derivesTextPerMail'> {
  files: Set<string>
  /** Calls of `t`. `key` is absent when it is computed. */
  phrases: { key?: string; passed: string[]; file: string; line: number }[]
}

export interface Sources {
  /** The files in force. */
  texts: FileTexts
  /** The built-in files that the user has replaced. */
  replaced: FileTexts
}

/** Where in a template the linker stands. */
export interface Place extends Sources {
  findings: Findings
  file: string
  names: Map<string, Binding>
  /** The files that led here, to catch one that includes itself. */
  trail: string[]
  /** Every block's versions, the most derived first. */
  blocks: Map<string, Located[]>
  /** What `super()` renders here. */
  inherited: Located[]
  /** One copy of a macro for each call, to be defined at the top of the program. */
  macros: Node[]
  /** The macros being copied and their copies' names, so that recursion ends. */
  expanding: Map<Node, string>
  /** For expressions that hold statements, as a macro's call and `super()` do. */
  statements: { linkBody(body: Node, place: Place): Node; linkBlock(versions: Located[], from: Place): Node[] }
}

export function fail(place: Place, at: Node, cause: string): never {
  throw new TemplateError(place.file, at.lineno + 1, cause)
}

/** A place whose new names do not leak out. */
export const nested = (place: Place, changes: Partial<Place> = {}): Place => ({
  ...place,
  names: new Map(place.names),
  ...changes,
})

/** The file that an `extends`, `include` or `import` tag names. */
export function openFile(place: Place, tag: Node): Located | undefined {
  const name = tag.template.typename === 'Literal' ? String(tag.template.value) : undefined
  if (!name)
    fail(place, tag, 'Write the file name in quotes. To choose between files, use {% if %} with {% include %}.')
  const file = /^\.\.?\//.test(name)
    ? decodeURIComponent(new URL(name, `file:///${place.file}`).pathname.slice(1))
    : name
  const source = Object.hasOwn(place.texts, file) ? place.texts[file] : undefined
  if (source === undefined) {
    if (tag.ignoreMissing) return undefined
    fail(place, tag, `There is no file "${file}".${didYouMean(file, Object.keys(place.texts))}`)
  }
  if (place.trail.includes(file)) fail(place, tag, `"${file}" leads back to itself.`)
  place.findings.files.add(file)
  return { node: parse(file, source), place: { ...place, file, trail: [...place.trail, file] } }
}

/** What `expression` stands for, if it is a known name or a name from an imported file. */
export function bindingOf(expression: Node, place: Place): Binding | undefined {
  if (expression.typename !== 'LookupVal') return place.names.get(symbolName(expression) ?? '')
  const holder = bindingOf(expression.target, place)
  if (holder?.kind !== 'module') return undefined
  return imported(holder.names, String(expression.val.value), place, expression)
}

export const imported = (names: Map<string, Binding>, name: string, place: Place, at: Node): Binding =>
  names.get(name) ?? fail(place, at, `The imported file defines no "${name}".${didYouMean(name, names.keys())}`)

/** The field of the data that `expression` takes its value from. */
export function pathOf(expression: Node | null | undefined, place: Place): string | null {
  switch (expression?.typename) {
    case 'Symbol': {
      const name = String(expression.value)
      const binding = place.names.get(name)
      if (binding) return binding.kind === 'variable' ? binding.path : null
      return RESERVED_NAMES.includes(name) ? null : name
    }
    case 'LookupVal': {
      const holder = pathOf(expression.target, place)
      const key = expression.val.typename === 'Literal' ? expression.val.value : '*'
      return holder && (key === 'length' ? holder : `${holder}.${key}`)
    }
    case 'Filter':
      return pathOf(expression.args.children[0], place)
    case 'Group':
      return pathOf(expression.children[0], place)
    case 'InlineIf':
      return pathOf(expression.body, place) ?? pathOf(expression.else_, place)
    case 'Neg':
      return pathOf(expression.target, place)
    default:
      return expression?.left ? (pathOf(expression.left, place) ?? pathOf(expression.right, place)) : null
  }
}

function describe(expression: Node): string {
  if (expression.typename === 'LookupVal') return `${describe(expression.target)}.${describe(expression.val)}`
  if (expression.typename === 'Filter' || expression.typename === 'FunCall') return describe(expression.name)
  return expression.typename === 'Symbol' || expression.typename === 'Literal' ? String(expression.value) : 'value'
}

/** Records a place where rendering can fail, and returns its number. */
export function addSite(place: Place, at: Node, values: (Node | undefined)[] = [at]): number {
  const paths = values.map((value) => pathOf(value, place))
  const site: Site = { file: place.file, line: at.lineno + 1, label: `"${describe(at)}"`, paths }
  return place.findings.sites.push(site) - 1
}
