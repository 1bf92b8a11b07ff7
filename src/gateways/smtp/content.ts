// Turns a tree of MIME parts into one text body, one HTML body and a list of attachments.
import libmime from 'libmime'
import { deriveText } from '../../templates/finishing/plain-text.ts'
import { escapeHtml, withoutMarks } from '../../templates/finishing/slots.ts'
import { type File, placeFiles } from '../translation.ts'
import { decodeBytes, headerOf, type Part } from './mime.ts'

interface Body {
  text?: string
  html?: string
}

const CALENDAR = /^(text\/calendar|application\/ics)$/
const META_CHARSET = /(<meta\b[^<>]{0,200}?charset\s*=\s*["']?)[\w.:-]+/i

function toFile({ type, parameters: { method, charset }, filename, bytes, ...part }: Part): File {
  const kept = Object.entries({
    method,
    charset: type.startsWith('text/') && !/^us-ascii$/i.test(charset ?? '') ? charset : undefined,
  })
  const fallback = type === 'message/rfc822' ? 'message.eml' : CALENDAR.test(type) ? 'invite.ics' : undefined
  const name = filename?.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim()
  return {
    filename: name ? [...name].slice(-120).join('') : fallback,
    content: bytes.toString('base64'),
    contentType:
      type + kept.map(([key, value]) => (value && /^[\w.:-]{1,40}$/.test(value) ? `; ${key}=${value}` : '')).join(''),
    contentId: headerOf(part as Part, 'content-id'),
  }
}

export async function readContent(root: Part, warnings: string[]): Promise<Body & { attachments: File[] }> {
  const files: Part[] = []

  async function bodyOf(part: Part): Promise<Body> {
    const { charset, format, delsp } = part.parameters
    const { text, isDoubtful } = await decodeBytes(part.bytes, charset)
    if (isDoubtful)
      warnings.push(
        `The ${part.type} part has bytes that are not ${charset?.slice(0, 40) ?? 'ASCII or UTF-8'}; some letters may be wrong`,
      )
    const lines = text.replaceAll('\r\n', '\n')
    if (part.type === 'text/html') return { html: lines.replace(META_CHARSET, '$1utf-8') }
    return {
      text: format?.toLowerCase() === 'flowed' ? libmime.decodeFlowed(lines, delsp?.toLowerCase() === 'yes') : lines,
    }
  }

  /** Each kind of body comes from the last alternative that has it, which is the one its sender prefers. */
  async function choose({ children }: Part): Promise<Body> {
    const chosen: Body = {}
    for (const child of children) {
      if (CALENDAR.test(child.type))
        warnings.push('The invitation is sent as an .ics attachment, and not as an alternative')
      else if (
        !child.children.length &&
        !/^text\/(plain|html)$/.test(child.type) &&
        !child.filename &&
        !child.isAttachment &&
        !headerOf(child, 'content-id')
      ) {
        warnings.push(`The ${child.type} alternative is left out`)
        continue
      }
      const body = await walk(child)
      if ((body.text && chosen.text) || (body.html && chosen.html))
        warnings.push('Of two alternatives of one type, the first is left out')
      Object.assign(chosen, body)
    }
    return chosen
  }

  function join(all: Body[]): Body {
    const bodies = all.filter(({ text, html }) => text?.trim() || html?.trim())
    if (bodies.length < 2) return bodies[0] ?? {}
    warnings.push(`${bodies.length} body parts are joined into one`)
    const asText = ({ text, html = '' }: Body) => text ?? deriveText(withoutMarks(html))([])
    const asHtml = ({ html, text = '' }: Body) => html ?? `<div style="white-space:pre-wrap">${escapeHtml(text)}</div>`
    return {
      ...(bodies.some(({ text }) => text) && { text: bodies.map(asText).join('\n') }),
      ...(bodies.some(({ html }) => html) && { html: bodies.map(asHtml).join('\n') }),
    }
  }

  async function walk(part: Part): Promise<Body> {
    if (part.type === 'multipart/alternative') return choose(part)
    if (part.children.length) {
      const bodies: Body[] = []
      for (const child of part.children) bodies.push(await walk(child))
      return join(bodies)
    }
    const isFile = part.isAttachment || (part.filename && part !== root)
    if (/^text\/(plain|html)$/.test(part.type) && !isFile) return bodyOf(part)
    if (part.bytes.length) files.push(part)
    else warnings.push(`The attachment "${part.filename?.slice(0, 100) ?? part.type}" is empty, and is left out`)
    return {}
  }

  const { text, html } = await walk(root)
  // An invitation often comes twice: once with its method, and once with its name.
  const distinct = files.filter((file, at) => {
    const twin =
      CALENDAR.test(file.type) &&
      files.slice(0, at).find((other) => CALENDAR.test(other.type) && other.bytes.equals(file.bytes))
    if (twin)
      Object.assign(twin, {
        filename: twin.filename ?? file.filename,
        parameters: { ...file.parameters, ...twin.parameters },
      })
    return !twin
  })
  const placed = placeFiles(distinct.map(toFile), html ?? '', warnings)
  return { text, html: (placed.html as string) || undefined, attachments: placed.attachments }
}
