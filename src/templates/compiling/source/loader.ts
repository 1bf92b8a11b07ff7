import { Parser } from 'htmlparser2'
import { memo } from '../../../base/memo.ts'
import { DEFINITIONS, type Expansion, type FileTexts, type Site, type TemplateFiles } from '../../bundle.ts'
import { cleanText, overlay } from '../../files.ts'
import { withoutMarks } from '../../finishing/slots.ts'
import { TemplateError } from '../../template-error.ts'
import { withImagePaths, withStylesheets } from './assets.ts'
import { compileTree } from './compiler.ts'
import { descendants, findAll, type Node, parse, symbolName } from './parser.ts'

export const SUBJECT_BLOCK = /\{%-?\s*block\s+subject\s*-?%\}[\s\S]*?\{%-?\s*endblock[^%]*%\}/
const WRITES = /^(Output|Block|Extends|Include)$/

/** Like a Nunjucks loader, this gives the files of a folder by path. Each is compiled when it is first opened. */
export interface Loader {
  texts: FileTexts
  paths: string[]
  sites: Site[]
  /** Each opened file as JavaScript source (`code`), and as the evaluated template (`programs`). */
  code: Record<string, string>
  programs: Record<string, object>
  /** Returns the Nunjucks source of a file, with its stylesheets and image paths filled in. */
  source(path: string): string
  /** Returns how a file's source was put together, or `undefined` if it is used as it was written. */
  expansionOf(path: string): Expansion | undefined
  /** Compiles a file and returns its syntax tree. Throws a `TemplateError` for a broken file. */
  open(path: string): Node
}

/** Hides a subject block that stands in no element of the page, because it is meant only as the subject. */
function withSubjectHidden(source: string): string {
  if (/\{%-?\s*extends\s/.test(source)) return source
  return source.replace(SUBJECT_BLOCK, (block, offset: number) => {
    const open: string[] = []
    new Parser({ onopentag: (name) => open.push(name), onclosetag: () => open.pop() }).write(source.slice(0, offset))
    return /^(html|head|mjml|mj-head|mj-body|)$/.test(open.at(-1) ?? '')
      ? `{% if not $takesSubject %}${block}{% endif %}`
      : block
  })
}

/** Escapes `tojson` inside an attribute, which the quotes of JSON would otherwise end. */
const withJsonEscaped = (source: string) =>
  source.replace(/(="[^"<>]*\{\{(?:(?!\}\}).)*\|\s*tojson(?:\([^)]*\))?)(?=\s*-?\}\})/g, '$1 | forceescape')

/** Lets a macro be called above its definition. */
function hoistMacros(root: Node) {
  const calls = (statement: Node, name: unknown) =>
    statement.typename !== 'Macro' && findAll(statement, 'FunCall').some((call) => symbolName(call.name) === name)
  const isLate = ({ typename, name }: Node, at: number) =>
    typename === 'Macro' && root.children.slice(0, at).some((above) => calls(above, name.value))
  const macros = root.children.filter(({ typename }) => typename === 'Macro')
  if (root.children.some(isLate)) root.children = [...macros, ...root.children.filter((each) => !macros.includes(each))]
}

export function createLoader(files: TemplateFiles): Loader {
  const texts = overlay(files)
  const paths = Object.keys(texts)
  const images = Object.keys(files.images ?? {})
  const trees = new Map<string, Node>()
  const expansionOf = memo(paths.length, (path: string) => files.precompiledMjml?.[path] ?? files.mjml?.expand(path))
  const loader: Loader = { texts, paths, sites: [], code: {}, programs: {}, source, expansionOf, open }

  function source(path: string): string {
    const text = withoutMarks(expansionOf(path)?.source ?? texts[path] ?? '')
    if (path.endsWith('.css')) return withImagePaths(path, text, images)
    if (path.endsWith('.txt')) return text
    return withJsonEscaped(withSubjectHidden(withImagePaths(path, withStylesheets(path, text, paths), images)))
  }

  function add(name: string, tree: Node) {
    const code = compileTree(tree, loader.sites)
    try {
      loader.programs[name] = new Function(`'use strict'; ${code}`)()
    } catch (error) {
      throw new TemplateError(tree.at.file, 1, `A name or expression cannot be compiled: ${(error as Error).message}.`)
    }
    loader.code[name] = code
  }

  function open(path: string): Node {
    const known = trees.get(path)
    if (known) return known
    const tree = parse(path, source(path), expansionOf(path)?.lines)
    // The user's macros add to the built-in ones, which the built-in mails still need.
    if (/^macros\.\w+$/.test(path) && path in files.own) {
      tree.children.unshift(...findAll(parse(path, cleanText(files.builtIn[path] ?? '')), 'Macro'))
    }
    hoistMacros(tree)
    add(path, tree)
    // An import takes a file's definitions, and must not fail at a value that the rest of the file prints.
    const children = tree.children.filter(({ typename }) => !WRITES.test(typename))
    const prints = tree.children.filter((child) => !children.includes(child)).flatMap(descendants)
    if (children.length && prints.some(({ typename }) => typename !== 'TemplateData')) {
      add(path + DEFINITIONS, Object.assign(Object.create(Object.getPrototypeOf(tree)), tree, { children }))
    }
    trees.set(path, tree)
    return tree
  }

  return loader
}
