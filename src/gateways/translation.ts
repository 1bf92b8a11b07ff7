// The steps that the gateways share. Each translates its own form of a mail into a send, and warns of what that changed.
import mime from 'mime'
import { LIMITS } from '../base/limits.ts'
import { toBase64, utf8 } from '../base/signing.ts'
import type { Send } from '../delivery/intake/intake.ts'
import { parseOrThrow } from '../message/request/fields.ts'
import { InvalidInput } from '../message/request/invalid-input.ts'
import { sendRequest } from '../message/request/send-request.ts'
import type { Fields } from '../providers/http/untrusted.ts'

/** One translated mail. `send` is a body for `POST /send` that has not been validated yet. */
export interface Translation {
  send: Fields
  warnings: string[]
  raw?: string
}

export const invalid = (path: string, message: string, code?: string) => new InvalidInput([{ path, message }], code)

/** The SDKs write an absent field as `null`, `false`, `""`, `[]` or `{}`. */
export const isEmpty = (value: unknown): boolean =>
  value === undefined ||
  value === null ||
  value === false ||
  value === '' ||
  (typeof value === 'object' && !Object.keys(value).length)

export function fieldsOf(value: unknown, path: string): Fields {
  if (isEmpty(value)) return {}
  if (typeof value !== 'object' || Array.isArray(value)) throw invalid(path, 'must be a JSON object')
  return Object.fromEntries(Object.entries(value as Fields).filter(([, each]) => !isEmpty(each)))
}

export function listOf(value: unknown, path: string, most: number): unknown[] {
  const list = isEmpty(value) ? [] : Array.isArray(value) ? value : [value]
  if (list.length > most) throw invalid(path, `must hold at most ${most} entries`)
  return list
}

export const unknownFields = (rest: Fields, prefix = ''): string[] =>
  Object.keys(rest)
    .slice(0, 20)
    .map((name) => `${prefix}${name.slice(0, 100)}: is not known, and is left out`)

const asText = (value: unknown) => (typeof value === 'number' || typeof value === 'boolean' ? String(value) : value)

const tagText = (value: unknown) => (typeof value === 'object' ? JSON.stringify(value) : String(value ?? ''))
const fitsTag = (text: string) => text.length <= LIMITS.tagChars && !/[\p{Cc}\u2028\u2029]/u.test(text)

/** Makes tags of name-value pairs. A tag beyond our limits is left out with a warning, since it does not change the mail. */
export function toTags(pairs: [unknown, unknown][], warnings: string[]): Fields {
  const tags = new Map<string, string>()
  const left: string[] = []
  for (const pair of pairs) {
    const [name, value] = [tagText(pair[0]), tagText(pair[1])]
    if (name && !tags.has(name) && tags.size < LIMITS.tags && fitsTag(name) && fitsTag(value)) tags.set(name, value)
    else left.push(`"${name.slice(0, 40)}"`)
  }
  const rule = `A mail takes ${LIMITS.tags}, with different names, of ${LIMITS.tagChars} characters on one line`
  if (left.length)
    warnings.push(`tags: ${left.slice(0, 10).join(', ')}${left.length > 10 ? ' and more' : ''} left out. ${rule}`)
  return Object.fromEntries(tags)
}

/** Turns SendGrid's categories and custom arguments into name-value pairs for `toTags`. */
export const sendgridTags = (categories: unknown[], args: Fields): [unknown, unknown][] => [
  ...[...new Set(categories)].map((name, at): [string, unknown] => [at ? `category_${at + 1}` : 'category', name]),
  ...Object.entries(args),
]

/** Takes out the headers that frameworks pass on but that Postern writes itself. `Reply-To` is returned as a field. */
export function toHeaders(given: Fields, warnings: string[]): { headers: Fields; replyTo?: unknown } {
  const entries = Object.entries(given).filter(([name]) => !/^idempotency-key$/i.test(name))
  const replyTo = entries.find(([name]) => /^reply-to$/i.test(name))?.[1]
  const kept = entries.filter(([name]) => {
    const isOurs = /^(date|mime-version|content-(type|transfer-encoding))$/i.test(name)
    if (isOurs) warnings.push(`headers.${name}: is written anew when the mail is sent`)
    return !isOurs && !/^reply-to$/i.test(name)
  })
  return { headers: Object.fromEntries(kept.map(([name, value]) => [name, asText(value)])), replyTo }
}

export interface File {
  filename?: unknown
  content: unknown
  contentType?: unknown
  contentId?: unknown
}

export const textAsBase64 = (text: string) => toBase64(utf8(text))

const USABLE_ID = /^[!#-+\--:=?-~]{1,128}$/

const unescaped = (id: string) => {
  try {
    return decodeURIComponent(id)
  } catch {
    return id
  }
}

/** Names nameless files, and keeps only the ids that `html` links to. An id that no header can hold is replaced in both. */
export function placeFiles(files: File[], html: unknown, warnings: string[]): { attachments: File[]; html: unknown } {
  const cited = typeof html === 'string' && files.some(({ contentId }) => contentId) ? html : undefined
  const shown = new Set(
    [...(cited ?? '').matchAll(/\bcid:([^"'<>]{1,300})/gi)]
      .flatMap(([, id = '']) => [id, id.split(/[\s)]/)[0] ?? ''])
      .flatMap((id) => [id, unescaped(id)]),
  )
  const renamed = new Map<string, string>()
  const attachments = files.map((file, at) => {
    let { filename, contentId } = file
    if (!filename) {
      filename = `attachment-${at + 1}.${mime.getExtension(String(file.contentType).split(';')[0] ?? '') ?? 'bin'}`
      warnings.push(`attachments.${at}: has no name, and is sent as "${filename}"`)
    }
    if (typeof contentId === 'string') {
      const id = contentId.trim().replace(/^<(.*)>$/, '$1')
      contentId = cited !== undefined && !shown.has(id) ? undefined : USABLE_ID.test(id) ? id : `part-${at + 1}@postern`
      if (contentId && contentId !== id) renamed.set(id, contentId as string)
    }
    return { ...file, filename, contentId }
  })
  const relink = (link: string, id: string) => {
    const next = renamed.get(id) ?? renamed.get(unescaped(id))
    return next ? `cid:${next}` : link
  }
  return { attachments, html: renamed.size && cited ? cited.replace(/\bcid:([^"'<>)]{1,300})/gi, relink) : html }
}

/** Runs a gateway's translation, and checks its result as `/send` would. */
export function toSend(translate: () => Translation, idempotency?: Send['idempotency']): Send {
  try {
    const { send, warnings, raw } = translate()
    return { request: parseOrThrow(sendRequest, send), warnings, raw, idempotency }
  } catch (error) {
    if (error instanceof InvalidInput) return { request: error, idempotency }
    throw error
  }
}

/** The idempotency key of one mail of a request. The first mail has the request's own, and the others add their index. */
export const idempotencyAt = (key: string | undefined, index: number, identity: unknown) =>
  key === undefined ? undefined : { key: index ? `${key}\t${index}` : key, identity }
