// Writes declarations into an element's tag.
import { type Element, isTag } from 'domhandler'
import { spend } from '../budget.ts'
import { type Edit, locationOf, type Span } from '../html-document.ts'
import { SLOT } from '../slots.ts'
import { overlap, ownProperties } from './cascade.ts'
import { compact, type Declaration } from './stylesheet.ts'

const NUMBER = String.raw`(?:\d+(?:\.\d+)?|${SLOT.source})`
const COLOUR = new RegExp(
  `^(?:#(?:[\\da-f]{3}){1,2}|(?!transparent|inherit|initial|unset|currentcolor)[a-z]+|${SLOT.source})$`,
  'i',
)
const SIZE = new RegExp(`^${NUMBER}(?:px|%)$`)
/** Every client that knows a property understands such a value, so an earlier value is not needed as a fallback. */
const UNDERSTOOD = new RegExp(
  `^(?:(?:[a-z][a-z-]*|#[\\da-f]{3,6}|-?[\\d.]+(?:px|%|em|pt)|0|${SLOT.source})(?:[ ,]+|$))+$`,
  'i',
)

/** Outlook ignores these properties, and heeds the attribute. */
const ATTRIBUTES: [property: string, attribute: string, elements: RegExp, values: RegExp][] = [
  ['width', 'width', /^(table|td|th|img)$/, SIZE],
  ['height', 'height', /^(table|td|th|img)$/, SIZE],
  ['background-color', 'bgcolor', /^(table|tr|td|th)$/, COLOUR],
  ['text-align', 'align', /^(td|th)$/, new RegExp(`^(left|center|right|${SLOT.source})$`)],
  ['vertical-align', 'valign', /^(td|th)$/, /^(top|middle|bottom|baseline)$/],
]

function attributesFor(element: Element, declarations: Declaration[]): string {
  const own = ownProperties(element)
  // An image gets only one of the two size attributes, since both would fix its ratio.
  let isSized = element.name === 'img' && ('width' in element.attribs || 'height' in element.attribs)
  let written = ''
  for (const [property, attribute, elements, values] of ATTRIBUTES) {
    if (!elements.test(element.name) || attribute in element.attribs || isSized) continue
    const last = declarations.findLast((each) => overlap(each.property, property))
    if (last?.property !== property || !values.test(last.value) || own.some((name) => overlap(name, property))) continue
    if (element.name === 'img' && last.value.endsWith('%')) continue
    written += ` ${attribute}="${last.value.replace(/px$/, '')}"`
    isSized = element.name === 'img'
  }
  return written
}

/** Fills in CSS variables, which Gmail and Outlook lack. A variable that `varies` also keeps its `var()` for other clients. */
export function withVariablesResolved(
  element: Element,
  inlined: Map<Element, Declaration[]>,
  varies: (name: string) => boolean,
): Declaration[] {
  function lookUp(name: string, from: Element | undefined): string | undefined {
    spend(1 + (from ? (inlined.get(from)?.length ?? 0) / 4 : 0), 'CSS variables')
    const value = from && inlined.get(from)?.findLast(({ property }) => property === name)?.value
    return from && (value ?? lookUp(name, from.parent && isTag(from.parent) ? from.parent : undefined))
  }
  const declarations = inlined.get(element) ?? []
  spend(
    declarations.reduce((sum, { value }) => sum + 1 + value.length / 16, 0),
    'inlining CSS',
  )
  if (!declarations.some(({ value }) => value.includes('var('))) return declarations
  return declarations.flatMap((declaration) => {
    let { value } = declaration
    let isOpen = false
    for (let round = 0; round < 5 && value.includes('var(') && !declaration.property.startsWith('--'); round++) {
      value = value.replace(
        /var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\([^()]*\))*))?\)/g,
        (whole, name: string, fallback?: string) => {
          isOpen ||= varies(name)
          const found = lookUp(name, element) ?? fallback?.trim() ?? whole
          spend(5 + found.length, 'CSS variables')
          return found
        },
      )
    }
    if (value.includes('var(')) return declaration
    return isOpen ? [{ ...declaration, value }, declaration] : { ...declaration, value }
  })
}

function serialize(declarations: Declaration[], quote: string): string {
  const overridden = new Set<string>()
  const kept = declarations.toReversed().filter(({ property, value }) => {
    spend(5 + value.length / 4, 'inlining CSS')
    if (overridden.has(property)) return false
    if (UNDERSTOOD.test(value)) overridden.add(property)
    return true
  })
  const css = compact(
    kept
      .reverse()
      .map(({ property, value }) => `${property}:${value}`)
      .join(';'),
  )
  const other = quote === '"' ? "'" : '"'
  const isMixed = css.includes(other) && new RegExp(`${quote}[^${quote},;]*${other}`).test(css)
  return css.replaceAll(quote, isMixed ? `&#${quote.charCodeAt(0)};` : other)
}

/** Returns the edits that write each element's declarations into its tag. Equal tags with the same ones share the work. */
export function restyleAll(html: string, styled: [Element, Declaration[]][]): Edit[] {
  const done = new Map<Declaration[], Map<string, string>>()
  return styled.map(([element, declarations]) => {
    const { startOffset, endOffset } = (locationOf(element) as { startTag: Span }).startTag
    const tag = html.slice(startOffset, endOffset)
    const byTag = done.get(declarations) ?? new Map<string, string>()
    let text = byTag.get(tag)
    if (text === undefined) {
      spend(50, 'inlining CSS')
      const edit = restyle(html, element, declarations)
      text = html.slice(startOffset, edit.startOffset) + edit.text + html.slice(edit.endOffset, endOffset)
      done.set(declarations, byTag.set(tag, text))
    }
    spend(10 + text.length / 8, 'the length of the mail')
    return { startOffset, endOffset, text }
  })
}

/**
 * Returns the edit that writes `declarations` into a tag. The element's own go after the ordinary ones and before the
 * important ones. Outlook skips an inline declaration with `!important`, so that word stays only in the sheet.
 */
function restyle(html: string, element: Element, declarations: Declaration[]): Edit {
  const { startTag, attrs } = locationOf(element) as { startTag: Span; attrs?: Record<string, Span> }
  const [ordinary = [], important = []] = [false, true].map((is) =>
    declarations.filter((each) => each.important === is),
  )
  const given =
    attrs?.style && html.slice(attrs.style.startOffset, attrs.style.endOffset).replace(/^style\s*=?\s*/i, '')
  const quote = given?.startsWith("'") ? "'" : '"'
  const own = given?.startsWith(quote) ? given.slice(1, -1) : given
  const style = [
    serialize(ordinary, quote),
    important.length ? own?.replace(/;\s*$/, '') : own,
    serialize(important, quote),
  ]
  const text = `style=${quote}${style.filter(Boolean).join(';')}${quote}`
  const added = attributesFor(element, [...ordinary, ...important])
  if (attrs?.style) return { ...attrs.style, text: `${added} ${text}`.trim() }
  const afterName = startTag.startOffset + 1 + element.name.length
  const at = Object.values(attrs ?? {}).reduce((last, { endOffset }) => Math.max(last, endOffset), afterName)
  return { startOffset: at, endOffset: at, text: `${added} ${text}` }
}
