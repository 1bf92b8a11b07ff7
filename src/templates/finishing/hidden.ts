// Finds what a reader of the HTML does not see, such as a preview line, so that the text part leaves it out too.
import type { Handler, Parser } from 'htmlparser2'
import { spend } from './budget.ts'
import { applyEdits, type Edit, scanHtml } from './html-document.ts'

type Attributes = Record<string, string>

const ZERO = /^0+(\.0*)?[a-z%]*$/
/** No style sheet is likely to give these a font size unless they have a class. */
const EMPHASIS = /^(b|i|u|em|strong|span)$/

/** Returns the last value of each property in a `style` attribute. `font` counts as `font-size`. */
function declarationsIn(style = ''): Map<string, string> | undefined {
  if (!/display|visibility|opacity|overflow|font/i.test(style)) return undefined
  spend(10 + style.length / 4, 'the text part')
  const declared = [...style.toLowerCase().matchAll(/(?:^|;)\s*([\w-]+)\s*:([^;!]*)/g)]
  return new Map(
    declared.map(([, name = '', value = '']) => [
      name.replace('overflow-y', 'overflow').replace(/^font$/, 'font-size'),
      value.trim(),
    ]),
  )
}

function isHidden(attributes: Attributes, declared?: Map<string, string>): boolean {
  if (/(^|\s)preheader(\s|$)/.test(attributes.class ?? '') || 'hidden' in attributes) return true
  if (attributes['data-text'] === 'skip') return true
  const says = (property: string, value: RegExp) => value.test(declared?.get(property) ?? '')
  const isClipped = says('overflow', /^(hidden|clip)$/) && (says('max-height', ZERO) || says('height', ZERO))
  return says('display', /^none$/) || says('visibility', /^hidden$/) || says('opacity', ZERO) || isClipped
}

/**
 * Returns `html` without its hidden elements, and without text whose font is too small to be read. Layouts such as
 * MJML's set a font size of 0 around everything and set it again further in, so that is decided for each piece of text.
 * `observer` hears the same pass over the HTML.
 */
export function withoutHidden(html: string, observer: Pick<Handler, 'onopentag' | 'onclosetag' | 'ontext'>): string {
  const cuts: Edit[] = []
  let parser: Parser
  /** How many of the open elements are hidden or inside a hidden one, and where the outermost of them starts. */
  let [depth, startOffset] = [0, 0]
  /** For each open element, whether its font is too small to be read. */
  const isTiny: boolean[] = []
  let [isInSheet, sheetsSetSizes] = [false, false]
  const hasDoctype = /<!doctype/i.test(html)

  function isTinyIn(name: string, attributes: Attributes, size?: string): boolean {
    if (size && !/^([\d.]+(em|%)|inherit|smaller|larger)$/.test(size))
      return /^(1px|0+(\.0*)?[a-z%]*)(\/|\s|$)/.test(size)
    if (size && ZERO.test(size)) return true
    // In doubt, the text stays. Without a doctype, a table does not inherit the size.
    const maySetSize = sheetsSetSizes && ('class' in attributes || !EMPHASIS.test(name))
    return Boolean(isTiny.at(-1)) && !maySetSize && !/^(font|button)$/.test(name) && (hasDoctype || name !== 'table')
  }

  scanHtml(html, {
    onparserinit: (own) => (parser = own),
    onopentag(name, attributes, isImplied) {
      observer.onopentag(name, attributes, isImplied)
      const declared = declarationsIn(attributes.style)
      isInSheet = name === 'style'
      sheetsSetSizes ||= name === 'link' && !/fonts\./.test(attributes.href ?? '')
      isTiny.push(isTinyIn(name, attributes, declared?.get('font-size')))
      if (!depth) startOffset = parser.startIndex
      if (depth || isHidden(attributes, declared)) depth++
    },
    ontext(text) {
      observer.ontext(text)
      if (isInSheet) sheetsSetSizes ||= /font(-size)?\s*:/i.test(text)
      // The space between two visible elements stays, so that their words do not run together.
      else if (!depth && isTiny.at(-1) && text.trim())
        cuts.push({ startOffset: parser.startIndex, endOffset: parser.endIndex + 1, text: ' ' })
    },
    onclosetag(name, isImplied) {
      observer.onclosetag(name, isImplied)
      isInSheet = false
      isTiny.pop()
      if (!depth || --depth) return
      // An implied end is where the next tag starts, unless the element has no end tag at all.
      const isOpenEnded =
        isImplied && parser.startIndex > startOffset && html[parser.startIndex] === '<' && name !== 'img'
      cuts.push({ startOffset, endOffset: isOpenEnded ? parser.startIndex : parser.endIndex + 1, text: '' })
    },
  })
  return applyEdits(html, cuts)
}
