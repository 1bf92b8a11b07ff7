// This file is loaded only for a templates folder that uses the filter.
import MarkdownIt from 'markdown-it'
import { markup } from '../../finishing/slots.ts'
import type { FilterContext } from './filters.ts'

const parser = new MarkdownIt({ html: false })
parser.validateLink = (link) => /^(https?:|mailto:|tel:|#|[^:]*$)/i.test(link.trim())

/** HTML in the text stays text, and only web, mail and phone links become links. A text part gets the source. */
export function markdown(this: FilterContext, text: unknown): unknown {
  const source = String(this.printable(text))
  return this.isHtml ? markup(parser.render(source)) : source
}
