// Most of a mail's HTML is its template's own text. That is stored once, as a stencil, and a mail holds only the rest.
import { KB } from '../../base/limits.ts'
import { memo } from '../../base/memo.ts'
import { sha256Hex } from '../../base/text.ts'
import type { Store, StoredStencil } from '../../store/contract.ts'
import type { Cipher } from './cipher.ts'

/** A mail's HTML as a list, in which a string is literal text and a number is the index of a piece of the stencil. */
export type Cut = (string | number)[]

/** Pieces are searched for by their first 32 characters. Shorter pieces save too little, and are left out. */
const START_CHARS = 32
const MAX_PIECES = 500
/** Beyond this, searching costs more than it saves, and a stencil might not fit a Durable Object's row. */
const MAX_CHARS = 256 * KB
const MAX_REMEMBERED = 200

function worthwhile(fixedText: string[]): string[] {
  let left = MAX_CHARS
  const longestFirst = fixedText.toSorted((a, b) => b.length - a.length).slice(0, MAX_PIECES)
  return longestFirst.filter(({ length }) => {
    left -= length
    return length >= START_CHARS && left >= 0
  })
}

/** Returns a function that replaces the pieces in HTML by their numbers. `joinCut` restores any HTML exactly. */
export function createCutter(pieces: string[]): (html: string) => Cut {
  const byStart = new Map<string, number[]>()
  for (const [index, piece] of pieces.entries()) {
    const start = piece.slice(0, START_CHARS)
    if (start.length === START_CHARS) byStart.set(start, [...(byStart.get(start) ?? []), index])
  }
  const literally = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  const starts = new RegExp([...byStart.keys()].map(literally).join('|') || '(?!)', 'g')

  return (html) => {
    const cut: Cut = []
    let done = 0
    starts.lastIndex = 0
    for (let found = starts.exec(html); found; found = starts.exec(html)) {
      const at = found.index
      const index = byStart.get(found[0])?.find((each) => {
        const piece = pieces[each] as string
        return html.slice(at, at + piece.length) === piece
      })
      if (index === undefined) continue
      if (at > done) cut.push(html.slice(done, at))
      cut.push(index)
      starts.lastIndex = done = at + (pieces[index] as string).length
    }
    if (done < html.length) cut.push(html.slice(done))
    return cut
  }
}

export const joinCut = (cut: Cut, pieces: string[]): string =>
  cut.map((part) => (typeof part === 'string' ? part : pieces[part])).join('')

export interface Stencil {
  stored: StoredStencil
  cut(html: string): Cut
}

export interface Stencils {
  /** Returns the stencil for `html`, or `undefined` if it would not pay. Stencils are cached by `fixedText`'s identity. */
  of(fixedText: string[], html: string): Promise<Stencil | undefined> | undefined
  /** Rejects when the stencil is missing or cannot be decrypted. */
  pieces(id: string, keyId?: string): Promise<string[]>
}

export function createStencils(store: Store, cipher: Cipher): Stencils {
  const made = new WeakMap<string[], Promise<Stencil | undefined>>()
  const slotOf = memo(MAX_REMEMBERED, (_id: string): { reading?: Promise<string[]> } => ({}))

  async function make(fixedText: string[]): Promise<Stencil | undefined> {
    const pieces = worthwhile(fixedText)
    if (!pieces.length) return undefined
    const text = JSON.stringify(pieces)
    // The id is a hash of the content, so that no edit of a template can change a stored mail.
    const id = (await sha256Hex(`${cipher.keyId ?? ''}${text}`)).slice(0, 32)
    const bytes = cipher.keyId ? await cipher.seal(id, text) : new TextEncoder().encode(text)
    return { stored: { id, bytes }, cut: createCutter(pieces) }
  }

  async function read(id: string, keyId?: string): Promise<string[]> {
    const bytes = await store.stencil(id)
    if (!bytes) throw new Error("its template's text is no longer stored")
    return JSON.parse(await cipher.open({ id, keyId }, bytes))
  }

  return {
    of(fixedText, html) {
      if (html.length > MAX_CHARS) return undefined
      if (!made.has(fixedText)) made.set(fixedText, make(fixedText))
      return made.get(fixedText)
    },
    pieces(id, keyId) {
      const slot = slotOf(id)
      slot.reading ??= read(id, keyId).catch((error) => {
        slot.reading = undefined
        throw error
      })
      return slot.reading
    },
  }
}
