// How a job's payload is stored as text, and a short-lived cache that saves reading it back.
import { jsonPieces } from '../../base/json-pieces.ts'
import { MB } from '../../base/limits.ts'
import { type Cut, joinCut, type Stencil } from './stencil.ts'

const MAX_RECENT_SIZE = 4 * MB
const RECENT_MS = 1000

export const htmlOf = (payload: object) =>
  'html' in payload && typeof payload.html === 'string' ? payload.html : undefined

/**
 * With a stencil, the text is the JSON array `[stencil id, cut, payload]`. Without one, it is the payload's JSON with
 * its raw `html` on a second line, since escaping HTML costs more than all the rest of storing a mail. The text never holds a NUL
 * or a lone surrogate, so it survives UTF-8 and any database unchanged.
 */
export function encodePayload(payload: object, stencil?: Stencil): string {
  const html = htmlOf(payload)
  const json = (value: object) => jsonPieces(value).reduce((text, piece) => text + piece)
  if (html === undefined) return json(payload)
  if (stencil)
    return `[${JSON.stringify(stencil.stored.id)},${JSON.stringify(stencil.cut(html))},${json({ ...payload, html: '' })}]`
  if (html.includes('\0') || !html.isWellFormed()) return json(payload)
  return `${json({ ...payload, html: '' })}\n${html}`
}

export async function decodePayload(
  text: string,
  piecesOf: (stencilId: string) => Promise<string[]>,
): Promise<unknown> {
  if (text.startsWith('[')) {
    const [stencilId, cut, payload] = JSON.parse(text) as [string, Cut, object]
    return Object.assign(payload, { html: joinCut(cut, await piecesOf(stencilId)) })
  }
  const end = text.indexOf('\n')
  return end < 0 ? JSON.parse(text) : Object.assign(JSON.parse(text.slice(0, end)), { html: text.slice(end + 1) })
}

/** Most mail leaves within milliseconds of being stored. This keeps its payload for that long, and returns it once. */
export function createRecentPayloads() {
  // An entry is emptied in place: a Map's outgrown tables would keep the mails alive until a full collection.
  let entries = new Map<string, { payload?: object }>()
  let size = 0
  let since = 0
  return {
    keep(id: string, payload: object, weight: number) {
      const now = performance.now()
      if (now - since > RECENT_MS) [entries, size, since] = [new Map(), 0, now]
      if (size + weight > MAX_RECENT_SIZE) return
      entries.set(id, { payload })
      size += weight
    },
    take(id: string, weight: number): object | undefined {
      const entry = entries.get(id)
      const payload = entry?.payload
      if (!payload) return undefined
      entry.payload = undefined
      size -= weight
      return payload
    },
  }
}
