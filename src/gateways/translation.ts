// The steps that the gateways share. Each translates its own form of a mail into a send, and warns of what that changed.
import { LIMITS } from '../base/limits.ts'
import type { Send } from '../delivery/intake/intake.ts'
import { parseOrThrow, toInvalidInput } from '../message/request/fields.ts'
import { InvalidInput } from '../message/request/invalid-input.ts'
import { deeperThan, type SendRequest, sendRequest, sharedFields } from '../message/request/send-request.ts'
import { isTopic, TOPIC_RULE } from '../message/topic.ts'
import type { Fields } from '../providers/http/untrusted.ts'

/** The most entries of an object or a list, such as tags or settings, that has no lower limit of its own. */
const MAX_ENTRIES = 1000
export const MAX_WARNINGS = 30
const MAX_JSON_DEPTH = 100

export type Shared = Partial<SendRequest> | InvalidInput

/** One translated mail. `send` is a body for `POST /send` that has not been validated yet. */
export interface Translation {
  send: Fields
  /** The result of `validateShared`, which stands in for the fields that `send` lacks. */
  shared?: Shared
  warnings: string[]
  raw?: string
}

export const invalid = (path: string, message: string) => new InvalidInput([{ path, message }])

/** An error for input that is over a limit. SMTP answers it with 552. */
export const overLimit = (path: string, message: string) => new InvalidInput([{ path, message }], 'too_large')

/** The gateways write unknown fields into tags and fingerprints, and `JSON.stringify` overflows the stack on deep ones. */
export function checkDepth(value: unknown, path = '') {
  if (deeperThan(value, MAX_JSON_DEPTH))
    throw overLimit(path, `The JSON is nested deeper than ${MAX_JSON_DEPTH} levels`)
}

/** The SDKs write an absent field as `null`, `false`, `""`, `[]` or `{}`. */
export const isEmpty = (value: unknown): boolean =>
  value === undefined ||
  value === null ||
  value === false ||
  value === '' ||
  (typeof value === 'object' && !(Array.isArray(value) ? value : Object.keys(value)).length)

/** Returns an object's fields without the empty ones. It throws if there are more than `most`. */
export function fieldsOf(value: unknown, path: string, most = MAX_ENTRIES): Fields {
  if (isEmpty(value)) return {}
  if (typeof value !== 'object' || Array.isArray(value)) throw invalid(path, 'must be a JSON object')
  if (Object.keys(value as Fields).length > most) throw overLimit(path, `must hold at most ${most} fields`)
  return Object.fromEntries(Object.entries(value as Fields).filter(([, each]) => !isEmpty(each)))
}

export function listOf(value: unknown, path: string, most = MAX_ENTRIES): unknown[] {
  const list = isEmpty(value) ? [] : Array.isArray(value) ? value : [value]
  if (list.length > most) throw overLimit(path, `must hold at most ${most} entries`)
  return list
}

export const unknownFields = (rest: Fields, prefix = ''): string[] =>
  Object.keys(rest)
    .slice(0, 20)
    .map((name) => `${prefix}${name.slice(0, 100)}: is not known, and is left out`)

const asText = (value: unknown) => (typeof value === 'number' || typeof value === 'boolean' ? String(value) : value)

export const stringOf = (value: unknown) => (typeof value === 'object' ? JSON.stringify(value) : String(value ?? ''))

const fitsTag = (text: string) => text.length <= LIMITS.tagChars && !/[\p{Cc}\u2028\u2029]/u.test(text)

/** Makes tags of name-value pairs. A tag beyond our limits is left out with a warning, since it does not change the mail. */
export function toTags(pairs: [unknown, unknown][], warnings: string[]): Fields {
  const tags = new Map<string, string>()
  const left: string[] = []
  for (const pair of pairs) {
    const [name, value] = [stringOf(pair[0]), stringOf(pair[1])]
    if (name && tags.size < LIMITS.tags && fitsTag(name) && fitsTag(value) && !tags.has(name)) tags.set(name, value)
    else if (left.length <= 10) left.push(`"${name.slice(0, 40)}"`)
    else if (tags.size === LIMITS.tags) break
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

/** Checks the value of `X-Postern-Topic` here, so that the error names the header and not a field that was never given. */
export function topicOfHeader(value: unknown, path: string): string | undefined {
  const topic = stringOf(value).trim()
  if (topic && !isTopic(topic)) throw invalid(path, TOPIC_RULE)
  return topic || undefined
}

/** These headers become fields of the send, or are read elsewhere. */
const FIELD_HEADER = /^(reply-to|idempotency-key|x-postern-(topic|brand))$/i

/** Takes out the headers that frameworks pass on but that Postern writes itself, and returns those that are fields apart. */
export function toHeaders(given: Fields, warnings: string[]) {
  const entries = Object.entries(given)
  const find = (wanted: string) => entries.find(([name]) => name.toLowerCase() === wanted)?.[1]
  const kept = entries.filter(([name]) => {
    const isOurs = /^(date|mime-version|content-(type|transfer-encoding))$/i.test(name)
    if (isOurs) warnings.push(`headers.${name}: is written anew when the mail is sent`)
    return !isOurs && !FIELD_HEADER.test(name)
  })
  return {
    headers: Object.fromEntries(kept.map(([name, value]) => [name, asText(value)])),
    replyTo: find('reply-to'),
    topic: topicOfHeader(find('x-postern-topic'), 'headers.X-Postern-Topic'),
    brand: stringOf(find('x-postern-brand')).trim() || undefined,
  }
}

/** Validates what the mails of a request share. An error is returned, since a repeat must still get its first answer. */
export function validateShared(given: Fields): Shared {
  const result = sharedFields.safeParse(given)
  return result.success ? result.data : toInvalidInput(result.error)
}

/** Runs a gateway's translation, and checks its result as `/send` would. */
export function toSend(translate: () => Translation, idempotency?: Send['idempotency']): Send {
  try {
    const { send, shared, warnings, raw } = translate()
    const own = parseOrThrow(sendRequest, send)
    if (shared instanceof InvalidInput) throw shared
    return { request: { ...shared, ...own }, warnings: warnings.slice(0, MAX_WARNINGS), raw, idempotency }
  } catch (error) {
    if (error instanceof InvalidInput) return { request: error, idempotency }
    throw error
  }
}

/** The idempotency key of one mail of a request. The first mail has the request's own, and the others add their index. */
export const idempotencyAt = (key: string | undefined, index: number, identity: unknown) =>
  key === undefined ? undefined : { key: index ? `${key}\t${index}` : key, identity }
