// Work is counted in the steps of the render budget, and never timed.
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { InvalidInput } from '../../src/message/request/invalid-input.ts'
import { spend, withinBudget } from '../../src/templates/finishing/budget.ts'
import { inlineCss } from '../../src/templates/finishing/inline-css.ts'
import { htmlToText } from '../../src/templates/finishing/plain-text.ts'
import { FILTERS } from '../../src/templates/rendering/filters/filters.ts'
import { markdown } from '../../src/templates/rendering/filters/markdown.ts'
import { plainNunjucks } from '../templates/judge.ts'

const numRuns = Number(process.env.FUZZ_RUNS ?? 60)
const holds = (...property) => fc.assert(fc.property(...property), { seed: 20, numRuns })
const textOf = (pieces, maxLength = 12) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength }).map((chosen) => chosen.join(''))
const list = (text) => text.trim().split(/\s*¦\s*/)

/** Returns the steps and the length of the output, or `undefined` for a refusal that names the limit. */
function measure(work, input) {
  try {
    return withinBudget('data', () => ({ length: work(input).length, steps: spend(0, '') }))
  } catch (error) {
    if (error instanceof InvalidInput && /limit of 3,000,000 steps/.test(error.message)) return undefined
    throw error
  }
}

const HTML = [
  ...list(`<p> ¦ </p> ¦ <div class=a> ¦ </div> ¦ <b> ¦ </b> ¦ <a href="http://a.test/"> ¦ </a> ¦ <br> ¦ <hr> ¦ <pre> ¦ <li> ¦ <ul> ¦
    <ol type=I start=9999> ¦ <ol type=a start=-1e9> ¦ <blockquote> ¦ <table> ¦ <tr> ¦ <td> ¦ <img alt=a> ¦ <svg> ¦ <i hidden> ¦
    <i style="font-size:0"> ¦ <!-- ¦ --> ¦ <!--[if mso]> ¦ <![endif]--> ¦ < ¦ > ¦ " ¦ &#3; ¦ &#4; ¦ &#1;0&#2; ¦ &nbsp; ¦ word`),
  ...' \n',
]
const CSS = [
  ...list(`p ¦ div ¦ .a ¦ * ¦ > ¦ ~ ¦ + ¦ , ¦ { ¦ } ¦ ( ¦ ) ¦ [ ¦ ] ¦ ; ¦ : ¦ " ¦ \\ ¦ /* ¦ */ ¦ & ¦ :not( ¦ :has( ¦ :hover ¦ :nth-child(2n) ¦
    [href^=a] ¦ {top:0} ¦ {--a:var(--a)var(--a);top:var(--a)} ¦ top:0!important ¦ url( ¦ @media (width:1px){ ¦ @import`),
  ...' \n',
]
const MARKDOWN = [
  ...list(String.raw`[ ¦ ] ¦ ( ¦ ) ¦ ![ ¦ [r] ¦ * ¦ _ ¦ ~~ ¦ > ¦ < ¦ # ¦ \ ¦ &amp; ¦ | ¦ word ¦ http://a.test/`),
  ...['`', ' ', '\n', '\n\n', '- ', '1. ', '|a|b|\n|-|-|\n'],
]

const closedHtml = fc.letrec((tie) => ({
  node: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom('word ', '<br>', '<img alt=a>', '&nbsp;'),
    fc
      .tuple(
        fc.constantFrom('div', 'blockquote', 'span', 'pre', 'ul li', 'table tr td'),
        fc.array(tie('node'), { maxLength: 3 }),
      )
      .map(([names, inside]) =>
        names.split(' ').reduceRight((html, name) => `<${name} class=a>${html}</${name}>`, inside.join('')),
      ),
  ),
})).node
const rule = fc
  .tuple(
    fc.constantFrom(
      'div',
      '.a',
      'div .a',
      'td>*',
      '.a+.a',
      'li:first-child',
      '.a:not(pre)',
      '.a:hover',
      '.a{& div,b{top:0}}div',
    ),
    fc.constantFrom('top:0', 'margin:0!important', '--a:1;left:var(--a)'),
  )
  .map(([selector, body]) => `${selector}{${body}}`)
const sheet = fc.array(rule, { minLength: 1, maxLength: 5 }).map((rules) => `<style>${rules.join('')}</style>`)
const toHtml = (text) => markdown.call({ isHtml: true, printable: (value) => value }, text).val

/** `anything` and `ordinary` give a start and a part that is repeated after it. */
const PARSERS = {
  'HTML to text': {
    work: htmlToText,
    anything: fc.tuple(textOf(HTML), textOf(HTML)),
    ordinary: fc.tuple(fc.constant(''), closedHtml),
  },
  'CSS and selectors': {
    work: inlineCss,
    anything: fc.oneof(
      fc.tuple(
        textOf(HTML).map((html) => `<p><div class=a>${html}`),
        textOf(CSS).map((css) => `<style>${css}</style>`),
      ),
      fc.tuple(
        textOf(CSS, 30).map((css) => `<style>${css}{top:0}</style>`),
        textOf(HTML),
      ),
    ),
    ordinary: fc.tuple(sheet, closedHtml),
  },
  markdown: {
    work: toHtml,
    anything: fc.tuple(
      fc.constantFrom('', `[r]: /${'a'.repeat(5000)}\n\n`, `${'|a'.repeat(99)}\n${'|-'.repeat(99)}\n`),
      textOf(MARKDOWN),
    ),
    ordinary: fc.tuple(
      fc.constant('[r]: /a\n\n'),
      textOf(MARKDOWN).map((text) => `${text}\n\nend\n\n`),
    ),
  },
}

describe.each(Object.entries(PARSERS))('%s', (_, { work, anything, ordinary }) => {
  test('gives a named refusal, or a result whose length was paid for', () => {
    holds(anything, fc.constantFrom(1, 1, 1, 30, 30, 600), ([start, part], times) => {
      const input = start + part.repeat(times)
      const { length, steps } = measure(work, input) ?? { length: 0, steps: 0 }
      expect(length).toBeLessThanOrEqual(input.length + 16 * steps)
    })
  })

  test('takes and gives no more than eight times as much for eight times the input', () => {
    holds(ordinary, ([start, part]) => {
      const [small, large] = [4, 32].map((times) => measure(work, start + part.repeat(times)))
      // The slack is for what stands between the repeats, of which there are 3 and 31.
      expect(large.steps).toBeLessThanOrEqual(small.steps * 8 * 1.3)
      expect(large.length).toBeLessThanOrEqual(small.length * 8 * 1.3 + 100)
    })
  })
})

test("trim and striptags give what Nunjucks's own give", () => {
  const { filters } = plainNunjucks({})
  const text = textOf([...list('<a ¦ </b ¦ <1 ¦ <a_ ¦ > ¦ <!-- ¦ --> ¦ x'), ...' \n\r\t\u00a0', '  '], 20)
  holds(fc.array(text, { minLength: 20 }), fc.boolean(), (texts, keepsLines) => {
    for (const name of ['trim', 'striptags'])
      for (const each of texts) expect(FILTERS[name](each, keepsLines)).toBe(filters[name](each, keepsLines))
  })
})
