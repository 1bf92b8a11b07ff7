// MJML's validator sees only the branches that one mail takes, and knows only the lines of the rendered document. So
// this module shows it each tag of the source files instead, and names the line where the author wrote the tag.
import type { FileDiagnostic, FileTexts, Line } from '../bundle.ts'
import { withCssIdsSpaced } from '../compiling/source/parser.ts'
import { SLOT, slot } from '../finishing/slots.ts'
import { lineAt, TemplateError } from '../template-error.ts'
import type { MjmlElement, MjmlEngine, MjmlOutput } from './engine.ts'
import {
  ATTRIBUTE,
  CONTAINER,
  HOLDS_HTML,
  HTML_DEFINITION,
  NUNJUCKS_TAG,
  parentOf,
  tokenize,
  unquote,
} from './tokens.ts'

const NUNJUCKS = new RegExp(`${HTML_DEFINITION.source}|${NUNJUCKS_TAG.source}`, 'g')

interface SourceElement extends MjmlElement {
  at: Line
  parent: string
  isUnclosed: boolean
}

function elementsOf(file: string, text: string): SourceElement[] {
  const blank = (tag: string) => `${slot(0)} ${tag.replace(/[^\n]/g, '')}`
  const source = withCssIdsSpaced(file, text).replace(NUNJUCKS, blank)
  return tokenize(source).flatMap((token) => {
    const { kind, name, offset } = token
    const parent = parentOf(token)
    const html = kind === 'gap' && CONTAINER.test(parent) && /<([a-z]\w*)/i.exec(token.text)
    if (html) {
      const cause = `MJML drops a <${html[1]}> that stands directly in <${parent}>. Put it in <mj-text> or <mj-raw>.`
      throw new TemplateError(file, lineAt(source, offset + html.index), cause)
    }
    if (kind !== 'open' || name === 'mj-include' || SLOT.test(name) || !(parent || name.startsWith('mj-'))) return []
    const pairs = [...token.text.matchAll(ATTRIBUTE)].map(([, key, value = '']) => [key, unquote(value)])
    const attributes = Object.fromEntries(pairs.filter(([key = '']) => !SLOT.test(key)))
    const at = { file, line: lineAt(source, offset) }
    const end = source.indexOf(`</${name}`, offset)
    const inside =
      HOLDS_HTML.test(name) && !token.text.endsWith('/>') && source.slice(offset, end < 0 ? undefined : end)
    const isUnclosed = /<\/mj-(column|hero|body)/.test(inside || '')
    return { tagName: name, attributes, children: [], parent, at, isUnclosed }
  })
}

/**
 * Returns what MJML reports about `sources`, and throws a `TemplateError` for an element that MJML would drop.
 * `rendered` is what MJML reported about the samples, which shows the components that ended up in the wrong parent.
 */
export function validate(sources: FileTexts, engine: MjmlEngine, rendered: MjmlOutput['errors']): FileDiagnostic[] {
  const elements = Object.entries(sources).flatMap(([file, text]) => elementsOf(file, text))
  // MJML validates every child of the root, and draws only the first body. The line stands for the element's index.
  const children = [{ tagName: 'mj-body', attributes: {} }, ...elements.map((element, line) => ({ ...element, line }))]
  const output = engine({ tagName: 'mjml', attributes: {}, children })
  const warning = (at: Line, message: string): FileDiagnostic => ({
    ...at,
    level: 'warning',
    rule: 'mjml',
    cause: `MJML: ${message}.`,
  })

  const written = ('errors' in output ? output.errors : []).flatMap(({ line, tagName, message }) => {
    const { at } = elements[line] as SourceElement
    if (message.includes("doesn't exist"))
      throw new TemplateError(at.file, at.line, `MJML: ${message}. Correct its name, or remove it.`)
    return SLOT.test(message) ? [] : warning(at, `In <${tagName}>: ${message}`)
  })
  const misplaced = rendered.flatMap(({ tagName, message }) => {
    const parent = /cannot be used inside ([\w-]+)/.exec(message)?.[1]
    const named = elements.filter((element) => element.tagName === tagName)
    const element = named.find((each) => each.parent === parent) ?? named.find((each) => !each.parent) ?? named[0]
    return parent && element ? warning(element.at, message) : []
  })
  const unclosed = elements
    .filter(({ isUnclosed }) => isUnclosed)
    .map(({ at, tagName }) =>
      warning(at, `This <${tagName}> is never closed, so its content is lost. Add </${tagName}>`),
    )
  return [...written, ...misplaced, ...unclosed]
}
