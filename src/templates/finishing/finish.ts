// Inlining CSS and deriving the text part take many times as long as rendering. So they are done to a mail's outline,
// and shared by all mail that takes the same branches.
import { decodeHTML } from 'entities/decode'
import { occurrences, spend } from './budget.ts'
import { type Isolate, isolatorFor } from './direction.ts'
import { inlineCss, type Verdicts } from './inline-css.ts'
import { deriveText } from './plain-text.ts'
import { fill, type Parts, partsOf, SLOT, slot, slotsIn } from './slots.ts'

/** A cache holds at most this many characters, and this many outlines of any one length. */
const MAX_CHARS = 8_000_000
const MAX_OF_ONE_LENGTH = 32

const TAG = new RegExp(`</?(?:[a-z]|${SLOT.source})(?:"[^"]*"|'[^']*'|[^'">]+)*`, 'gi')
/** This matches a value that numbers a list, or decides whether or how text shows. */
const SHAPES_TEXT = new RegExp(
  String.raw`(?:\b(?:start|data-text)=["']?|\b(?:display|visibility|opacity|max-height|overflow|white-space)\s*:\s*)${SLOT.source}`,
  'gi',
)

/** An outline with its CSS inlined. */
export class Finished {
  readonly html: Parts
  /** In right-to-left mail, this fills the slots in the place of `fill`. */
  readonly isolate: Isolate | undefined
  private readonly outline: string
  private writeText: ReturnType<typeof deriveText> | undefined

  constructor(outline: string) {
    this.outline = outline
    this.html = partsOf(outline)
    this.isolate = isolatorFor(outline)
  }

  text(values: string[]): string {
    this.writeText ??= deriveText(this.outline)
    return this.writeText(values)
  }

  title(values: string[]): string {
    const title = /<title\b[^<>]*>([^<]*)<\/title/i.exec(this.outline.split(/<(?:body|svg)\b/i, 1)[0] ?? '')?.[1]
    return asText(title ?? '', values)
  }
}

/** Turns a line of HTML into text. */
export const asText = (outline: string, values: string[]): string =>
  fill(partsOf(decodeHTML(outline.replace(/\s+/g, ' '))), values)

/** Drops indentation and blank lines from a whole page, unless something in it shows them. */
function dropIndentation(html: string): string {
  if (!/<(html|body|style)\b/i.test(html) || /white-space\s*:\s*(pre|break-spaces)/i.test(html)) return html
  return html
    .replace(/(<(pre|textarea)\b[\s\S]*?(?:<\/\2|$))|(?<![ \t])[ \t]*\n[ \t\n]*/gi, (_, kept) => kept ?? '\n')
    .trimStart()
}

/** Finishes an outline. If that depends on some values, it returns parts with only those values' slots to fill. */
function prepare(outline: string, values?: string[]): Finished | Parts | Verdicts {
  spend(outline.length / 8 + occurrences(outline, '<') * 4, 'HTML tags')
  const inTags = (outline.match(TAG) ?? []).flatMap((tag) => slotsIn(tag.replace(/"[^"]*"|'[^']*'/g, '')))
  const shaping = [...inTags, ...slotsIn((outline.match(SHAPES_TEXT) ?? []).join())]
  const inlined = shaping.length ? shaping : inlineCss(outline, values)
  if (typeof inlined === 'string') return new Finished(dropIndentation(inlined))
  if (typeof inlined === 'function') return inlined
  const open = new Set(inlined)
  const parts: Parts = ['']
  for (const part of partsOf(outline)) {
    if (typeof part === 'number' && open.has(part)) parts.push(part, '')
    else parts[parts.length - 1] += typeof part === 'number' ? slot(part) : part
  }
  return parts
}

/** Caches what `make` returns for an outline. `charsOf` gives the size of a result. */
export function cacheOutlines<Result>(make: (outline: string) => Result, charsOf: (result: Result) => number) {
  // Outlines are found by their length and then compared, which is several times as fast as hashing them. When the
  // newer generation is full it replaces the older one, so outlines that are in use stay cached.
  type Generation = Map<number, [string, Result][]>
  let [newer, older]: [Generation, Generation] = [new Map(), new Map()]
  let chars = 0

  return (outline: string, makeThis = make): Result => {
    const { length } = outline
    const find = (generation: Generation) => generation.get(length)?.find(([known]) => known === outline)
    const recent = find(newer)
    if (recent) return recent[1]
    const entry = find(older) ?? [outline, makeThis(outline)]
    chars += length + charsOf(entry[1])
    if (chars > MAX_CHARS / 2) [older, newer, chars] = [newer, new Map(), 0]
    newer.set(length, [entry, ...(newer.get(length) ?? []).slice(0, MAX_OF_ONE_LENGTH - 1)])
    return entry[1]
  }
}

/** Returns a caching function that finishes an outline. `values` holds the HTML for each of the outline's slots. */
export function createFinisher(): (outline: string, values: string[]) => Finished {
  const lookUp = cacheOutlines(prepare, (made) =>
    typeof made === 'function' ? 0 : (made instanceof Finished ? made.html : made).join('').length,
  )
  return (outline, values) => {
    let current = outline
    let made = lookUp(current)
    while (Array.isArray(made)) {
      // Each round leaves fewer slots, because the slot marks are taken out of the values.
      const unmarked = values.map((value) => value.replaceAll('\x01', ''))
      current = fill(made, unmarked)
      made = lookUp(current)
    }
    if (made instanceof Finished) return made
    // No outline starts with the mark that ends a slot, so this key is not an outline's.
    return lookUp(`\x02${made(values)}\x02${current}`, () => prepare(current, values)) as Finished
  }
}
