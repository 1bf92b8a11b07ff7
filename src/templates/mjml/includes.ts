// MJML would read an `<mj-include>` from disk after Nunjucks has run. Here the file is put in place before, so that
// its own Nunjucks tags work and no data can choose a file.
import { didYouMean } from '../../message/request/invalid-input.ts'
import { CUSTOM_CSS } from '../brand.ts'
import type { Expansion, FileTexts, Line } from '../bundle.ts'
import { findBrands } from '../compiling/brands/brand-file.ts'
import { findAll, type Node, parse, withCssIdsSpaced } from '../compiling/source/parser.ts'
import { beside, resolveName, textOf } from '../files.ts'
import { lineAt, TemplateError } from '../template-error.ts'
import { HAS_COMPONENT, NUNJUCKS_TAG, tokenize } from './tokens.ts'

const INCLUDE = new RegExp(String.raw`${NUNJUCKS_TAG.source}|<!--[\s\S]*?-->|</?mj-include\b[^>]*>`, 'g')
/** An included stylesheet is wrapped in this element until `hoistHeads` moves it to the end of the head. */
const LAST_STYLE = 'mj-included-style'

const linesFrom = (source: string, { file, line }: Line): Expansion => ({
  source,
  lines: source.split('\n').map((_, down) => ({ file, line: line + down })),
  files: [file],
})

const namesDefinedIn = (root: Node): unknown[] =>
  root.children
    .flatMap((node) => node.targets ?? node.names?.children ?? node.target ?? (node.args && node.name) ?? [])
    .map((node) => (node.typename === 'Pair' ? (node.value as Node) : node).value)

/** Whether a file needs what an included file defines. A Nunjucks `include` would keep those names to itself. */
function needsDefinitions(includer: Node, file: string, source: string): boolean {
  const [own, read] = [namesDefinedIn(includer), findAll(includer, 'Symbol').map(({ value }) => value)]
  const defined = namesDefinedIn(parse(file, source))
  return defined.some((name) => !own.includes(name) && (read.includes(name) || !HAS_COMPONENT.test(source)))
}

/** Returns the source of `file` with each `<mj-include>` replaced by its file. Throws a `TemplateError`. */
export function expandIncludes(file: string, texts: FileTexts, trail = [file]): Expansion {
  const source = withCssIdsSpaced(file, texts[file] ?? '')
  const tree = parse(file, source)
  const pieces: Expansion[] = []
  let offset = 0

  function expand(path: string, { line }: Line): Expansion {
    if (trail.includes(path)) throw new TemplateError(file, line, `"${path}" leads back to itself.`)
    if (textOf(texts, path) !== undefined) return expandIncludes(path, texts, [...trail, path])
    const hint = path.includes('{') ? ' To compute a name, write {% include %}.' : didYouMean(path, Object.keys(texts))
    throw new TemplateError(file, line, `There is no file "${path}".${hint}`)
  }

  function replacementOf(tag: string, at: Line): Expansion[] | undefined {
    if (tag.startsWith('</')) return []
    if (!tag.startsWith('<mj-')) {
      const path = resolveName(file, /^\{%-?\s*include\s+["']([^"']+\.mjml)["']\s*-?%\}/.exec(tag)?.[1] ?? '')
      const included = textOf(texts, path)
      return included && needsDefinitions(tree, path, included) ? [expand(path, at)] : undefined
    }
    const [name = '', type, inline] = ['path', 'type', 'css-inline'].map(
      (attribute) => new RegExp(String.raw`\s${attribute}\s*=\s*["']([^"']*)`).exec(tag)?.[1],
    )
    const path = beside(file, /\.\w+$/.test(name) ? name : `${name}.mjml`)
    const expanded = expand(path, at)
    // Each brand has its own `custom.css`, so that file is chosen when the mail is rendered.
    const included =
      path === CUSTOM_CSS && findBrands(texts, []).length ? linesFrom(`{% include "${path}" %}`, at) : expanded
    const style = inline === 'inline' ? '<mj-style inline="inline">' : '<mj-style>'
    const within = (start: string, end: string) => [linesFrom(start, at), included, linesFrom(end, at)]
    if (type === 'css') return within(`<${LAST_STYLE}>${style}`, `</mj-style></${LAST_STYLE}>`)
    return type === 'html' ? within('<mj-raw>', '</mj-raw>') : [included]
  }

  const upTo = (end?: number) => linesFrom(source.slice(offset, end), { file, line: lineAt(source, offset) })
  for (const { 0: tag, index } of source.matchAll(INCLUDE)) {
    const replacement = tag.includes('include') && replacementOf(tag, { file, line: lineAt(source, index) })
    if (!replacement) continue
    pieces.push(upTo(index), ...replacement)
    offset = index + tag.length
  }
  pieces.push(upTo())
  return {
    source: pieces.map((piece) => piece.source).join('\n'),
    lines: pieces.flatMap((piece) => piece.lines),
    files: [...new Set(pieces.flatMap((piece) => piece.files))],
  }
}

/** An included file may be a whole document. As in MJML, its body stays in place and its head joins the outer head. */
export function hoistHeads(document: string): string {
  const parts = { page: '', heads: '', styles: '' }
  for (const { text, name, parents } of tokenize(document)) {
    const path = [...parents, name]
    const isNested = path.lastIndexOf('mjml') > 0
    if (name === LAST_STYLE || (isNested && /^mj(ml|-head|-body)$/.test(name))) continue
    const isHoisted = isNested && parents.indexOf('mj-head') > 1
    parts[parents.includes(LAST_STYLE) ? 'styles' : isHoisted ? 'heads' : 'page'] += text
  }
  const { page, heads, styles } = parts
  if (!heads && !styles) return page
  const withHead = page.includes('</mj-head>')
    ? page
    : page.replace(/(<mj-head\s*\/>\s*)?(?=<mj-body)/, '<mj-head></mj-head>')
  return withHead.replace('</mj-head>', (end) => heads + styles + end)
}
