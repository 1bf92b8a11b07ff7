import mime from 'mime'
import type { Attachment } from '../mail.ts'

const UNKNOWN_TYPE = 'application/octet-stream'
const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+$/

const PARAMETER = /\s*;\s*([\w!#$&^.+*-]+)\s*=\s*("(?:[^"\\]|\\.)*"|[^;"]*)/gy
const TOKEN = /^[\w!#$%&'*+.^`{|}~-]+$/
/** These parameters describe the file's place in a mail, so the provider writes them. */
const PROVIDER_PARAMETER = /^(?:(?:file)?name(?:\*.*)?|boundary)$/
/** No base64 encoder wraps its lines shorter than this, and no ordinary word is this long. */
const SHORTEST_SPACED_LINE = 32

const PIECE_CHARS = 64 * 1024
const [PLUS, MINUS, SLASH, UNDERSCORE] = [43, 45, 47, 95]

/** Most content is clean and may be megabytes, which `atob` checks ten times as fast as a pattern, and without a copy. */
function isClean(text: string): boolean {
  if (!text || text.length % 4) return false
  let bytes = 0
  try {
    for (let at = 0; at < text.length; at += PIECE_CHARS) bytes += atob(text.slice(at, at + PIECE_CHARS)).length
  } catch {
    return false
  }
  // `atob` skips white space, which then shows as missing bytes.
  return bytes === (text.length / 4) * 3 - (text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0)
}

/** Whether white space stands only where an encoder puts it: between lines, which a shell may have joined by spaces. */
function isWrapped(text: string, lines: string[]): boolean {
  const full = lines.slice(0, -1)
  const width = lines[0]?.length ?? 0
  if (!full.every(({ length }) => length === width) && !full.every(({ length }) => length % 4 === 0)) return false
  return !full.length || width >= SHORTEST_SPACED_LINE || !/\S[^\S\r\n]+\S/.test(text)
}

/** Turns URL-safe digits into standard ones. It works on bytes, since `replaceAll` takes seconds for millions of matches. */
function withStandardDigits(text: string): string {
  if (!/[-_]/.test(text)) return text
  const bytes = new TextEncoder().encode(text)
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === MINUS) bytes[at] = PLUS
    else if (bytes[at] === UNDERSCORE) bytes[at] = SLASH
  }
  return new TextDecoder().decode(bytes)
}

/**
 * Turns wrapped, unpadded or URL-safe base64 into padded standard base64 on one line. Returns `undefined` for anything
 * else. Plain words use the same letters, so the text must also be one that an encoder could have written.
 */
export function cleanBase64(input: string): string | undefined {
  if (isClean(input)) return input
  const text = input.trim()
  // The cap refuses millions of short words before they are made into strings.
  const most = Math.ceil(text.length / SHORTEST_SPACED_LINE) + 1000
  const lines = text.split(/\s+/, most)
  if (lines.length === most || !isWrapped(text, lines)) return undefined
  const joined = withStandardDigits(lines.join(''))
  const padding = joined.endsWith('==') ? 2 : joined.endsWith('=') ? 1 : 0
  const digits = joined.slice(0, joined.length - padding)
  const clean = digits.padEnd(Math.ceil(digits.length / 4) * 4, '=')
  if (digits.endsWith('=') || !isClean(clean)) return undefined
  // An encoder leaves the spare bits of its last digit zero.
  return padding || btoa(atob(clean.slice(-4))) === clean.slice(-4) ? clean : undefined
}

export interface MediaType extends Pick<Attachment, 'contentType' | 'typeParameters'> {
  /** What followed the type and is no parameter that a header can hold. */
  unreadable?: string
}

/** Splits a media type from its parameters, which SendGrid refuses. Returns `undefined` if it is not a media type. */
export function parseMediaType(input: string): MediaType | undefined {
  const [type = ''] = input.split(';', 1)
  const contentType = type.trim().toLowerCase()
  if (!MEDIA_TYPE.test(contentType)) return undefined
  const parameters = new Map<string, string>()
  let rest = input.slice(type.length)
  for (const [whole, given = '', value = ''] of rest.matchAll(PARAMETER)) {
    const [name, text] = [given.toLowerCase(), value.trim()]
    if (!PROVIDER_PARAMETER.test(name)) {
      if (!/^[ -~]+$/.test(text)) break
      parameters.set(name, `; ${name}=${TOKEN.test(text) || text.startsWith('"') ? text : JSON.stringify(text)}`)
    }
    rest = rest.slice(whole.length)
  }
  return {
    contentType,
    typeParameters: [...parameters.values()].join('') || undefined,
    unreadable: rest.replace(/^[\s;]+/, '') || undefined,
  }
}

/**
 * Makes the type and the extension agree. Resend accepts a mail in which they differ and then never delivers it.
 * The extension wins, since it is what the recipient's computer goes by.
 */
function reconcileType(file: Omit<Attachment, 'contentType'> & { contentType?: string }): {
  attachment: Attachment
  warning?: string
} {
  const given = file.contentType === UNKNOWN_TYPE ? undefined : file.contentType
  const byName = file.filename.includes('.') ? mime.getType(file.filename) : null
  if (byName) {
    const attachment = { ...file, contentType: byName }
    if (!given || given === byName) return { attachment }
    return { attachment, warning: `is sent as ${byName}, the type of its extension, and not as ${given}` }
  }
  const extension = given && mime.getExtension(given)
  if (!extension) return { attachment: { ...file, contentType: given ?? UNKNOWN_TYPE } }
  const filename = `${file.filename}.${extension}`
  return {
    attachment: { ...file, filename, contentType: mime.getType(extension) ?? given },
    warning: `is sent as "${filename}", so that its extension agrees with its type`,
  }
}

/** Returns the attachment as it is stored, with warnings for what was changed. */
export function toAttachment(given: Omit<Attachment, 'contentType'> & { contentType?: MediaType }): {
  attachment: Attachment
  warnings: string[]
} {
  const { unreadable, ...type } = given.contentType ?? { contentType: undefined }
  const { attachment, warning } = reconcileType({ ...given, ...type })
  const warnings = [warning, unreadable && `is sent without "${unreadable}", which is no ASCII name=value parameter`]
  return { attachment, warnings: warnings.filter((each): each is string => Boolean(each)) }
}
