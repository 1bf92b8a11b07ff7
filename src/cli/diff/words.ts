// Finds the words that differ between two versions of a mail.
import { diffArrays } from 'diff'
import { Parser } from 'htmlparser2'
import type { ShownMail } from './version.ts'

/** One run of changed words. `before` and `after` are a few unchanged words on each side of it. */
export interface WordChange {
  part: 'subject' | 'text' | 'html'
  before: string
  removed: string
  added: string
  after: string
}

const CONTEXT_WORDS = 3
/** Beyond this many changed words a part counts as rewritten, which bounds the time that comparing takes. */
const MAX_EDITS = 1000
const UNSEEN = /^(?:style|script|title)$/
const INLINE = /^(?:a|b|bdi|bdo|code|em|font|i|s|small|span|strong|sub|sup|u)$/

/** Invisible characters, such as a preheader's padding and marks of direction, are no part of a word. */
const wordsOf = (text: string) => text.replace(/\p{Cf}|\u034f/gu, '').match(/\S+/g) ?? []

/** What the HTML says: its text, and the addresses of its links and the descriptions of its images. */
function textOf(html: string): string {
  let [text, link, isUnseen] = ['', '', false]
  new Parser({
    onopentag(name, { href, alt }) {
      isUnseen = UNSEEN.test(name)
      if (name === 'a') link = href ?? ''
      if (!INLINE.test(name)) text += ` ${alt ?? ''} `
    },
    ontext(piece) {
      if (!isUnseen) text += piece
    },
    onclosetag(name) {
      isUnseen = false
      if (name === 'a') text += ` ${link} `
      else if (!INLINE.test(name)) text += ' '
    },
  }).end(html)
  return text
}

function changesIn(part: WordChange['part'], oldText: string, newText: string): WordChange[] {
  const [oldWords, newWords] = [wordsOf(oldText), wordsOf(newText)]
  const runs = diffArrays(oldWords, newWords, { maxEditLength: MAX_EDITS })
  if (!runs) return [{ part, before: '', removed: oldWords.join(' '), added: newWords.join(' '), after: '' }]

  const changes: WordChange[] = []
  let [before, removed, added]: [string[], string[], string[]] = [[], [], []]
  function close(same: string[]) {
    const context = { before: before.slice(-CONTEXT_WORDS).join(' '), after: same.slice(0, CONTEXT_WORDS).join(' ') }
    if (removed.length || added.length)
      changes.push({ part, ...context, removed: removed.join(' '), added: added.join(' ') })
    ;[before, removed, added] = [same, [], []]
  }
  for (const [index, run] of runs.entries()) {
    // One unchanged word between two changes joins them, so that a rewritten sentence reads as one change.
    const joins = run.value.length === 1 && index > 0 && index < runs.length - 1
    if (!run.added && !run.removed && !joins) close(run.value)
    else {
      if (!run.added) removed = removed.concat(run.value)
      if (!run.removed) added = added.concat(run.value)
    }
  }
  close([])
  return changes
}

/** The HTML's words are compared too, since a template with a text part of its own can change in only one of the two. */
export function changedWords(before: ShownMail, after: ShownMail): WordChange[] {
  const inText = changesIn('text', before.text, after.text)
  // A derived text part has the same words with other punctuation, and headings in capitals.
  const keyOf = ({ removed, added }: WordChange) =>
    `${removed}\n${added}`.toLowerCase().replace(/[^\p{L}\p{N}\n]/gu, '')
  const known = new Set(inText.map(keyOf))
  const inHtml = changesIn('html', textOf(before.html), textOf(after.html))
  return [
    ...changesIn('subject', before.subject, after.subject),
    ...inText,
    ...inHtml.filter((each) => !known.has(keyOf(each))),
  ]
}
