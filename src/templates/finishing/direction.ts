// In right-to-left text, a browser draws "482 913" as "913 482", and moves the "==" that ends a link to its start. So
// in such a mail each value gets an element with its own direction. Unicode's direction marks would do the same, but a
// reader would copy them along with a code or a link.
import type { Parser } from 'htmlparser2'
import { spend } from './budget.ts'
import { applyEdits, type Edit, type Span, scanHtml } from './html-document.ts'
import { fill, partsOf, SLOT } from './slots.ts'

export const RIGHT_TO_LEFT_LETTER =
  /(?=\p{L})[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u
/** `Intl` starts a right-to-left amount with a mark. Marks say nothing of a whole mail, since preview lines are padded with them. */
const RIGHT_TO_LEFT = new RegExp(String.raw`${RIGHT_TO_LEFT_LETTER.source}|[\u200f\u061c]`, 'u')
const LETTER = /[\p{L}\u200f\u061c]/u
const ROOT_IS_RIGHT_TO_LEFT = /<(html|body)\b[^<>]*\bdir(=["']?|ection:\s*)rtl/i
// biome-ignore lint/suspicious/noControlCharactersInRegex: it starts a slot
const MAY_BE_RIGHT_TO_LEFT = /\bdir(=["']?|ection:\s*)(rtl|\x01)/i

/** No element can stand in the text of these. */
const RAW_TEXT = /^(title|style|script|textarea|select|svg)$/
const INLINE = /^(a|b|i|u|s|em|strong|span|font|small|code|mark)$/

/** A value and the template's text that touches it belong together, as in `#{{ id }}` or `{{ hour }}:{{ minute }}`. */
const JOINING = String.raw`&amp;|[!-%'-;=?-~\p{Sc}]`
const VALUE = SLOT.source.replace(/[()]/g, '')
const WORD = new RegExp(
  String.raw`(?:[\w#+@\p{Sc}]|${VALUE})(?:(?:${JOINING}|${VALUE})*(?:[\w#+@%/=\p{Sc}]|${VALUE}))?|&#?\w+;|\p{L}+`,
  'gu',
)

/** `undefined` stands between the words of different lines. */
function wordsOf(outline: string): ((Span & { source: string }) | undefined)[] {
  const pieces: (Span | undefined)[] = []
  let parser: Parser
  let raw = 0
  function onTag(name: string, step: number) {
    if (RAW_TEXT.test(name)) raw += step
    if (!INLINE.test(name)) pieces.push(undefined)
  }
  scanHtml(outline, {
    onparserinit: (own) => (parser = own),
    onopentag: (name) => onTag(name, 1),
    onclosetag: (name) => onTag(name, -1),
    ontext() {
      const last = pieces.at(-1)
      if (last?.endOffset === parser.startIndex) last.endOffset = parser.endIndex + 1
      else if (!raw) pieces.push({ startOffset: parser.startIndex, endOffset: parser.endIndex + 1 })
    },
  })
  return pieces.flatMap((piece) => {
    if (!piece) return [undefined]
    spend(3 * (piece.endOffset - piece.startOffset), 'the direction of values')
    return [...outline.slice(piece.startOffset, piece.endOffset).matchAll(WORD)]
      .filter(([source]) => !source.startsWith('&'))
      .map(({ 0: source, index }) => ({
        source,
        startOffset: piece.startOffset + index,
        endOffset: piece.startOffset + index + source.length,
      }))
  })
}

/** A text runs as its first letter does. It has no direction of its own if it has no letter. */
function directionOf(text = ''): 'ltr' | 'rtl' | undefined {
  const first = LETTER.exec(text)?.[0]
  return first === undefined ? undefined : RIGHT_TO_LEFT.test(first) ? 'rtl' : 'ltr'
}

const EMBEDDED = ' style="unicode-bidi:embed"'

/** Digits run from the left. Mere punctuation, such as a separator, takes the direction of the text around it. */
const isolated = (source: string, text: string, style = '') =>
  /[\p{L}\p{N}]/u.test(text) ? `<span dir="${directionOf(text) ?? 'ltr'}"${style}>${source}</span>` : source

/** Fills an outline with each slot's value, which is given as HTML and as text. */
export type Isolate = (html: string[], texts: string[]) => string

/** Returns `undefined` for an outline that shows no sign of being read from the right. */
export function isolatorFor(outline: string): Isolate | undefined {
  const isRootRightToLeft = ROOT_IS_RIGHT_TO_LEFT.test(outline)
  const isRightToLeft = isRootRightToLeft || RIGHT_TO_LEFT_LETTER.test(outline)
  if (!isRightToLeft && !MAY_BE_RIGHT_TO_LEFT.test(outline)) return undefined
  // MJML sets this on each column, also in a right-to-left document.
  const hasLeftToRightPart = /\bdir(=["']?|ection:\s*)ltr/i.test(outline)
  const words = wordsOf(outline)
  const plain = partsOf(outline)

  return (html, texts) => {
    // Left-to-right mail often has `dir="rtl"` only to turn its columns round.
    if (!isRightToLeft && !texts.some((text) => text === 'rtl' || RIGHT_TO_LEFT_LETTER.test(text)))
      return fill(plain, html)
    spend(3 * words.length, 'the direction of values')
    const textOf = (source = '') => (SLOT.test(source) ? fill(partsOf(source), texts) : source)
    const shown = words.map((word) => textOf(word?.source))
    const mayRunFromLeft = hasLeftToRightPart || !(isRootRightToLeft || texts.includes('rtl'))
    // This is the direction of the line's last letter so far, which a number after it takes.
    let running: ReturnType<typeof directionOf>
    const edits = words.flatMap((word, at): Edit[] => {
      const text = shown[at] as string
      running = word && (directionOf(text) ?? running)
      if (!word || !SLOT.test(word.source)) return []
      spend(20 + text.length / 2, 'the direction of values')
      // Isolated from each other, a first and a last name would swap places. Embedded ones stay in one run of words.
      const isInPhrase = directionOf(text) && [shown[at - 1], shown[at + 1]].some((each) => directionOf(each) === 'ltr')
      const marked = RIGHT_TO_LEFT.test(text)
        ? word.source.replace(new RegExp(VALUE, 'g'), (value) => isolated(value, textOf(value)))
        : isolated(word.source, text, isInPhrase ? EMBEDDED : '')
      // In a line that runs from the left, an isolated value would leave the right-to-left words that it belongs to.
      const joinsWords = mayRunFromLeft && running === 'rtl' && marked !== word.source
      return [{ ...word, text: joinsWords ? `<span dir="rtl"${EMBEDDED}>${marked}</span>` : marked }]
    })
    return fill(partsOf(applyEdits(outline, edits)), html)
  }
}
