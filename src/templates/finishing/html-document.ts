// Parses a mail as a browser does, and keeps the position of each element in the source.
import { type AnyNode, type Element, hasChildren, isComment, isTag } from 'domhandler'
import { parse } from 'parse5'
import { adapter } from 'parse5-htmlparser2-tree-adapter'

/** A browser stops nesting here. Parsing time grows with the square of the depth, and data can bring markup. */
const MAX_DEPTH = 512

export interface Span {
  startOffset: number
  endOffset: number
}

export interface Edit extends Span {
  text: string
}

export interface HtmlDocument {
  elements: Element[]
  quirksMode: boolean
  /** The elements that only some clients see, between `<!--[if …]><!-->` and `<!--<![endif]-->`. */
  conditional: Set<Element>
}

export const locationOf = (element: Element) =>
  element.sourceCodeLocation as
    | (Span & { startTag?: Span; endTag?: Span; attrs?: Record<string, Span> })
    | null
    | undefined

/** Returns `undefined` for HTML that is nested too deeply. */
export function parseHtml(html: string): HtmlDocument | undefined {
  let depth = 0
  const treeAdapter = {
    ...adapter,
    onItemPush() {
      if (++depth > MAX_DEPTH) throw new RangeError()
    },
    onItemPop: () => void depth--,
  }
  let root: ReturnType<typeof adapter.createDocument>
  try {
    root = parse(html, { treeAdapter, sourceCodeLocationInfo: true, scriptingEnabled: false })
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
  const document: HtmlDocument = {
    elements: [],
    conditional: new Set(),
    quirksMode: adapter.getDocumentMode(root) === 'quirks',
  }
  let isConditional = false
  function visit(node: AnyNode) {
    if (isComment(node) && /^\[if |\[endif\]/.test(node.data)) isConditional = !node.data.includes('[endif]')
    if (isTag(node)) document.elements.push(node)
    if (isTag(node) && isConditional) document.conditional.add(node)
    if (hasChildren(node) && !(isTag(node) && node.name === 'template')) node.children.forEach(visit)
  }
  visit(root)
  return document
}

/** Returns the elements that Outlook finds inside conditional comments, each with its real ancestors and siblings. */
export function outlookElements(html: string): Element[] {
  const hidden: Span[] = []
  const revealed = html.replace(
    /(<!--\[if [^\]]*\]>)(?!<!--)((?:(?!-->)[\s\S])*?)(<!\[endif\]-->)/g,
    (all, open, markup, close, at) => {
      hidden.push({ startOffset: at, endOffset: at + all.length })
      return ' '.repeat(open.length) + markup + ' '.repeat(close.length)
    },
  )
  const elements = hidden.length ? (parseHtml(revealed)?.elements ?? []) : []
  return elements.filter((element) => {
    const at = locationOf(element)?.startOffset ?? -1
    return hidden.some(({ startOffset, endOffset }) => at >= startOffset && at < endOffset)
  })
}

export function applyEdits(text: string, edits: Edit[]): string {
  const ordered = edits.toSorted((one, other) => one.startOffset - other.startOffset)
  const pieces = ordered.map((edit, at) => text.slice(ordered[at - 1]?.endOffset ?? 0, edit.startOffset) + edit.text)
  return pieces.join('') + text.slice(ordered.at(-1)?.endOffset ?? 0)
}
