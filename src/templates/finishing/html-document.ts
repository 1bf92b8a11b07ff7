// Parses a mail as a browser does, and keeps the position of each element in the source.
import { type AnyNode, type Element, hasChildren, isComment, isTag } from 'domhandler'
import { type Handler, Parser } from 'htmlparser2'
import { parse } from 'parse5'
import { adapter } from 'parse5-htmlparser2-tree-adapter'
import { occurrences, spend } from './budget.ts'

const TAGS = 'HTML tags'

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
  /** The comments whose content only Outlook reads, between `<!--[if …]>` and `<![endif]-->`. */
  outlookComments: Span[]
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
  spend(html.length / 2 + occurrences(html, '<') * 5, TAGS)
  let depth = 0
  const treeAdapter: typeof adapter = {
    ...adapter,
    // The parser repeats a formatting element that was left open, with all its attributes, in each later block.
    createElement(name, namespace, attributes) {
      spend(40 + 5 * attributes.length + attributes.reduce((sum, { value }) => sum + value.length / 16, 0), TAGS)
      return adapter.createElement(name, namespace, attributes)
    },
    // The parser calls these in its searches among the open elements.
    getNamespaceURI(element) {
      spend(0.2, TAGS)
      return adapter.getNamespaceURI(element)
    },
    getAttrList(element) {
      const attributes = adapter.getAttrList(element)
      spend(2 + 3 * attributes.length, TAGS)
      return attributes
    },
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
    outlookComments: [],
    conditional: new Set(),
    quirksMode: adapter.getDocumentMode(root) === 'quirks',
  }
  let isConditional = false
  function visit(node: AnyNode) {
    if (isComment(node) && /^\[if |\[endif\]/.test(node.data)) isConditional = !node.data.includes('[endif]')
    if (isComment(node) && /^\[if [^\]]*\]>.*<!\[endif\]$/s.test(node.data))
      document.outlookComments.push(node.sourceCodeLocation as Span)
    if (isTag(node)) document.elements.push(node)
    if (isTag(node) && isConditional) document.conditional.add(node)
    if (hasChildren(node) && !(isTag(node) && node.name === 'template')) node.children.forEach(visit)
  }
  visit(root)
  return document
}

/** Returns the elements that Outlook finds inside conditional comments, each with its real ancestors and siblings. */
export function outlookElements(html: string, { outlookComments }: HtmlDocument): Element[] {
  const isHidden = new Uint8Array(outlookComments.length ? html.length : 0)
  const edits = outlookComments.map(({ startOffset, endOffset }) => {
    isHidden.fill(1, startOffset, endOffset)
    const text = html
      .slice(startOffset, endOffset)
      .replace(/^[^\]]*\]>|<!\[endif\]-->$/g, (mark) => ' '.repeat(mark.length))
    return { startOffset, endOffset, text }
  })
  const elements = edits.length ? (parseHtml(applyEdits(html, edits))?.elements ?? []) : []
  return elements.filter((element) => isHidden[locationOf(element)?.startOffset ?? -1])
}

/** Reads HTML in one pass, without building a tree. */
export function scanHtml(html: string, handler: Partial<Handler>): void {
  const tags = occurrences(html, '<')
  spend(20 + html.length / 8 + tags * 3 + occurrences(html, '&'), TAGS)
  let deepest = 0
  let depth = 0
  new Parser({
    ...handler,
    onopentagname() {
      // At each tag, the parser may search or move its whole stack of open elements.
      if (++depth > deepest) spend(tags / 16, TAGS)
      deepest = Math.max(deepest, depth)
    },
    onattribute(name, value) {
      spend(10, TAGS)
      handler.onattribute?.(name, value)
    },
    onclosetag(name, isImplied) {
      depth--
      handler.onclosetag?.(name, isImplied)
    },
  }).end(html)
}

export function applyEdits(text: string, edits: Edit[]): string {
  const ordered = edits.toSorted((one, other) => one.startOffset - other.startOffset)
  const pieces = ordered.map((edit, at) => text.slice(ordered[at - 1]?.endOffset ?? 0, edit.startOffset) + edit.text)
  return pieces.join('') + text.slice(ordered.at(-1)?.endOffset ?? 0)
}
