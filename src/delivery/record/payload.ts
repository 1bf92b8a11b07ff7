// How a job's payload is stored as text.
import { jsonPieces } from '../../message/mail.ts'
import { type Cut, joinCut, type Stencil } from './stencil.ts'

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
