import { lineAt, TemplateError } from '../template-error.ts'
import { isOutput, linkExpression, printed } from './link-expression.ts'
import {
  addSite,
  type Binding,
  type Findings,
  fail,
  imported,
  type Located,
  nested,
  openFile,
  type Place,
  pathOf,
  type Sources,
} from './scope.ts'
import { copyWith, findAll, mapChildren, type Node, node, ownNode, parse, symbolName } from './syntax.ts'

/**
 * Joins a file with its layout, includes and macros into one tree. CSS can then be matched against the whole mail,
 * a missing file is found at start, and no mail pays for looking files up.
 */
export function link(file: string, sources: Sources, findings: Findings): Node {
  findings.files.add(file)
  const place: Place = {
    ...sources,
    findings,
    file,
    names: new Map(),
    trail: [file],
    blocks: new Map(),
    inherited: [],
    macros: [],
    expanding: new Map(),
    statements: { linkBody, linkBlock },
  }
  const body = linkFile({ node: parse(file, sources.texts[file] ?? ''), place })
  return node('Root', [ownNode('Definitions', { macros: place.macros }), ...body])
}

function linkFile({ node: root, place }: Located): Node[] {
  for (const block of findAll(root, 'Block')) {
    const name = String(block.name.value)
    const versions = place.blocks.get(name) ?? []
    if (versions.some((version) => version.place === place)) fail(place, block, `Block "${name}" is defined twice.`)
    place.blocks.set(name, [...versions, { node: block.body, place }])
  }
  const [tag, second] = findAll(root, 'Extends')
  if (!tag) return linkStatements(root.children, place)
  if (second || !root.children.includes(tag)) fail(place, second ?? tag, 'Use {% extends %} once, outside other tags.')

  const rest = root.children.filter((child) => child !== tag && child.typename !== 'Block')
  const preamble = linkStatements(
    rest.filter((child) => !isBlank(child, place)),
    place,
  )
  const parent = openFile(place, tag) as Located
  const body = linkFile(parent)
  // A layout may do without a block such as the preheader, but a mail must not lose its content to a misspelt name.
  const blocks = root.children.filter(({ typename }) => typename === 'Block')
  const lost = blocks.filter(({ name }) => place.blocks.get(String(name.value))?.at(-1)?.place === place)
  const content = blocks.find(({ name }) => name.value === 'content')
  const fatal = content ? lost.find((block) => block === content) : lost.find(({ name }) => name.value !== 'preheader')
  if (fatal)
    fail(place, fatal, `${parent.place.file} has no block "${fatal.name.value}", so this would never be shown.`)
  return [...preamble, ...body]
}

/** Nunjucks drops whatever a child template writes outside its blocks. Better to say so. */
function isBlank(statement: Node, place: Place): boolean {
  if (statement.typename !== 'Output') return false
  const [content] = statement.children as [Node]
  const text = content.typename === 'TemplateData' ? String(content.value) : '{{'
  if (!text.replace(/<!--[\s\S]*?-->/g, '').trim()) return true
  const line = statement.lineno + lineAt(text, text.search(/\S/))
  throw new TemplateError(place.file, line, 'After {% extends %}, this is never shown. Move it into a {% block %}.')
}

function linkStatements(statements: Node[], place: Place): Node[] {
  for (const macro of statements.filter(({ typename }) => typename === 'Macro')) {
    place.names.set(String(macro.name.value), { kind: 'macro', macro: { node: macro, place } })
  }
  return statements.flatMap((statement) => linkStatement(statement, place))
}

const linkBody = (body: Node, place: Place): Node => node('NodeList', linkStatements(body.children, place))

/** Blocks and includes keep their variables to themselves. Most set none, and need no scope. */
const isolate = (children: Node[]): Node[] =>
  findAll(node('NodeList', children), 'Set').length ? [ownNode('Scope', { children })] : children

function linkBlock([version, ...inherited]: Located[], from: Place): Node[] {
  const { node: body, place } = version as Located
  return isolate(linkStatements(body.children, nested(from, { file: place.file, inherited })))
}

function linkStatement(statement: Node, place: Place): Node[] {
  switch (statement.typename) {
    case 'Macro':
      return []
    case 'Output':
      return statement.children.flatMap((child) => linkOutput(child, place))
    case 'Block':
      return linkBlock(place.blocks.get(String(statement.name.value)) ?? [{ node: statement.body, place }], place)
    case 'Include': {
      const file = openFile(nested(place, { blocks: new Map() }), statement)
      return file ? isolate(linkFile(file)) : []
    }
    case 'Import':
    case 'FromImport':
      return linkImport(statement, place)
    case 'For':
      return [linkLoop(statement, place)]
    case 'Set':
      return [linkSet(statement, place)]
    case 'If':
    case 'Switch':
    case 'Case':
      return [mapChildren(statement, (child) => linkPart(child, place))]
    default:
      return fail(place, statement, 'Asynchronous tags are not supported. Use {% for %} and {% if %}.')
  }
}

function linkPart(part: Node, place: Place): Node {
  if (part.typename === 'NodeList') return linkBody(part, place)
  const isStatement = part.typename === 'If' || part.typename === 'Case'
  return isStatement ? (linkStatement(part, place)[0] as Node) : linkExpression(part, place)
}

function linkOutput(content: Node, place: Place): Node[] {
  if (content.typename === 'FunCall' && symbolName(content.name) === 'super' && place.inherited.length) {
    return linkBlock(place.inherited, place)
  }
  return [node('Output', [content.typename === 'TemplateData' ? content : printed(content, place)])]
}

function linkImport(tag: Node, place: Place): Node[] {
  const names = new Map<string, Binding>()
  const file = openFile({ ...place, names }, tag) as Located
  // A user's macros.html adds to the built-in one, whose other macros the built-in mails still need.
  const { file: path, replaced } = file.place
  const all = [...parse(path, replaced[path] ?? '').children, ...file.node.children]
  const definitions = all.filter(({ typename }) => /^(Macro|Set|Import|FromImport)$/.test(typename))
  const statements = linkStatements(definitions, file.place)
  if (tag.typename === 'Import') place.names.set(String(tag.target.value), { kind: 'module', names })
  for (const entry of tag.typename === 'Import' ? [] : tag.names.children) {
    const [name, alias] = entry.typename === 'Pair' ? [entry.key, entry.value as Node] : [entry, entry]
    const binding = imported(names, String(name.value), place, tag)
    place.names.set(String(alias.value), binding)
    if (binding.kind === 'variable' && alias !== name) statements.push(node('Set', [alias], name))
  }
  return statements
}

function linkLoop(loop: Node, place: Place): Node {
  const inside = nested(place)
  const list = pathOf(loop.arr, place)
  const isPair = loop.name.typename === 'Array'
  inside.names.set('loop', { kind: 'variable', path: null })
  for (const name of isPair ? loop.name.children : [loop.name]) {
    inside.names.set(String(name.value), { kind: 'variable', path: list && !isPair ? `${list}.*` : null })
  }
  return copyWith(loop, {
    arr: ownNode('Listed', { value: linkExpression(loop.arr, place), site: addSite(place, loop.arr), isPair }),
    body: linkBody(loop.body, inside),
    else_: loop.else_ && linkBody(loop.else_, place),
  })
}

function linkSet(tag: Node, place: Place): Node {
  const source = (tag.value as Node | null) ?? tag.body
  const linked = node('Set', tag.targets, linkExpression(source, place))
  const binding: Binding = { kind: 'variable', path: pathOf(source, place), isOutput: isOutput(source, place) }
  for (const target of tag.targets) {
    place.names.set(symbolName(target) ?? fail(place, tag, '{% set %} takes a plain name.'), binding)
  }
  return linked
}
