import { compile, type FormatCallback, type SelectorDefinition } from 'html-to-text'
import { memo } from '../memo.ts'
import { escapeHtml } from './markup.ts'

const HIDDEN = ['.preheader', '[hidden]', '[data-text=skip]', '[style*="display:none"i]', '[style*="display: none"i]']
const as = (format: string, selectors: string[], options = {}): SelectorDefinition[] =>
  selectors.map((selector) => ({ selector, format, options }))

/** Mail is laid out in tables, so a row becomes a line, and its cells must not run together. */
const cell: FormatCallback = (element, walk, builder) => {
  walk(element.children, builder)
  builder.addInline(' ')
}

const image: FormatCallback = (element, _walk, builder) => builder.addInline(element.attribs?.alt ?? '')

let convert: ((html: string) => string) | undefined

/** The text part for `html`: no wrapping, no change of case, links in full, and nothing that the HTML hides. */
export function htmlToText(html: string): string {
  convert ??= compile({
    wordwrap: false,
    formatters: { cell, image },
    // The walk is recursive, and a caller's markup can be nested without end.
    limits: { maxDepth: 200 },
    selectors: [
      ...as('skip', ['head', 'title', 'style', 'script', ...HIDDEN]),
      ...as('paragraph', ['h1', 'h2', 'h3', 'h4', 'h5', 'h6', 'table']),
      ...as('block', ['tr'], { leadingLineBreaks: 1, trailingLineBreaks: 1 }),
      ...as('cell', ['td', 'th']),
      ...as('image', ['img']),
      ...as('anchor', ['a'], { hideLinkHrefIfSameAsText: true, linkBrackets: ['(', ')'] }),
    ],
  })
  return convert(html)
    .replace(/[\u034f\u200b\ufeff]/g, '')
    .replace(/\n(?:[ \u00a0]*\n){2,}/g, '\n\n')
    .trim()
}

const SLOT = /\uE000(\d+)\uE001/
/** Beyond this an outline is mostly a long list, which is unlikely to come again. */
const MAX_OUTLINE_CHARS = 40_000

/**
 * Converting takes several times as long as rendering. So a mail is rendered with numbered slots for its values, and
 * the conversion of that outline is shared by all mail that takes the same branches.
 * `render` runs the template, passing each value through the function it is given.
 */
export function createOutlineRenderer(): (render: (encode: (text: string) => string) => string) => {
  html: string
  text: string
} {
  const prepare = (outline: string) => ({
    html: outline.split(SLOT),
    text: htmlToText(outline).split(SLOT),
    keepsSpace: /<pre\b|white-space:\s*pre/i.test(outline),
  })
  const remembered = memo(32, prepare)

  return (render) => {
    // Equal values share a slot, so that a link whose text is its address is still written once.
    const slots = new Map<string, number>()
    const outline = render((value) => {
      if (value === '') return ''
      if (!slots.has(value)) slots.set(value, slots.size)
      return `\uE000${slots.get(value)}\uE001`
    })
    const values = [...slots.keys()]
    const { html, text, keepsSpace } = outline.length > MAX_OUTLINE_CHARS ? prepare(outline) : remembered(outline)
    return {
      html: fill(html, values.map(escapeHtml)),
      text: fill(text, keepsSpace ? values : values.map((value) => value.replace(/[\r\n]+/g, ' '))),
    }
  }
}

function fill(parts: string[], values: string[]): string {
  let result = parts[0] ?? ''
  for (let at = 1; at < parts.length; at += 2) result += (values[Number(parts[at])] ?? '') + parts[at + 1]
  return result
}
