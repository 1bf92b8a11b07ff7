import type { FileTexts } from '../../bundle.ts'
import { resolveName, textOf } from '../../files.ts'
import { descendants, type Node, parse } from './parser.ts'

/** This character stands for a computed part of a name. */
export const ANY = '\0'

/** Lists the names that an expression may give. */
function namesOf(node: Node | null): string[] {
  if (!node) return []
  if (node.typename === 'Literal') return [String(node.value)]
  if (node.typename === 'Group') return node.children.flatMap(namesOf)
  if (node.typename === 'InlineIf') return [...namesOf(node.body), ...namesOf(node.else_)]
  if (node.typename === 'Or') return [...namesOf(node.left), ...namesOf(node.right)]
  if (!/^(Add|Concat)$/.test(node.typename)) return [ANY]
  return namesOf(node.left).flatMap((left) => namesOf(node.right).map((right) => left + right))
}

/** Returns those of `paths` that `name` may stand for. */
export function matching(name: string, paths: string[]): string[] {
  const pattern = new RegExp(`^${name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll(ANY, '[^/]*')}$`)
  return paths.filter((path) => pattern.test(path))
}

/** Lists the files that an `extends`, `include` or `import` tag may open. A name that could be any file gives none. */
export const filesNamedBy = (tag: Node, paths: string[]): string[] =>
  namesOf(tag.template)
    .filter((name) => !name.startsWith(ANY) || /[^\0]/.test(name.replace(/\.\w+$/, '')))
    .flatMap((name) => matching(resolveName(tag.at.file, name), paths))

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
    const tags = descendants(parse(file, source)).filter(({ template }) => template)
    computed = tags.flatMap((tag) => filesNamedBy(tag, Object.keys(texts)))
  } catch {
    // The syntax error is reported when the file is compiled.
  }
  return [...quoted, ...computed].filter((path) => path !== file && textOf(texts, path) !== undefined)
}
