// The main thread waits while MJML runs, and MJML cannot be stopped halfway. So a render pays for MJML's work before it
// starts. Most of that work grows with the document's size, and the rest is named here.
import { occurrences, spend } from '../finishing/budget.ts'
import { scanHtml } from '../finishing/html-document.ts'

/** Matches an inline `mj-style` or an `mj-selector`, in MJML or in its JSON form. */
const SELECTORS = /\binline"?\s*[=:]\s*["']?inline|mj-selector/

/** Spends for drawing `document`, which is MJML or the text of its JSON form. */
export function spendOnDocument(document: string): void {
  const components = occurrences(document, '<mj-') + occurrences(document, '"tagName"')
  // With an inline `mj-style`, MJML parses the HTML inside the components too.
  spend(2000 * components + 50 * occurrences(document, '<') + document.length, 'MJML components')
  // A carousel's CSS has selectors for each of its images, which grow with the number of images too.
  for (const carousel of document.split(/<mj-carousel[\s>]/).slice(1))
    spend(6 * occurrences(carousel, '<mj-carousel-image') ** 3, 'the images of an MJML carousel')
  if (SELECTORS.test(document)) spendOnSelectors(document)
}

/** Spends for matching selectors in `document`. A selector may look at each earlier sibling and each ancestor. */
function spendOnSelectors(document: string): void {
  const what = 'the selectors of an MJML style'
  // MJML's inliner takes these for the tags of a template language, and searches for the end of each.
  spend(((occurrences(document, '{{') + occurrences(document, '<%')) * document.length) / 200, what)
  const siblings = [0]
  scanHtml(document, {
    onopentag() {
      const earlier = siblings.pop() ?? 0
      spend(earlier / 2 + 2 * siblings.push(earlier + 1, 0), what)
    },
    onclosetag: () => void siblings.pop(),
  })
}

/**
 * Spends for the `values` that MJML reads. Through `mj-attributes` or an inline `mj-style`, it may copy one to each of the
 * mail's `tags`. It then searches the rest of each copy from every `font-family` in it.
 */
export function spendOnValues(values: string[], tags: number): void {
  const longest = values.reduce((most, { length }) => Math.max(most, length), 0)
  const all = values.join('')
  const searches = all.length * occurrences(all, 'font-family')
  // A value may be CSS, which MJML's inliner reads in a time that grows with the square of its length.
  spend(((longest + searches) * tags) / 10 + longest ** 2 / 100, 'values that MJML reads')
}
