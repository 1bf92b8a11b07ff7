import { compile, type DomNode, type FormatCallback, type SelectorDefinition } from 'html-to-text'
import { occurrences, spend, withinBudget } from './budget.ts'
import { withoutHidden } from './hidden.ts'
import { fill, LINK, linkMarks, type Parts, partsOf, withoutMarks } from './slots.ts'

const TEXT = 'the text part'
/** These elements put a prefix before each line inside them. */
const INDENTING = /^(blockquote|ul|ol)$/

const as = (format: string, selectors: string[]): SelectorDefinition[] =>
  selectors.map((selector) => ({ selector, format }))

/** Returns an observer of the parser that spends for what html-to-text will do with the same HTML. */
function createMeter(): Parameters<typeof withoutHidden>[1] {
  let indents = 0
  // Each indenting element copies all the lines inside it, and these grow longer each time.
  const spendOnText = (chars: number, lines: number) => spend((chars / 2 + lines * indents) * (1 + indents / 8), TEXT)
  return {
    ontext: (text) => spendOnText(text.length, indents && occurrences(text, '\n')),
    onopentag(name, { href = '', alt = '' }) {
      if (INDENTING.test(name)) indents++
      spend(name === 'a' || name === 'tr' || INDENTING.test(name) ? 40 : 20, TEXT)
      spendOnText(href.length + alt.length, 2 + occurrences(href, '\n'))
    },
    onclosetag(name) {
      if (INDENTING.test(name)) indents--
    },
  }
}

/** Mail is laid out in tables, so a row becomes a line, and its cells must not run together. */
const cell: FormatCallback = (element, walk, builder) => {
  walk(element.children, builder)
  builder.addInline(' ')
}

const hasText = (node: DomNode, depth = 0): boolean =>
  node.type === 'text'
    ? /\S/.test(node.data ?? '')
    : depth < 20 && (node.children ?? []).some((child) => hasText(child, depth + 1))
const isBlock = ({ name = '' }: DomNode) => /^(p|div|h\d)$/.test(name)
const blocksIn = (node: DomNode, depth = 0): DomNode[] =>
  depth < 5 ? (node.children ?? []).filter(isBlock).flatMap((block) => [block, ...blocksIn(block, depth + 1)]) : []

/** A label and its amount stay on one line, also where each is a paragraph. Columns of prose do not. */
const row: FormatCallback = (element, walk, builder) => {
  const blocks = element.children.filter((child) => hasText(child)).map((child) => blocksIn(child))
  const lines = blocks.map((inCell) => inCell.filter((block) => !block.children.some(isBlock)).length)
  if (lines.length > 1 && lines.some((count) => count <= 1) && lines.every((count) => count <= 3)) {
    for (const block of blocks.flat()) block.name = 'td'
  }
  builder.openBlock({ leadingLineBreaks: 1 })
  walk(element.children, builder)
  builder.closeBlock({ trailingLineBreaks: 1 })
}

const image: FormatCallback = (element, _walk, builder) => builder.addInline(element.attribs?.alt ?? '')

/** html-to-text throws on a number that it cannot write in Roman numerals, so such a list gets digits. */
const numbered: FormatCallback = (element, walk, builder, options) => {
  const { type = '', start = '1' } = element.attribs ?? {}
  const isRoman = /^\d+$/.test(start) && Number(start) + element.children.length < 10_000
  if (/^i$/i.test(type) && !isRoman) element.attribs.type = '1'
  builder.options.formatters?.orderedList?.(element, walk, builder, options)
}

const link: FormatCallback = (element, walk, builder) => {
  const [before, after] = linkMarks(element.attribs?.href?.trim() ?? '')
  builder.addInline(before)
  walk(element.children, builder)
  builder.addLiteral(after)
}

let convert: ((html: string) => string) | undefined

function convertVisible(html: string): string {
  convert ??= compile({
    wordwrap: false,
    formatters: { cell, row, image, link, numbered },
    // The walk is recursive, and a caller's markup can be nested without end.
    limits: { maxDepth: 200 },
    selectors: [
      ...as('skip', ['head', 'title', 'style', 'script']),
      ...as('paragraph', ['h1', 'h2', 'h3', 'h4', 'h5', 'h6', 'table']),
      ...as('row', ['tr']),
      ...as('cell', ['td', 'th']),
      ...as('image', ['img']),
      ...as('link', ['a']),
      ...as('numbered', ['ol']),
    ],
  })
  return convert(withoutHidden(html, createMeter()))
}

/** Returns an address or label without what differs between two ways to write the same target. */
function target(text: string, isPhone: boolean): string {
  if (isPhone) return /\p{L}/u.test(text.replace(/^\w+:/, '')) ? text : text.replace(/\D/g, '').slice(-9)
  return text.replace(/^(https?:\/\/|mailto:)(www\.)?|^www\.|\/$/gi, '').toLowerCase()
}

function writeLink(label: string, address: string): string {
  const shown = address.replace(/^mailto:/, '')
  if (!address || address.startsWith('#')) return label
  if (!label || label === address) return shown
  const isPhone = /^(tel|sms):/i.test(address)
  if (target(label, isPhone) !== target(address, isPhone)) return `${label} (${shown})`
  return isPhone ? label : shown
}

/**
 * Returns the function that writes the text part of an outline from its values: no wrapping, no change of case, links
 * in full, and nothing that the HTML hides.
 */
export function deriveText(outline: string): (values: string[]) => string {
  const keepsSpace = /<pre\b|white-space:\s*pre/i.test(outline)
  const pieces = convertVisible(outline)
    .replace(/[\u034f\u200b\ufeff]|(?<!\p{L})\u200c/gu, '')
    .replace(new RegExp(LINK, 'g'), (link, label: string, address: string, at: number, text: string) => {
      // The space and lines around a label belong outside the link, where a line does not start or end with a space.
      const [before, after] = linkMarks(address)
      const start = label.length - label.trimStart().length
      const apart = (space: string, neighbour = ' ') => (/\s/.test(neighbour) ? space.replace(/[^\n]/g, '') : space)
      const trailing = apart(label.slice(start + label.trim().length), text[at + link.length])
      return apart(label.slice(0, start), text[at - 1]) + before + label.trim() + after + trailing
    })
    .replace(/(?<=\S) {2,}(?=\S)/g, (space) => (keepsSpace ? space : ' '))
    .replace(/\n(?:[ \u00a0]*\n){2,}/g, '\n\n')
    .trim()
    .split(LINK)
    .map((piece) => partsOf(piece).map((part) => (typeof part === 'string' ? withoutMarks(part) : part)))

  return (given) => {
    const values = keepsSpace ? given : given.map((value) => value.replace(/[\r\n]+/g, ' '))
    const at = (index: number) => fill(pieces[index] as Parts, values)
    let text = at(0)
    for (let index = 1; index < pieces.length; index += 3) text += writeLink(at(index), at(index + 1)) + at(index + 2)
    return text.trim()
  }
}

/** Derives the text of HTML that came from outside. Throws `InvalidInput`, for the field `html`, if that is too much work. */
export const htmlToText = (html: string): string => withinBudget('html', () => deriveText(withoutMarks(html))([]))
