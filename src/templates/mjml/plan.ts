// MJML takes milliseconds, so it runs on a mail's outline and its result is cached. A value that MJML only copies stays
// a slot. This module finds the values that MJML reads, which have to be filled in before it runs.
import { LINK, linkMarks, type Parts, SLOT, slotsIn } from '../finishing/slots.ts'
import { hoistHeads } from './includes.ts'
import { ATTRIBUTE, CONTAINER, parentOf, type Token, tokenize, unquote } from './tokens.ts'

/** MJML copies these attributes of a component without reading them. */
const COPIED = /^(href|src|srcset|alt|title|rel|target|(background|base)-url|thumbnails-src)$/
const COLOR = new RegExp(String.raw`color\s*=\s*(["'])${SLOT.source}\1`, 'g')
const HTML_TAG = /<[a-z](?:"[^"]*"|'[^']*'|[^'">])*>/gi
const INLINE_STYLE = /^<mj-style\b[^>]*\binline\b/

export interface Plan {
  /** The document, split at the slots that must be filled. The other slots are still marked in its text. */
  parts: Parts
  /** The slots that are the whole value of a component's colour. MJML copies `#rrggbb`, and reads any other form. */
  colors: number[]
  /** Whether the document has selectors that MJML matches against its HTML, such as an inline `mj-style`. */
  hasSelectors: boolean
  /** A slot that stands where MJML would read it as the name of a tag or attribute. */
  slotAsName?: number
}

/** Marks the slots in `text` as those to fill. It borrows the marks of links, which HTML outlines do not use. */
const toFill = (text: string) => text.replace(new RegExp(SLOT, 'g'), linkMarks('').join('$1'))

/** The value is always quoted, so that no data can end it and begin another attribute. */
const withAttributesToFill = (tag: string, isRead: (name: string, value: string) => boolean) =>
  tag.replace(ATTRIBUTE, (whole, name: string, value: string) =>
    SLOT.test(value) && isRead(name, value) ? `${name}="${toFill(unquote(value)).replaceAll('"', "'")}"` : whole,
  )

/** Returns `undefined` for an outline that is no MJML document. */
export function planDocument(outline: string): Plan | undefined {
  const tokens = tokenize(hoistHeads(outline)).filter(({ name, parents }) => [name, ...parents].includes('mjml'))
  if (!tokens.length) return undefined
  const isInlineCss = (at: number) => tokens[at]?.kind === 'content' && INLINE_STYLE.test(tokens[at - 1]?.text ?? '')
  const selectors = tokens.filter(({ name }, at) => name === 'mj-selector' || isInlineCss(at)).map(({ text }) => text)
  const selected: string[] = selectors.join().match(/(?<=\[\s*)[\w-]+/g) ?? []
  const hasSelectors = selectors.length > 0
  let slotAsName: number | undefined

  // MJML looks in the content for the fonts to fetch, and for what its selectors match.
  const isReadInHtml = (name: string, value: string) =>
    value.includes('font-family') || (hasSelectors && ['class', 'id', 'style', ...selected].includes(name))
  const html = (text: string) => text.replace(HTML_TAG, (tag) => withAttributesToFill(tag, isReadInHtml))

  function rewrite(token: Token, at: number): string {
    const { kind, text } = token
    if (kind === 'content') return isInlineCss(at) ? toFill(text) : html(text)
    // MJML would drop a value or an included HTML file that stands between components.
    if (kind === 'gap' && CONTAINER.test(parentOf(token)) && (SLOT.test(text) || text.includes('<')))
      return `<mj-raw>${html(text)}</mj-raw>`
    if (!token.name) return text
    slotAsName ??= slotsIn(text.replace(ATTRIBUTE, '$1'))[0]
    return withAttributesToFill(text, (name) => !COPIED.test(name) || selected.includes(name))
  }

  const pieces = tokens.map(rewrite).join('').split(LINK)
  const parts = pieces.flatMap((piece, at): Parts => (at % 3 === 0 ? [piece] : at % 3 === 1 ? [Number(piece)] : []))
  const colors = tokens.flatMap(({ name, text }) => (name ? slotsIn(text.match(COLOR)?.join() ?? '') : []))
  return { parts, colors, hasSelectors, slotAsName }
}
