// The CSS inliner. It is not juice, because a browser must compute the same styles after inlining as before. juice
// drops `@import`, `@supports` and the rules that are aimed at what a mail client adds, lets inlined rules beat media
// queries, and writes the HTML anew. This inliner edits the source in place, and it reports the slots that its result
// depends on, so that one inlining serves every mail with the same outline.
import type { Element } from 'domhandler'
import { spend } from './budget.ts'
import { type Cascade, resolve } from './cascade.ts'
import {
  applyEdits,
  type Edit,
  type HtmlDocument,
  locationOf,
  outlookElements,
  parseHtml,
  type Span,
} from './html-document.ts'
import { restyleAll, withVariablesResolved } from './inline-style.ts'
import { slotsIn } from './slots.ts'
import { compact, type Declaration, type Rule, readStylesheet, type Stylesheet } from './stylesheet.ts'

/** Gmail discards the style blocks of a mail that has more CSS than this, so beyond it unmatched rules are dropped. */
const MAX_UNMATCHED_CHARS = 16 * 1024
/** Such a selector may match what a mail client adds, so it stays when other unmatched rules are dropped. */
const CLIENT_HOOK = /[#[+~]|\.(ExternalClass|ReadMsgBody|Mso|yshortcuts|moz-|x-|gmail|(im|ii|gt|a6S|aBn|adM)\b)/i
const UNSEEN = /^(head|meta|title|style|link|base|script)$/

interface Block extends Stylesheet {
  element: Element
  opening: string
  css: string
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
    return { ...sheet, rules, element, opening, css, content }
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
  if (!edits.length) return []
  const text = compact(applyEdits(css, edits))
  const whole = locationOf(element) as Span
  if (text) return [{ startOffset: whole.startOffset, endOffset: content.endOffset, text: opening + text }]
  return [keepsPlace && (element.parent as Element).name !== 'head' ? { ...content, text } : { ...whole, text }]
}

/**
 * Moves the rules of an outline's `<style>` blocks onto its elements. Where that depends on what some slots hold, it
 * returns their numbers instead.
 */
export function inlineCss(html: string): string | number[] {
  const document = /<style\b/i.test(html) ? parseHtml(html) : undefined
  if (!document) return html
  const blocks = blocksOf(html, document)
  const rules = blocks.flatMap((block) => block.rules)
  const watched = new Set(rules.flatMap(({ selectors }) => selectors.flatMap(({ attributes }) => attributes)))
  spend(document.elements.length * (5 + watched.size), 'inlining CSS')
  const shaping = [
    ...blocks.flatMap(({ shapingSlots, element }) => [...shapingSlots, ...slotsIn(element.attribs.media ?? '')]),
    ...document.elements.flatMap(({ attribs }) => [
      ...[...watched].flatMap((name) => slotsIn(attribs[name] ?? '')),
      ...slotsIn(attribs.style?.replace(/:[^;]*/g, '') ?? ''),
    ]),
  ]
  if (shaping.length) return shaping
  if (blocks.some(({ nests }) => nests)) return html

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
