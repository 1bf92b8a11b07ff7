import type { FieldError } from '../../message/request/invalid-input.ts'
import { spend } from '../finishing/budget.ts'
import { scanHtml } from '../finishing/html-document.ts'
import { errorAt } from './data-path.ts'

const UNSAFE_SCHEME = /^(javascript|vbscript|data):/
const LINK_ATTRIBUTE = /^(href|src|srcset|action|formaction|background|poster|cite|data|xlink:href)$/

/** Returns `link` as a browser reads its scheme. */
const squeeze = (link: string) => link.replace(/[\p{Cc}\s]/gu, '').toLowerCase()

/** A string of the data that may be an unsafe link, and the path to it. */
export interface Suspect {
  keys: string[]
  text: string
}

/**
 * Returns an error for the first suspect that ended up as a `javascript:` or `data:` link in `html`.
 * Looking at the rendered mail leaves a book called "JavaScript: The Good Parts" alone, and needs no schema.
 */
export function unsafeLinks(html: string, suspects: Suspect[]): FieldError[] {
  const links = new Set<string>()
  const collect = (source: string, into: Set<string>): void =>
    scanHtml(source, {
      onattribute(name, value) {
        const link = LINK_ATTRIBUTE.test(name) ? squeeze(value) : ''
        if (UNSAFE_SCHEME.test(link)) into.add(link)
      },
      // Outlook reads the markup inside conditional comments.
      oncomment: (comment) => collect(comment.replaceAll('<!', ''), into),
    })
  collect(html, links)
  if (links.size === 0) return []

  // Only the start of a link decides its scheme, so that is all that has to match.
  const starts = [...new Set([...links].map((link) => link.slice(0, 16)))].slice(0, 100)
  const culprit = suspects.find(({ text }) => {
    spend(10 + starts.length / 2, 'checking links')
    const embedded = new Set<string>()
    if (text.includes('<')) collect(text, embedded)
    const given = squeeze(text).slice(0, 16)
    const isStart = starts.some((start) => start.startsWith(given) || given.startsWith(start))
    return isStart || [...embedded].some((link) => links.has(link))
  })
  return culprit ? [errorAt(culprit.keys, 'Must not be a javascript:, vbscript: or data: link.')] : []
}
