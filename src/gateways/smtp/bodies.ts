// Turns a tree of MIME parts into one text body and one HTML body, and sets the other parts aside as files.
import { setImmediate } from 'node:timers/promises'
import libmime from 'libmime'
import { exceedsBytes, LIMITS, MB, sizeInWords } from '../../base/limits.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { withinBudget } from '../../templates/finishing/budget.ts'
import { htmlToText } from '../../templates/finishing/plain-text.ts'
import { escapeHtml } from '../../templates/finishing/slots.ts'
import { overLimit } from '../translation.ts'
import { decodeBytes, headerOf, type Part, partsIn } from './mime.ts'

export interface Body {
  text?: string
  html?: string
}

export const CALENDAR = /^(text\/calendar|application\/ics)$/
const BODY_TYPE = /^text\/(plain|html)$/
const META_CHARSET = /(<meta\b[^<>]{0,200}?charset\s*=\s*["']?)[\w.:-]+/i
/** The most that all text and HTML parts may hold. It leaves room for both bodies in a charset of two bytes a letter. */
const MAX_BODY_BYTES = 8 * MB

const limitOf = (kind: keyof Body) => (kind === 'html' ? LIMITS.htmlBytes : LIMITS.textBytes)
const tooLarge = (kind: keyof Body) => overLimit(kind, `is larger than ${sizeInWords(limitOf(kind))}`)

async function decodeBody(part: Part, warnings: string[]): Promise<Body> {
  const { charset, format, delsp } = part.parameters
  const kind = part.type === 'text/html' ? 'html' : 'text'
  if (part.bytes.length > 2 * limitOf(kind)) throw tooLarge(kind)
  const { text, isDoubtful } = await decodeBytes(part.bytes, charset)
  if (isDoubtful) {
    const expected = charset?.slice(0, 40) ?? 'ASCII or UTF-8'
    warnings.push(`The ${part.type} part has bytes that are not ${expected}; some letters may be wrong`)
  }
  await setImmediate()
  const lines = text.replaceAll('\r\n', '\n')
  if (kind === 'html') return { html: lines.replace(META_CHARSET, '$1utf-8') }
  if (format?.toLowerCase() !== 'flowed') return { text: lines }
  // Unwrapping takes a little from each line, so a text that is just over the limit may yet fit.
  if (lines.length > 1.1 * LIMITS.textBytes) throw tooLarge(kind)
  await setImmediate()
  return { text: libmime.decodeFlowed(lines, delsp?.toLowerCase() === 'yes') }
}

/** Joins the bodies as text. Their HTML is converted under one budget of work. */
function joinAsText(bodies: Body[]): string {
  try {
    return withinBudget('html', () => bodies.map(({ text, html = '' }) => text ?? htmlToText(html)).join('\n'))
  } catch (error) {
    throw error instanceof InvalidInput ? new InvalidInput(error.errors, 'too_large') : error
  }
}

const joinAsHtml = (bodies: Body[]) =>
  bodies.map(({ html, text = '' }) => html ?? `<div style="white-space:pre-wrap">${escapeHtml(text)}</div>`).join('\n')

/** Makes one text and one HTML of bodies in a row. Their sizes are checked before any is converted. */
async function join(bodies: Body[], warnings: string[]): Promise<Body> {
  warnings.push(`${bodies.length} body parts are joined into one`)
  const kinds = (['html', 'text'] as const).filter((kind) => bodies.some((body) => body[kind]))
  for (const kind of kinds) {
    if (bodies.reduce((sum, body) => sum + (body[kind]?.length ?? 0), 0) > limitOf(kind)) throw tooLarge(kind)
  }
  const joined: Body = {}
  for (const kind of kinds) {
    await setImmediate()
    joined[kind] = kind === 'html' ? joinAsHtml(bodies) : joinAsText(bodies)
    if (exceedsBytes(joined[kind], limitOf(kind))) throw tooLarge(kind)
  }
  return joined
}

/** Whether the bodies are one text and one HTML, and nothing else. */
const isPair = ([one, other, third]: Body[]) =>
  !third && Boolean(one?.text ? !one.html && other?.html && !other.text : other?.text && !other.html)

/**
 * Returns the bodies and the parts that are files. Some software puts its text and its HTML directly under
 * `multipart/related`. They are taken as alternatives and `hasRelatedPair` is set, unless `joinsRelated` is given.
 */
export async function readBodies(root: Part, warnings: string[], joinsRelated = false) {
  const files: Part[] = []
  let hasRelatedPair = false
  const isBody = (part: Part) => BODY_TYPE.test(part.type) && !part.isAttachment && (!part.filename || part === root)

  /** Each kind of body comes from the last alternative that has it, which is the one its sender prefers. */
  async function choose({ children }: Part): Promise<Body> {
    const chosen: Body = {}
    for (const child of children) {
      const isFile = child.filename || child.isAttachment || headerOf(child, 'content-id')
      if (CALENDAR.test(child.type)) {
        warnings.push('The invitation is sent as an .ics attachment, and not as an alternative')
      } else if (!child.children.length && !BODY_TYPE.test(child.type) && !isFile) {
        warnings.push(`The ${child.type.slice(0, 100)} alternative is left out`)
        continue
      }
      const body = await walk(child)
      if ((body.text && chosen.text) || (body.html && chosen.html))
        warnings.push('Of two alternatives of one type, the first is left out')
      Object.assign(chosen, body)
    }
    return chosen
  }

  async function walk(part: Part): Promise<Body> {
    if (part.type === 'multipart/alternative') return choose(part)
    if (isBody(part) && !part.children.length) return decodeBody(part, warnings)
    if (!part.children.length) {
      if (part.bytes.length) files.push(part)
      else warnings.push(`The attachment "${(part.filename ?? part.type).slice(0, 100)}" is empty, and is left out`)
      return {}
    }
    const bodies: Body[] = []
    for (const child of part.children) {
      const body = await walk(child)
      if (body.text?.trim() || body.html?.trim()) bodies.push(body)
    }
    if (bodies.length < 2) return bodies[0] ?? {}
    if (part.type !== 'multipart/related' || joinsRelated || !isPair(bodies)) return join(bodies, warnings)
    hasRelatedPair = true
    return { text: bodies[0]?.text || bodies[1]?.text, html: bodies[0]?.html || bodies[1]?.html }
  }

  if (partsIn(root).reduce((sum, part) => sum + (isBody(part) ? part.bytes.length : 0), 0) > MAX_BODY_BYTES) {
    throw overLimit('', `The text and HTML parts come to over ${sizeInWords(MAX_BODY_BYTES)}`)
  }
  const body = await walk(root)
  for (const kind of ['html', 'text'] as const) if (exceedsBytes(body[kind] ?? '', limitOf(kind))) throw tooLarge(kind)
  return { ...body, files, hasRelatedPair }
}
