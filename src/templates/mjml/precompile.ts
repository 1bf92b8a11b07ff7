// A Worker cannot run MJML, so its build runs MJML first and leaves Nunjucks for the send. MJML would drop or misread
// Nunjucks's tags, so each passes through it as a plain word. Where that order would change the mail, the build says so.
import nunjucks from 'nunjucks'
import type { Expansion, FileTexts, Line } from '../bundle.ts'
import { SUBJECT_BLOCK } from '../compiling/source/loader.ts'
import { resolveName, textOf } from '../files.ts'
import { lineAt } from '../template-error.ts'
import {
  checkAttributes,
  checkStructure,
  DEFINES,
  limitError,
  type OnFlaw,
  refuse,
  type Tag,
  WORD,
} from './build-limits.ts'
import type { MjmlEngine } from './engine.ts'
import { expandIncludes, hoistHeads } from './includes.ts'
import { CONTAINER, HAS_COMPONENT, HTML_DEFINITION, NUNJUCKS_TAG, tokenize } from './tokens.ts'

const TAG = new RegExp([SUBJECT_BLOCK, HTML_DEFINITION, NUNJUCKS_TAG].map(({ source }) => source).join('|'), 'g')
const BLOCK_TAG = /^\{%-?\s*(end)?block\b|^\{\{-?\s*super\(\)/
const NAMED_FILE = /^\{%-?\s*(extends|include)\s+["']([^"']+)["']\s*(?:ignore missing\s*)?-?%\}/
const INLINE_STYLE = /<mj-style\b[^>]*\binline\b[^>]*>([\s\S]*?)<\/mj-style>/g

/** Joins `entry` with the MJML that it extends or includes, and puts a word in the place of every other tag. */
function join(entry: string, texts: FileTexts, tags: Tag[], files: Set<string>, onFlaw: OnFlaw): string {
  const outsideBlocks: string[] = []

  function mask(path: string): string {
    const { source, lines, files: included } = expandIncludes(path, texts)
    for (const file of included) files.add(file)
    const isChild = /\{%-?\s*extends\s/.test(source)
    let depth = 0
    return source.replace(TAG, (text: string, definer: string | undefined, offset: number) => {
      const at = lines[lineAt(source, offset) - 1] as Line
      if (text.startsWith('{#')) return ''
      const isSubject = SUBJECT_BLOCK.test(text)
      const [blockTag, end] = (!isSubject && BLOCK_TAG.exec(text)) || []
      if (blockTag?.startsWith('{%')) depth += end ? -1 : 1
      if (blockTag) return text
      const [, verb, name = ''] = NAMED_FILE.exec(text) ?? []
      const file = resolveName(at.file, name)
      const named = textOf(texts, file) ?? ''
      if (verb === 'extends' || HAS_COMPONENT.test(named) || (named && file.endsWith('.mjml')))
        return `{% ${verb} ${JSON.stringify(file)} %}`
      if (/^\{%-?\s*extends\b/.test(text)) refuse(at, 'layout')
      if (HAS_COMPONENT.test(text) || (isChild && !depth && !definer && DEFINES.test(text)))
        onFlaw(limitError(at, 'macro'))
      // A child's subject is met first, and stands in for its parent's.
      const isOverridden = isSubject && tags.some((tag) => SUBJECT_BLOCK.test(tag.text))
      const word = `njk${tags.push({ ...at, text: isOverridden ? '' : text }) - 1}njk`
      // What a child says outside its blocks, such as a `set`, would be dropped with the text around it.
      if (isChild && !depth) outsideBlocks.push(word)
      return word
    })
  }

  // Nunjucks would wrap a `TemplateError` that its loader throws.
  let failure: unknown
  function getSource(path: string) {
    try {
      return { src: mask(path), path, noCache: false }
    } catch (error) {
      failure ??= error
      return { src: '', path, noCache: false }
    }
  }
  const joined = new nunjucks.Environment({ getSource }).render(entry)
  if (failure) throw failure
  return outsideBlocks.join('') + joined
}

/** Returns the Nunjucks source of an MJML template. `sources` are its files with components. Throws a `TemplateError`. */
export function precompile(
  file: string,
  options: { texts: FileTexts; sources: FileTexts; engine: MjmlEngine; onFlaw: OnFlaw },
): Expansion {
  const { texts, sources, engine, onFlaw } = options
  const tags: Tag[] = []
  const files = new Set<string>()
  const joined = join(file, texts, tags, files, onFlaw)
  const tokens = tokenize(hoistHeads(joined))
  for (const [path, text] of Object.entries(sources)) {
    if (!files.has(path)) onFlaw(limitError({ file: path, line: lineAt(text, text.search(HAS_COMPONENT)) }, 'macro'))
  }
  // Only the document as it was written shows which logic stands around an included file's head.
  for (const version of [tokenize(joined), tokens]) checkStructure(version, tags, onFlaw)

  // Between the components of the body a word needs `mj-raw`. Elsewhere it goes before the page.
  let before = ''
  const document = tokens
    .map(({ kind, text, parents }) => {
      const parent = parents.at(-1) ?? ''
      if (kind !== 'gap' || parent === 'mj-html-attribute' || (parents[1] === 'mj-body' && !CONTAINER.test(parent)))
        return text
      if (parents[1] === 'mj-body') return text.replace(WORD, '<mj-raw>$&</mj-raw>')
      before += text.match(WORD)?.join('') ?? ''
      return ''
    })
    .join('')
    // MJML cannot inline its styles into what Nunjucks prints later, so our own inliner gets them too.
    .replace(INLINE_STYLE, '$&<mj-raw><style data-prune>$1</style></mj-raw>')

  function toHtml(source: string): string {
    const output = engine(source)
    return 'html' in output ? output.html : refuse({ file, line: 1 }, 'structure')
  }
  const html = toHtml(document)
  checkAttributes(document, html, tags, toHtml, onFlaw)

  const lines: Line[] = []
  let added = 0
  const source = (before + html)
    .replaceAll('{#', '{ #')
    .replace(WORD, (_, index: string, offset: number, page: string) => {
      const { file, line, text } = tags[Number(index)] as Tag
      const breaks = text.split('\n').length - 1
      for (let down = 0; down <= breaks; down++)
        lines[lineAt(page, offset) - 1 + added + down] ??= { file, line: line + down }
      added += breaks
      return text
    })
  return { source, lines, files: [...files] }
}
