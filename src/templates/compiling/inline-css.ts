/// <reference path="../untyped-modules.d.ts" />
import { Parser } from 'htmlparser2'
import juice from 'juice/client.js'
import cssParser from 'juice/lib/utils.js'
import { DYNAMIC_SPAN, TAG } from './skeleton.ts'

interface Span {
  start: number
  end: number
}

interface Element extends Span {
  name: string
  attributes: Record<string, string>
}

interface Edit extends Span {
  text: string
}

const MARK = 'data-postern'
const STYLE_BLOCK = /<!--[\s\S]*?-->|<style\b([^>]*)>([\s\S]*?)<\/style\s*>/gi
/** Attributes that juice derives from CSS, because Outlook ignores the CSS. */
const DERIVED = ['width', 'height', 'bgcolor', 'background', 'align', 'valign']

function readElements(html: string): Element[] {
  const elements: Element[] = []
  const parser: Parser = new Parser(
    {
      onopentag(name, attributes, isImplied) {
        if (!isImplied) elements.push({ name, attributes, start: parser.startIndex, end: parser.endIndex + 1 })
      },
    },
    { decodeEntities: false },
  )
  parser.end(html)
  return elements
}

function applyEdits(html: string, edits: Edit[]): string {
  const ordered = edits.toSorted((one, other) => one.start - other.start)
  const pieces = ordered.map(({ start, text }, at) => html.slice(ordered[at - 1]?.end ?? 0, start) + text)
  return pieces.join('') + html.slice(ordered.at(-1)?.end ?? 0)
}

const words = (text = '') => text.split(/[\s\uE010]+/).filter(Boolean)

/** The classes that an element has whatever the data. */
const fixedClasses = ({ attributes }: Element) =>
  words(attributes.class?.replace(DYNAMIC_SPAN, (span) => (span.startsWith(TAG) ? ' ' : '\uE011'))).filter(
    (name) => !name.includes('\uE011'),
  )

/**
 * Moves the rules of `<style>` blocks onto the elements of a skeleton, and leaves in the first block what cannot move.
 * juice works on a copy and only its styles are carried back: it would mend the nesting, which `{% if %}` breaks.
 */
export function inlineCss(html: string): string {
  const sheets = [...html.matchAll(STYLE_BLOCK)].filter(
    ([block, attributes, css]) =>
      css !== undefined && isBalanced(css) && !block.includes(TAG) && !/data-embed|media=/.test(attributes ?? ''),
  )
  if (sheets.length === 0) return html
  const css = [...new Set(sheets.map((sheet) => sheet[2]))].join('\n')
  const elements = readElements(html)

  const copy = applyEdits(
    html,
    elements.map((element, index) => ({ ...element, text: plainTag(element, index) })),
  )
  const styled = juice(`<style>${css}</style>${copy.replace(STYLE_BLOCK, '').replaceAll(TAG, '')}`)
  const edits = readElements(styled).flatMap(({ attributes }) => {
    const element = elements[Number(attributes[MARK])]
    return element && attributes.style ? [restyle(html, element, attributes)] : []
  })

  const kept = atRules(css) + (/^<style>([\s\S]*?)<\/style>/.exec(styled)?.[1] ?? '') + conditionalRules(css, elements)
  for (const [index, sheet] of sheets.entries()) {
    const text = index === 0 && kept.trim() ? `<style>${compact(kept)}</style>` : ''
    edits.push({ start: sheet.index, end: sheet.index + sheet[0].length, text })
  }
  return applyEdits(html, edits)
}

/** The rules that juice would drop. `@import` works only at the start of a block. */
function atRules(css: string): string {
  const bare = css.replace(/\/\*[\s\S]*?\*\//g, '')
  const imports = bare.match(/@import\s*(?:url\([^)]*\)|"[^"]*"|'[^']*')[^;]*;/g) ?? []
  return [...imports, ...(bare.match(/@supports[^{]*\{(?:[^{}]*\{[^{}]*\})*\s*\}/g) ?? [])].join('')
}

/** A browser forgives a missing brace; juice would lose the rules. */
const isBalanced = (css: string) => css.split('{').length === css.split('}').length

/** The tag as selectors should see it: numbered, and without what depends on the data. */
function plainTag(element: Element, index: number): string {
  const isFixed = ([name, value]: [string, string]) =>
    /^[\w:-]+$/.test(name) && !value.includes('"') && name !== 'style'
  const attributes = Object.entries({
    ...element.attributes,
    class: fixedClasses(element).join(' '),
    [MARK]: `${index}`,
  })
  const written = attributes.filter(isFixed).map(([name, value]) => ` ${name}="${value}"`)
  return `<${element.name}${written.join('')}>`
}

function restyle(html: string, element: Element, computed: Record<string, string>): Edit {
  const style = compact(computed.style ?? '').replace(/;$/, '')
  const tag = html.slice(element.start, element.end)
  // The author's own declarations come last, so they win.
  const merged = tag.replace(
    /([\s\uE010]style\s*=\s*)(?:"([^"]*)"|'([^']*)'|([^\s>]+))/gi,
    (_, name, double, single, bare) =>
      single === undefined ? `${name}"${style};${double ?? bare}"` : `${name}'${style.replaceAll("'", '"')};${single}'`,
  )
  const ownStyle = element.attributes.style ?? ''
  const added = DERIVED.filter((name) => computed[name] && !(name in element.attributes) && !ownStyle.includes(name))
    .filter((name) => computed[name] !== 'auto' && !(name === 'bgcolor' && ownStyle.includes('background')))
    .map((name) => ` ${name}="${computed[name]}"`)
  if (!('style' in element.attributes)) added.push(` style="${style}"`)
  return { ...element, text: merged.replace(/(?:\s+\/|(?<=["'])\/)?>$/, (end) => added.join('') + end) }
}

/** Rules for classes that depend on the data stay in the head, made strong enough to beat the inlined ones. */
function conditionalRules(css: string, elements: Element[]): string {
  const spans = elements.flatMap(({ attributes }) =>
    Object.entries(attributes).flatMap(([name, value]) => {
      if (name === 'class') return DYNAMIC_SPAN.exec(value)?.[0] ?? []
      return name.endsWith(`${TAG}class`) ? value : []
    }),
  )
  if (spans.length === 0) return ''
  const conditional = new Set(spans.flatMap(words))
  const fixed = new Set(elements.flatMap(fixedClasses))
  const isOpen = spans.some((span) => span.includes('\uE011'))
  const mayVary = (name: string) => conditional.has(name) || (isOpen && !fixed.has(name))
  return cssParser
    .parseCSS(css)
    .filter(([selector]) => selector.match(/(?<=\.)[\w-]+/g)?.some(mayVary))
    .map(([selector, declarations]) => {
      const properties = Array.from(declarations).filter(({ type }) => type === 'property')
      const strong = properties.map(({ name, value }) => `${name}:${value?.replace(/\s*!important$/, '')}!important`)
      return `${selector}{${strong.join(';')}}`
    })
    .join('')
}

/** Drops the space that CSS does not need, outside strings. Lines stay short, since SMTP limits their length. */
const compact = (css: string) =>
  css
    .trim()
    .replace(/("[^"]*"|'[^']*'|url\([^)]*\))|\s*([{};,])\s*|(:)\s+|\s+(!)/g, '$1$2$3$4')
    .replace(/;?\}/g, '}\n')

/** Drops indentation and blank lines, unless something in the mail shows them. */
export function dropIndentation(html: string): string {
  if (/white-space\s*:\s*(pre|break-spaces)/i.test(html)) return html
  return html
    .replace(/(<(pre|textarea)\b[\s\S]*?<\/\2)|[ \t]*\n[ \t\n]*/gi, (_, kept) => kept ?? '\n')
    .replace(/^\s+/, '')
}
