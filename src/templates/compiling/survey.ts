// Reads a template through its layout, includes and macros, in every branch. It changes nothing that is rendered: it
// finds mistakes before a caller meets them, and learns which field of the data each value is.
import { didYouMean } from '../../message/request/invalid-input.ts'
import { brandVariables, SAMPLE_BRAND } from '../brand.ts'
import type { CompiledTemplate, Line } from '../bundle.ts'
import { resolveName } from '../files.ts'
import type { Vocabulary } from '../rendering/environment.ts'
import { DEFAULTING_FILTERS, LIST_FILTERS } from '../rendering/filters/filters.ts'
import { lineAt, TemplateError } from '../template-error.ts'
import { type Binding, bindingOf, imported, itemPath, type Names, pathOf } from './names.ts'
import { foreignName } from './source/foreign-syntax.ts'
import type { Library } from './source/library.ts'
import { filesNamedBy } from './source/references.ts'
import { childrenOf, fail, findAll, type Node, splitArguments, symbolName } from './source/syntax.ts'

/** What is gathered from a template's subject, HTML and text together. */
export interface Findings extends Pick<CompiledTemplate, 'variables' | 'origins' | 'advice'> {
  files: Set<string>
  blocks: Set<string>
  /** Calls of `t`. `key` is absent when it is computed. */
  phrases: (Line & { key?: string; passed: string[] })[]
}

interface Place {
  names: Names
  /** The calls of macros that led here. */
  via: number[]
  /** The files and macros that are being read, so that recursion ends. */
  trail: Node[]
  /** Every block's versions, the most derived first. */
  blocks: Map<string, Node[]>
  /** What `super()` renders here. */
  inherited: Node[]
  /** Within what a mail may skip: `loop` if only loops. */
  within?: 'loop' | 'branch'
}

const BRAND_FIELDS = Object.keys(brandVariables(SAMPLE_BRAND))
/** The filters of a list, each with the argument that names a field of its items. */
const FIELD_ARGUMENT: Record<string, number> = {
  join: 2,
  sort: 3,
  sum: 1,
  groupby: 1,
  selectattr: 1,
  rejectattr: 1,
  batch: -1,
}
const nested = (place: Place, changes?: Partial<Place>): Place => ({
  ...place,
  names: new Map(place.names),
  ...changes,
})

/** Nunjucks drops whatever a child template writes outside its blocks. Better to say so. */
function refuseLooseText({ children: [content], at }: Node) {
  const text = content?.typename === 'TemplateData' ? String(content.value) : '{{'
  if (!text.replace(/<!--[\s\S]*?-->/g, '').trim()) return
  const line = at.line - 1 + lineAt(text, text.search(/\S/))
  throw new TemplateError(at.file, line, 'After {% extends %}, this is never shown. Move it into a {% block %}.')
}

/** Adds what `file` uses to `findings`. Throws a `TemplateError` for its first mistake. */
export function survey(file: string, library: Library, vocabulary: Vocabulary, findings: Findings): void {
  const start: Place = { names: new Map(), via: [], trail: [], blocks: new Map(), inherited: [] }
  /** Nunjucks keeps a macro with its template, so another block can call it. */
  const macros: Names = new Map()
  visitFile(open(file), start)
  if (start.blocks.has('subject')) visitBlock(start.blocks.get('subject') ?? [], start)

  function open(path: string): Node {
    findings.files.add(path)
    return library.open(path)
  }

  function filesOf(tag: Node, place: Place): Node[] {
    visit(tag.template, place)
    const roots = filesNamedBy(tag, library.paths).map(open)
    if (tag.template.typename === 'Literal') {
      const path = resolveName(tag.at.file, String(tag.template.value))
      if (!roots.length && !tag.ignoreMissing)
        fail(tag, `There is no file "${path}".${didYouMean(path, library.paths)}`)
      if (!place.within && roots.some((root) => place.trail.includes(root)))
        fail(tag, `"${path}" leads back to itself.`)
    }
    return roots.filter((root) => !place.trail.includes(root))
  }

  function visitFile(root: Node, from: Place) {
    const place = { ...from, trail: [...from.trail, root] }
    for (const block of findAll(root, 'Block')) {
      const name = String(block.name.value)
      place.blocks.set(name, [...(place.blocks.get(name) ?? []), block])
      findings.blocks.add(name)
    }
    const tags = findAll(root, 'Extends')
    const sure = tags.find((tag) => root.children.includes(tag) && tag.template.typename === 'Literal')
    const blocks = root.children.filter(({ typename }) => typename === 'Block')
    if (sure) root.children.filter(({ typename }) => typename === 'Output').forEach(refuseLooseText)
    visitAll(sure ? root.children.filter((child) => !blocks.includes(child)) : root.children, place)
    for (const parent of tags.flatMap((tag) => filesOf(tag, place))) {
      visitFile(parent, sure ? place : nested(place, { blocks: new Map(place.blocks), within: 'branch' }))
    }
    if (!sure || place.trail.some((each) => findAll(each, 'Extends').length > 1)) return
    // A layout may do without a block such as the preheader, but a mail must not lose its content to a misspelt name.
    const parent = library.open(resolveName(root.at.file, String(sure.template.value)))
    if (findAll(parent, 'Extends').some(({ template }) => template.typename !== 'Literal')) return
    const lost = blocks.filter((block) => place.blocks.get(String(block.name.value))?.at(-1) === block)
    const content = blocks.find(({ name }) => name.value === 'content')
    const fatal = lost.find((block) =>
      content ? block === content : !/^(preheader|subject)$/.test(`${block.name.value}`),
    )
    if (fatal) fail(fatal, `${parent.at.file} has no block "${fatal.name.value}", so this would never be shown.`)
  }

  function visitAll(nodes: Node[], place: Place) {
    for (const node of nodes.filter(({ typename }) => typename === 'Macro')) {
      place.names.set(String(node.name.value), { macro: { node, names: place.names } })
      if (place.inherited !== start.inherited)
        macros.set(String(node.name.value), { macro: { node, names: place.names } })
    }
    for (const node of nodes) visit(node, place)
  }

  function visitBlock([version, ...inherited]: Node[], place: Place) {
    if (version) visit(version.body, nested(place, { inherited }))
  }

  function read(node: Node, path: string | undefined, { within }: Place, isNeeded: boolean) {
    if (!path) return
    const variable = findings.variables[path] ?? { ...node.at }
    findings.variables[path] = variable
    if (node.check === 'print') variable.isPrinted = true
    if (isNeeded && (!within || (within === 'loop' && path.includes('*')))) variable.isRequired = true
  }

  function visit(node: Node | null, place: Place, isNeeded = /^(print|operand)$/.test(node?.check ?? '')): void {
    if (!node) return
    const { names, via } = place
    const path = pathOf(node, names)
    if (path && node.site !== undefined)
      findings.origins[node.site] = [...(findings.origins[node.site] ?? []), { path, via }]
    const branch: Place = { ...place, within: 'branch' }

    switch (node.typename) {
      case 'Symbol':
      case 'LookupVal':
        if (bindingOf(node, names) && !path) break
        read(node, path, place, isNeeded && node.val?.value !== 'length')
        if (node.target?.value === 'brand' && !names.has('brand') && node.val.typename === 'Literal') {
          const field = String(node.val.value)
          if (!BRAND_FIELDS.includes(field)) fail(node, `brand has no "${field}".${didYouMean(field, BRAND_FIELDS)}`)
        }
        visitAll(childrenOf(node), place)
        break
      case 'Pair':
        visit(node.value as Node, place)
        break
      case 'Filter':
        visitFilter(node, place)
        break
      case 'FunCall':
        visitCall(node, place)
        break
      case 'Is': {
        const name = String((node.right.name ?? node.right).value)
        if (!vocabulary.tests.includes(name))
          fail(node, `There is no test "${name}".${didYouMean(name, vocabulary.tests)}`)
        visitAll([node.left, node.right.args ?? []].flat(), place)
        break
      }
      case 'If':
      case 'IfAsync':
      case 'InlineIf':
      case 'Switch':
      case 'And':
      case 'Or':
        visitAll(childrenOf(node), branch)
        break
      case 'For':
      case 'AsyncEach':
      case 'AsyncAll': {
        if (
          node.arr.typename === 'InlineIf' &&
          findAll(node.arr.cond, 'Symbol')
            .concat(node.arr.cond)
            .some(({ value }) => value === node.name.value) &&
          !node.arr.else_
        ) {
          findings.advice.push({
            ...node.at,
            cause:
              'A condition in {% for %} is Jinja; Nunjucks asks it once, not of each item. Put an {% if %} inside the loop.',
          })
        }
        visit(node.arr, place)
        const inside = nested(place, { within: place.within ?? 'loop' })
        const path = itemPath(node.arr, names, node.name.typename === 'Array')
        const [item, ...keys] = (node.name.children ?? [node.name]).map(({ value }) => String(value)).reverse()
        for (const name of ['loop', ...keys]) inside.names.set(name, {})
        inside.names.set(item ?? '', { path })
        read(node, path, place, false)
        visit(node.body, inside)
        visit(node.else_, branch)
        break
      }
      case 'Set': {
        const source = (node.value as Node | null) ?? node.body
        visit(source, place)
        const binding = bindingOf(source, names) ?? { path: pathOf(source, names, true) }
        for (const target of node.targets)
          names.set(symbolName(target) ?? fail(node, '{% set %} takes a plain name.'), binding)
        break
      }
      case 'Caller':
        visitMacro(node, nested(branch), () => ({}))
        break
      case 'Block':
        visitBlock(place.blocks.get(String(node.name.value)) ?? [node], place)
        break
      case 'Super':
        names.set(String(node.symbol.value), {})
        visitBlock(place.inherited, place)
        break
      case 'Include':
        for (const root of filesOf(node, place)) {
          visitFile(root, nested(node.template.typename === 'Literal' ? place : branch, { blocks: new Map() }))
        }
        break
      case 'Import':
      case 'FromImport':
        visitImport(node, place)
        break
      case 'Macro':
      case 'Extends':
        break
      default:
        visitAll(childrenOf(node), place)
    }
  }

  function visitImport(tag: Node, place: Place) {
    const module: Names = new Map()
    for (const root of filesOf(tag, place)) {
      const definitions = root.children.filter(({ typename }) => !/^(Output|Block|Extends|Include)$/.test(typename))
      visitAll(definitions, { ...place, names: module, trail: [...place.trail, root] })
    }
    for (const [name, binding] of module) if (!binding.macro && !place.names.has(name)) place.names.set(name, binding)
    const isKnown = tag.template.typename === 'Literal' && !place.trail.some(({ at }) => at.file === tag.template.value)
    if (tag.typename === 'Import') return void place.names.set(String(tag.target.value), isKnown ? { module } : {})
    for (const entry of tag.names.children) {
      const [name, alias] = entry.typename === 'Pair' ? [entry.key, entry.value as Node] : [entry, entry]
      place.names.set(String(alias.value), isKnown ? imported(module, String(name.value), tag) : {})
    }
  }

  function visitFilter(filter: Node, place: Place) {
    const name = String(filter.name.value)
    const { filters, own } = vocabulary
    if (!filters.includes(name))
      fail(filter, foreignName(name) ?? `There is no filter "${name}".${didYouMean(name, filters)}`)
    const [value, ...rest] = filter.args.children as [Node, ...Node[]]
    const isOwn = own.includes(name)
    if (/^(select|reject)attr$/.test(name) && rest.length > 1 && !isOwn) {
      findings.advice.push({
        ...filter.at,
        cause: `A test in ${name} is Jinja; Nunjucks ignores it. Put an {% if %} inside the loop.`,
      })
    }
    if (name === 'money' && !rest.length && !isOwn) fail(filter, 'Give the currency: amount | money(currency).')
    const isLenient = isOwn || DEFAULTING_FILTERS.has(name) || LIST_FILTERS.has(name)
    visit(value, place, !isLenient)
    const item = Object.hasOwn(FIELD_ARGUMENT, name) ? itemPath(value, place.names) : undefined
    const given = splitArguments(filter.args)
    const field = given.positional[FIELD_ARGUMENT[name] ?? -1] ?? given.named.get('attribute')
    read(filter.name, item && field?.typename === 'Literal' ? `${item}.${field.value}` : item, place, false)
    for (const argument of rest) visit(argument, place, !isLenient && !/^(date|times)/.test(name))
  }

  function visitCall(call: Node, place: Place) {
    const binding =
      bindingOf(call.name, place.names) ?? bindingOf(call.name, start.names) ?? bindingOf(call.name, macros)
    const name = binding ? undefined : symbolName(call.name)
    const given = splitArguments(call.args)
    if (name === 't') {
      const [key, options] = given.positional
      if (!key || options) fail(call, 'Write t("key") or t("key", name=value).')
      const literal = key.typename === 'Literal' ? String(key.value) : undefined
      findings.phrases.push({ ...call.at, key: literal, passed: [...given.named.keys()] })
    } else if (name && name !== 'caller' && !vocabulary.functions.includes(name)) {
      fail(
        call,
        foreignName(name) ?? `There is no macro "${name}". Is it imported?${didYouMean(name, place.names.keys())}`,
      )
    } else if (!binding && !name) {
      const holder = call.name.target ?? call.name
      if (symbolName(holder) === 'self' && !place.names.has('self')) {
        fail(call, `self.${call.name.val.value}() is Jinja, and Nunjucks lacks it. Keep the text in a {% set %}.`)
      }
      visit(holder, place, true)
    }
    visit(call.args, place)
    const macro = binding?.macro
    if (!macro || place.trail.includes(macro.node)) return
    const via = [...place.via, call.site ?? -1]
    const inside = { ...place, names: new Map(macro.names), via, trail: [...place.trail, macro.node] }
    visitMacro(macro.node, inside, (parameter, position, fallback) => {
      const argument = given.positional[position] ?? given.named.get(parameter)
      return { path: argument ? pathOf(argument, place.names) : pathOf(fallback, inside.names) }
    })
  }

  function visitMacro(macro: Node, inside: Place, bind: (name: string, position: number, fallback?: Node) => Binding) {
    const { positional, named } = splitArguments(macro.args)
    visitAll([...named.values()], inside)
    const names = [...positional.map(({ value }) => String(value)), ...named.keys()]
    for (const [position, name] of names.entries()) inside.names.set(name, bind(name, position, named.get(name)))
    visit(macro.body, inside)
  }
}
