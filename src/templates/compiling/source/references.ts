import type { FileTexts } from '../../bundle.ts'
import { escapeRegExp, resolveName, textOf } from '../../files.ts'
import { descendants, findAll, type Node, parse, symbolName } from './parser.ts'

/** This character stands for a computed part of a name. */
export const ANY = '\0'

/** Lists the names that an expression may give. `sets` are the `{% set %}` tags that may define its variables. */
export function namesOf(node: Node | null, sets: Node[] = []): string[] {
  if (!node) return []
  const all = (nodes: (Node | null)[]) => nodes.flatMap((each) => namesOf(each, sets))
  if (node.typename === 'Literal') return [String(node.value)]
  if (node.typename === 'Group') return all(node.children)
  if (node.typename === 'InlineIf') return all([node.body, node.else_])
  if (node.typename === 'Or') return all([node.left, node.right])
  if (node.typename === 'Filter' && /^(default|d)$/.test(String(node.name.value)))
    return all(node.args.children.slice(0, 2))
  if (/^(Add|Concat)$/.test(node.typename))
    return all([node.left]).flatMap((left) => all([node.right]).map((right) => left + right))
  const own = sets.filter(({ targets, value }) => value && targets.some((target) => target.value === symbolName(node)))
  const others = sets.filter((set) => !own.includes(set))
  return own.length ? own.flatMap((set) => namesOf(set.value as Node, others)) : [ANY]
}

/** Whether a name says so little that it could be any file. */
export const isAnyFile = (name: string): boolean => name.startsWith(ANY) && !/[^\0]/.test(name.replace(/\.\w+$/, ''))

/** Returns those of `paths` that `name` may stand for. */
export function matching(name: string, paths: string[]): string[] {
  const pattern = new RegExp(`^${escapeRegExp(name).replaceAll(ANY, '[^/]*')}$`)
  return paths.filter((path) => pattern.test(path))
}

/** Lists the files that an `extends`, `include` or `import` tag may open. A name that could be any file gives none. */
export const filesNamedBy = (tag: Node, paths: string[], sets: Node[]): string[] =>
  namesOf(tag.template, sets)
    .filter((name) => !isAnyFile(name))
    .flatMap((name) => matching(resolveName(tag.at.file, name), paths))

/**
 * Lists the layouts that `child` may extend when only the data knows the name: the files that have one of its blocks
 * and are not mails themselves. The user's come before the built-in one.
 */
export function likelyLayouts(child: Node, texts: FileTexts): string[] {
  const blocks = findAll(child, 'Block').map(({ name }) => escapeRegExp(String(name.value)))
  const hasBlock = new RegExp(String.raw`\{%-?\s*block\s+(${blocks.join('|') || '\\w+'})\b`)
  const isLayout = (path: string, source: string) =>
    hasBlock.test(source) && (/layout|base/i.test(path) || !/\{%-?\s*extends\s/.test(source))
  const isSameKind = (path: string) =>
    path !== child.at.file && path.endsWith('.txt') === child.at.file.endsWith('.txt')
  const paths = Object.keys(texts).filter((path) => isSameKind(path) && isLayout(path, texts[path] ?? ''))
  return paths.sort((one, other) => Number(/layout\.html$/.test(one)) - Number(/layout\.html$/.test(other)))
}

/** Returns the value that the one computed part of `name` has in `path`. */
export function computedPart(name: string, path: string): string | undefined {
  const [start = '', end, more] = name.split(ANY)
  const fits = end !== undefined && more === undefined && path.startsWith(start) && path.endsWith(end)
  return fits ? path.slice(start.length, path.length - end.length) : undefined
}

const TAG = /\{%[\s\S]*?%\}|<mj-include\b[^>]*>/g

/** Lists the files that `file` may use, even if `file` is broken or keeps a name in a variable. */
export function filesUsedBy(file: string, texts: FileTexts): string[] {
  const source = texts[file] ?? ''
  const quoted = (source.match(TAG) ?? []).flatMap((tag) =>
    [...tag.matchAll(/["']([^"'\n]+)["']/g)].flatMap(([, name = '']) =>
      tag.startsWith('<') ? resolveName(file, `./${name.replace(/(?<!\.\w+)$/, '.mjml')}`) : resolveName(file, name),
    ),
  )
  let computed: string[] = []
  try {
    const root = parse(file, source)
    const tags = descendants(root).filter(({ template }) => template)
    computed = tags.flatMap((tag) => filesNamedBy(tag, Object.keys(texts), findAll(root, 'Set')))
  } catch {
    // The syntax error is reported when the file is compiled.
  }
  return [...quoted, ...computed].filter((path) => path !== file && textOf(texts, path) !== undefined)
}
