// Loaded only for a folder that uses it.
import MarkdownIt from 'markdown-it'
import type { FilterContext } from './filters.ts'
import { markup } from './markup.ts'

const parser = new MarkdownIt({ html: false })
parser.validateLink = (link) => /^(https?:|mailto:|tel:|#|[^:]*$)/i.test(link.trim())

/** HTML in the text stays text, and only web, mail and phone links become links. A text part gets it as written. */
export function markdown(this: FilterContext, text: unknown): unknown {
  const source = String(this.need(text))
  return this.isHtml ? markup(parser.render(source)) : source
}
