// The CSS inliner. It is not juice, because a browser must compute the same styles after inlining as before. juice
// drops `@import`, `@supports` and the rules that are aimed at what a mail client adds, lets inlined rules beat media
// queries, and writes the HTML anew. This inliner edits the source in place, and it reports the slots that its result
// depends on, so that one inlining serves every mail with the same outline.
import type { Element } from 'domhandler'
import { decodeHTMLAttribute } from 'entities/decode'
import { spend } from './budget.ts'
import { type Cascade, resolve } from './css/cascade.ts'
import { restyleAll, withVariablesResolved } from './css/inline-style.ts'
import { type Selector, valueTest } from './css/selectors.ts'
import { compact, type Declaration, type Rule, readStylesheet, type Stylesheet } from './css/stylesheet.ts'
import {
  applyEdits,
  type Edit,
  type HtmlDocument,
  locationOf,
  outlookElements,
  parseHtml,
  type Span,
} from './html-document.ts'
import { fill, type Parts, partsOf, slotsIn } from './slots.ts'

/** Gmail discards the style blocks of a mail that has more CSS than this, so beyond it unmatched rules are dropped. */
const MAX_UNMATCHED_CHARS = 16 * 1024
/** Such a selector may match what a mail client adds, so it stays when other unmatched rules are dropped. */
const CLIENT_HOOK = /[#[+~]|\.(ExternalClass|ReadMsgBody|Mso|yshortcuts|moz-|x-|gmail|(im|ii|gt|a6S|aBn|adM)\b)/i
const UNSEEN = /^(head|meta|title|style|link|base|script)$/

interface Block extends Stylesheet {
  element: Element
  opening: string
  /** Whether the block must be written anew, even if all its rules stay. */
  wasNested: boolean
  content: Span
}

function blocksOf(html: string, { elements, conditional, quirksMode }: HtmlDocument): Block[] {
  return elements.flatMap((element) => {
    const { startTag, endTag } = locationOf(element) ?? {}
    const { type = '', media = '' } = element.attribs
    if (element.name !== 'style' || !startTag || !endTag || !/^(text\/css)?$/i.test(type)) return []
    const content = { startOffset: startTag.endOffset, endOffset: endTag.startOffset }
    const css = html.slice(content.startOffset, content.endOffset)
    const sheet = readStylesheet(css, quirksMode)
    const isForAll =
      media.split(',').some((query) => /^((only\s+)?(all|screen))?$/i.test(query.trim())) && !conditional.has(element)
    const kindOf = ({ kind }: Rule) =>
      'data-embed' in element.attribs ? 'opaque' : kind === 'plain' && !isForAll ? 'conditional' : kind
    // Two blocks may hold the same text, and the cascade tells their rules apart by identity.
    const rules = sheet.rules.map((rule) => ({
      ...rule,
      kind: kindOf(rule),
      selectors: rule.selectors.map((selector) => ({ ...selector })),
      declarations: rule.declarations.map((declaration) => ({ ...declaration })),
    }))
    const opening = html.slice(startTag.startOffset, startTag.endOffset).replace(/\sdata-prune(="")?/, '')
    const wasNested = sheet.css !== css && !('data-embed' in element.attribs)
    return { ...sheet, rules, element, opening, wasNested, content }
  })
}

/** Returns what stays of a rule in its sheet, or `undefined` if the rule is unchanged. */
function remainder({ selectors, declarations }: Rule, cascade: Cascade, prunes: boolean): string | undefined {
  spend(selectors.length + declarations.length, 'inlining CSS')
  const wanted = selectors.filter((each) => !prunes || !cascade.unmatched.has(each) || CLIENT_HOOK.test(each.text))
  const staying = wanted.filter((each) => !cascade.applied.has(each))
  const promotes = declarations.some((each) => cascade.promoted.has(each))
  if (staying.length === selectors.length && !promotes) return undefined
  const important = declarations.filter((each) => each.important)
  const rule = (heads: typeof selectors, body: typeof declarations) => {
    const lines = body.map(
      (each) => `${each.property}:${each.value}${each.important || cascade.promoted.has(each) ? '!important' : ''}`,
    )
    return heads.length && body.length ? `${heads.map(({ text }) => text).join()}{${lines.join(';')}}` : ''
  }
  return (
    rule(staying, declarations) +
    rule(
      wanted.filter((each) => cascade.applied.has(each)),
      important,
    )
  )
}

/** Rewrites one `<style>`. With `keepsPlace` an emptied one stays in the body, since a rule may count it as a sibling. */
function rewrite(block: Block, cascade: Cascade, prunesAll: boolean, keepsPlace: boolean): Edit[] {
  const { element, css, rules, content, opening } = block
  const prunes = prunesAll || 'data-prune' in element.attribs
  const edits = rules.flatMap((rule) => {
    const text = remainder(rule, cascade, prunes)
    return text === undefined ? [] : { startOffset: rule.start, endOffset: rule.end, text }
  })
  if (!edits.length && !block.wasNested) return []
  const text = compact(applyEdits(css, edits))
  const whole = locationOf(element) as Span
  if (text) return [{ startOffset: whole.startOffset, endOffset: content.endOffset, text: opening + text }]
  return [keepsPlace && (element.parent as Element).name !== 'head' ? { ...content, text } : { ...whole, text }]
}

/** Says how the selectors judge a mail's values. Mails with the same outline and the same verdicts share one inlining. */
export type Verdicts = (values: string[]) => string

/** A value in one of these is written into the outline. There are few different ones, and more than selectors read them. */
const SHAPING_ATTRIBUTE = /^(class|id|style)$/

const attributeValue = (parts: Parts, values: string[]) =>
  fill(
    parts.map((part) => (typeof part === 'string' ? part.replaceAll('&', '&amp;') : part)),
    values,
  ).replace(/&[#\w]+;/g, (entity) => decodeHTMLAttribute(entity))

/**
 * Moves the rules of an outline's `<style>` blocks onto its elements. Where that depends on what some slots hold, it
 * returns their numbers instead. Where it depends only on tests such as `[href^=tel]`, it returns `Verdicts`, and must
 * be called again with the `values` of a mail.
 */
export function inlineCss(html: string, values?: string[]): string | number[] | Verdicts {
  const document = /<style\b/i.test(html) ? parseHtml(html) : undefined
  if (!document) return html
  const blocks = blocksOf(html, document)
  const rules = blocks.flatMap((block) => block.rules)
  const tests = rules.flatMap(({ selectors }) => selectors.flatMap(({ attributes }) => attributes))
  const watched = [...new Set(tests.map(({ name }) => name))]
  spend(document.elements.length * (5 + watched.length), 'inlining CSS')
  const open = document.elements.flatMap(({ attribs }) =>
    watched
      .filter((name) => attribs[name]?.includes('\x01'))
      .map((name) => ({ attribs, name, parts: partsOf(attribs[name] ?? '') })),
  )
  const shaping = [
    ...blocks.flatMap(({ shapingSlots, element }) => [...shapingSlots, ...slotsIn(element.attribs.media ?? '')]),
    ...open.flatMap(({ attribs, name }) => (SHAPING_ATTRIBUTE.test(name) ? slotsIn(attribs[name] ?? '') : [])),
    ...document.elements.flatMap(({ attribs }) => slotsIn(attribs.style?.replace(/:[^;]*/g, '') ?? '')),
  ]
  if (shaping.length) return shaping
  if (open.length && !values) return verdictsOn(open, tests)
  for (const { attribs, name, parts } of open) attribs[name] = attributeValue(parts, values ?? [])

  // A parser makes up some elements, such as `tbody`, and repeats others that were closed out of turn.
  const tags = document.elements.map((element) => locationOf(element)?.startTag?.startOffset)
  const seen = new Set<unknown>()
  const repeated = new Set(tags.filter((at) => seen.has(at) || !seen.add(at)))
  function canStyle(element: Element): boolean {
    const { startTag, attrs } = locationOf(element) ?? {}
    const isWritten =
      startTag && !repeated.has(startTag.startOffset) && 'style' in element.attribs === Boolean(attrs?.style)
    return Boolean(isWritten) && element.name !== 'html' && !UNSEEN.test(element.name)
  }
  const cascade = resolve(rules, document.elements, canStyle)
  const forOutlook = outlookElements(html, document)
  spend(forOutlook.length * (cascade.applied.size + cascade.unmatched.size), 'inlining CSS')
  for (const selectors of [cascade.applied, cascade.unmatched]) {
    for (const selector of selectors)
      if (forOutlook.some((element) => selector.matches?.(element))) selectors.delete(selector)
  }

  const variables = variablesOf(rules, document, cascade)
  const unmatchedChars = rules.reduce(
    (sum, rule) => sum + (rule.selectors.every((each) => cascade.unmatched.has(each)) ? rule.end - rule.start : 0),
    0,
  )
  const countsSiblings = rules.some(({ selectors, declarations }) =>
    selectors.some(
      (each) =>
        /[+~]|-child/.test(each.text) &&
        (!cascade.applied.has(each) || declarations.some(({ important }) => important)),
    ),
  )
  const styled = [...cascade.inlined.keys()].map((element): [Element, Declaration[]] => [
    element,
    withVariablesResolved(element, variables.values, variables.varies),
  ])
  return applyEdits(html, [
    ...restyleAll(html, styled),
    ...blocks.flatMap((block) => rewrite(block, cascade, unmatchedChars > MAX_UNMATCHED_CHARS, countsSiblings)),
  ])
}

function verdictsOn(open: { name: string; parts: Parts }[], tests: Selector['attributes']): Verdicts {
  const byName = new Map<string, ((value: string) => boolean)[]>()
  const attributes = open.map(({ name, parts }) => {
    spend(byName.has(name) ? 0 : tests.length, 'CSS selectors')
    if (!byName.has(name)) byName.set(name, tests.filter((test) => test.name === name).map(valueTest))
    return { parts, checks: byName.get(name) ?? [] }
  })
  return (values) =>
    attributes
      .map(({ parts, checks }) => {
        spend(10 + 2 * checks.length, 'CSS selectors')
        const value = attributeValue(parts, values)
        return checks.map((check) => Number(check(value))).join('')
      })
      .join('')
}

/** Returns the inlined declarations, with the variables of `:root` and other elements that take no `style`. */
function variablesOf(rules: Rule[], { elements }: HtmlDocument, { inlined }: Cascade) {
  const defining = rules
    .map((rule) => ({ ...rule, declarations: rule.declarations.filter(({ property }) => property.startsWith('--')) }))
    .filter(({ declarations }) => declarations.length)
  const isUnconditional = ({ kind, selectors }: Rule) => kind === 'plain' && selectors.every(({ isFixed }) => isFixed)
  const values = new Map([...resolve(defining.filter(isUnconditional), elements, () => true).inlined, ...inlined])
  const others = defining.filter((rule) => !isUnconditional(rule)).flatMap(({ declarations }) => declarations)
  const varying = new Set([
    ...others.map(({ property }) => property),
    ...elements.flatMap(({ attribs }) => attribs.style?.match(/(?<![\w-])--[\w-]+(?=:)/g) ?? []),
  ])
  const varies = (name: string) => varying.has(name)
  return { values, varies }
}
