// This module walks a template's syntax tree through its layout, includes and macros, in every branch. It changes no
// output: it finds mistakes before a caller meets them, and learns which data field each value comes from.
import { didYouMean } from '../../message/request/invalid-input.ts'
import { BRAND_FIELDS } from '../brand.ts'
import type { CompiledTemplate, Line } from '../bundle.ts'
import { resolveName } from '../files.ts'
import type { Vocabulary } from '../rendering/environment.ts'
import { DEFAULTING_FILTERS, LIST_FILTERS } from '../rendering/filters/filters.ts'
import { lineAt, TemplateError } from '../template-error.ts'
import { checkMacroCall } from './macro-arguments.ts'
import { type Binding, bindingOf, imported, itemPath, pathOf, type Scope } from './scope.ts'
import { foreignName } from './source/foreign-syntax.ts'
import type { Loader } from './source/loader.ts'
import { childrenOf, descendants, fail, findAll, type Node, splitArguments, symbolName } from './source/parser.ts'
import { computedPart, filesNamedBy, isAnyFile, likelyLayouts, namesOf } from './source/references.ts'

/** The analysis is gathered from a template's subject, HTML and text together. */
export interface Analysis extends Pick<CompiledTemplate, 'variables' | 'origins' | 'diagnostics'> {
  files: Set<string>
  blocks: Set<string>
  /** The calls of `t`. `key` is `undefined` when it is computed. */
  phrases: (Line & { key?: string; passed: string[] })[]
}

export function emptyAnalysis(): Analysis {
  return { variables: {}, origins: {}, diagnostics: [], files: new Set(), blocks: new Set(), phrases: [] }
}

interface Place {
  names: Scope
  /** The calls of macros that led here. */
  via: number[]
  /** The files and macros that are being read, so that recursion ends. */
  trail: Node[]
  /** Every block's versions, the most derived first. */
  blocks: Map<string, Node[]>
  /** The versions of the block that `super()` renders here. */
  inherited: Node[]
  /** This is set inside code that a mail may skip: `loop` inside loops only, and otherwise `branch`. */
  within?: 'loop' | 'branch'
}

/** These filters take a list. The number is the position of the argument that names a field of its items. */
const FIELD_ARGUMENT = new Map(
  Object.entries({ join: 2, sort: 3, sum: 1, groupby: 1, selectattr: 1, rejectattr: 1, batch: -1 }),
)
const nested = (place: Place, more?: Partial<Place>): Place => ({ ...place, names: new Map(place.names), ...more })

/** Nunjucks drops whatever a child template writes outside its blocks. An error is more helpful. */
function refuseLooseText({ children: [content], at }: Node) {
  const text = content?.typename === 'TemplateData' ? String(content.value) : '{{'
  if (!text.replace(/<!--[\s\S]*?-->/g, '').trim()) return
  const line = at.line - 1 + lineAt(text, text.search(/\S/))
  throw new TemplateError(at.file, line, 'After {% extends %}, this is never shown. Move it into a {% block %}.')
}

const RUNAWAY_COMMENT =
  'This {# starts a comment that hides everything up to the end of the next one. Close it with #}, or write { # in CSS.'
const LOOP_CONDITION =
  'A condition in {% for %} is Jinja; Nunjucks asks it once, not of each item. Put an {% if %} inside the loop.'

/** Whether a loop is Jinja's `for x in xs if x.paid`. */
const filtersItems = ({ arr, name }: Node) =>
  arr.typename === 'InlineIf' &&
  !arr.else_ &&
  [arr.cond, ...findAll(arr.cond, 'Symbol')].some(({ value }) => value === name.value)

/** Adds what `file` uses to `analysis`. Throws a `TemplateError` for its first mistake. */
export function analyze(
  file: string,
  loader: Loader,
  vocabulary: Vocabulary,
  analysis: Analysis,
  guessesLayouts = true,
): void {
  const start: Place = { names: new Map(), via: [], trail: [], blocks: new Map(), inherited: [] }
  /** Nunjucks keeps a macro with its template, so another block can call it. */
  const macros: Scope = new Map()
  visitFile(open(file), start)
  if (start.blocks.has('subject')) visitBlock(start.blocks.get('subject') ?? [], start)

  function open(path: string): Node {
    analysis.files.add(path)
    const root = loader.open(path)
    if (root.runawayComment) misread({ at: root.runawayComment }, RUNAWAY_COMMENT)
    return root
  }

  /** Reports what Nunjucks accepts, and reads differently from what the author meant. */
  function misread({ at }: Pick<Node, 'at'>, cause: string) {
    analysis.diagnostics.push({ ...at, level: 'error', rule: 'compile', cause })
  }

  /** Whether a layout that is only a guess has no mistake. One that has must not break this template. */
  function isUsable(path: string): boolean {
    try {
      analyze(path, loader, vocabulary, emptyAnalysis(), false)
      return true
    } catch {
      return false
    }
  }

  function pathsOf(tag: Node, { trail, names: scope }: Place): string[] {
    const sets = trail.flatMap((root) => findAll(root, 'Set'))
    const names = namesOf(tag.template, sets)
    const paths = filesNamedBy(tag, loader.paths, sets)
    if (guessesLayouts && tag.typename === 'Extends' && names.some(isAnyFile))
      paths.push(...likelyLayouts(trail.at(-1) as Node, loader.texts).filter(isUsable))
    // A made-up sample needs a value that names a file.
    const field = [tag.template, ...descendants(tag.template)].map((node) => pathOf(node, scope)).find(Boolean)
    const variable = analysis.variables[field ?? '']
    const parts = paths.flatMap((path) =>
      names.flatMap((name) => computedPart(resolveName(tag.at.file, name), path) ?? []),
    )
    if (variable) variable.example ??= parts[0]
    return [...new Set(paths)]
  }

  function filesOf(tag: Node, place: Place): Node[] {
    visit(tag.template, place)
    const roots = (tag.template.typename === 'Literal' ? filesNamedBy(tag, loader.paths, []) : pathsOf(tag, place)).map(
      open,
    )
    if (tag.template.typename === 'Literal') {
      const path = resolveName(tag.at.file, String(tag.template.value))
      if (!roots.length && !tag.ignoreMissing) fail(tag, `There is no file "${path}".${didYouMean(path, loader.paths)}`)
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
      analysis.blocks.add(name)
    }
    const tags = findAll(root, 'Extends')
    const fixedParent = tags.find((tag) => root.children.includes(tag) && tag.template.typename === 'Literal')
    const blocks = root.children.filter(({ typename }) => typename === 'Block')
    if (fixedParent) root.children.filter(({ typename }) => typename === 'Output').forEach(refuseLooseText)
    visitAll(fixedParent ? root.children.filter((child) => !blocks.includes(child)) : root.children, place)
    for (const parent of tags.flatMap((tag) => filesOf(tag, place))) {
      visitFile(parent, fixedParent ? place : nested(place, { blocks: new Map(place.blocks), within: 'branch' }))
    }
    if (!fixedParent || place.trail.some((each) => findAll(each, 'Extends').length > 1)) return
    // A layout may do without a block such as the preheader, but a mail must not lose its content to a misspelt name.
    const parent = loader.open(resolveName(root.at.file, String(fixedParent.template.value)))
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
    const variable = analysis.variables[path] ?? { ...node.at }
    analysis.variables[path] = variable
    if (node.check === 'print') variable.isPrinted = true
    if (isNeeded && (!within || (within === 'loop' && path.includes('*')))) variable.isRequired = true
  }

  function visit(node: Node | null, place: Place, isNeeded = /^(print|operand)$/.test(node?.check ?? '')): void {
    if (!node) return
    const { names, via } = place
    const path = pathOf(node, names)
    if (path && node.site !== undefined)
      analysis.origins[node.site] = [...(analysis.origins[node.site] ?? []), { path, via }]
    const branch: Place = { ...place, within: 'branch' }

    switch (node.typename) {
      case 'Symbol':
      case 'LookupVal':
        if (/['“”‘’]/.test(symbolName(node) ?? ''))
          misread(node, `${node.value} is read as a name. Put a string in straight quotes.`)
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
        if (filtersItems(node)) misread(node, LOOP_CONDITION)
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
    const module: Scope = new Map()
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
      misread(filter, `A test in ${name} is Jinja; Nunjucks ignores it. Put an {% if %} inside the loop.`)
    }
    if (name === 'money' && !rest.length && !isOwn) fail(filter, 'Give the currency: amount | money(currency).')
    const isLenient = isOwn || DEFAULTING_FILTERS.has(name) || LIST_FILTERS.has(name)
    visit(value, place, !isLenient)
    const item = FIELD_ARGUMENT.has(name) ? itemPath(value, place.names) : undefined
    const given = splitArguments(filter.args)
    const field = given.positional[FIELD_ARGUMENT.get(name) ?? -1] ?? given.named.get('attribute')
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
      analysis.phrases.push({ ...call.at, key: literal, passed: [...given.named.keys()] })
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
    if (macro) analysis.diagnostics.push(...checkMacroCall(call, macro.node))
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
