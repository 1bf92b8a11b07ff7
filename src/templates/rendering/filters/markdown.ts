// This file is loaded only for a templates folder that uses the filter.
import MarkdownIt from 'markdown-it'
import { occurrences, spend } from '../../finishing/budget.ts'
import { markup } from '../../finishing/slots.ts'
import type { FilterContext } from './filters.ts'

const MARKDOWN = 'the "markdown" filter'

const parser = new MarkdownIt({ html: false })
parser.validateLink = (link) => /^(https?:|mailto:|tel:|#|[^:]*$)/i.test(link.trim())

// Markdown can make far more than it is given: a table fills in the cells that its rows leave out, and a reference
// repeats its address at each use. So the parser spends for each token and each try of its rules, and addresses are
// paid for before they are written.
parser.block.State = class extends parser.block.State {
  override push(type: string, tag: string, nesting: -1 | 0 | 1) {
    spend(15, MARKDOWN)
    return super.push(type, tag, nesting)
  }
}
parser.inline.State = class extends parser.inline.State {
  override push(type: string, tag: string, nesting: -1 | 0 | 1) {
    spend(15, MARKDOWN)
    return super.push(type, tag, nesting)
  }
}
function spendOnTry(): false {
  spend(3, MARKDOWN)
  return false
}
parser.block.ruler.before('table', 'budget', spendOnTry, { alt: ['paragraph', 'reference', 'blockquote', 'list'] })
parser.inline.ruler.before('text', 'budget', spendOnTry)

type Token = ReturnType<typeof parser.parse>[number]

function spendOnAttributes(tokens: Token[]): void {
  for (const { attrs, children } of tokens) {
    for (const [, value] of attrs ?? []) spend(String(value).length / 2, MARKDOWN)
    if (children) spendOnAttributes(children)
  }
}

/** HTML in the text stays text, and only web, mail and phone links become links. A text part gets the source. */
export function markdown(this: FilterContext, text: unknown): unknown {
  const source = String(this.printable(text))
  if (!this.isHtml) return source
  // At each `[` the parser looks ahead for the end of a link's label.
  spend(100 + source.length + 40 * occurrences(source, '['), MARKDOWN)
  const tokens = parser.parse(source, {})
  spendOnAttributes(tokens)
  return markup(parser.renderer.render(tokens, parser.options, {}))
}
