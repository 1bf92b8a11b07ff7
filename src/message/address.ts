import { LIMITS } from '../base/limits.ts'
import type { Address } from './mail.ts'
import { entriesOf, readEntry } from './request/address-text.ts'

export type AddressInput = string | { email: string; name?: string | null }
export type Parsed<T> = { ok: true; value: T } | { ok: false; message: string }

/** Control characters, and the Unicode line and paragraph separators. A tab is let through. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
export const LINE_BREAK = /[\u0000-\u0008\u000a-\u001f\u007f\u0085\u2028\u2029]/
export const NO_LINE_BREAK = 'must not contain a line break or control character'

const ATOM = "[\\w!#$%&'*+/=?^`{|}~\\u00a1-\\uffff-]+"
const LOCAL_PART = new RegExp(`^${ATOM}(?:\\.${ATOM})*$`)
const LABEL = '[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?'
const DOMAIN = new RegExp(`^(?:${LABEL}\\.)+(?!\\d+$)${LABEL}$`)
const NOT_BARE = /[\s<>",;()]/
const MAX_TEXT_CHARS = 8192

const refuse = (message: string): Parsed<never> => ({ ok: false, message })
const quote = (text: string) => JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text)

export const isAscii = (text: string) => !/[\u0080-\uffff]/.test(text)

function asciiDomain(domain: string): string {
  if (isAscii(domain)) return domain.toLowerCase()
  // The URL parser is the web platform's only way to punycode; it would also swallow a port or a path.
  if (/[/\\:?#%]/.test(domain) || !URL.canParse(`http://${domain}`)) return ''
  return new URL(`http://${domain}`).hostname
}

/** Parses a bare address. It is trimmed, its domain becomes lower-case punycode, and its local part is kept. */
export function parseEmail(input: string): Parsed<string> {
  const text = input.trim()
  if (text.length > 254) return refuse('is longer than the 254 characters that an address may have')
  const at = text.lastIndexOf('@')
  const local = text.slice(0, Math.max(at, 0))
  const domain = asciiDomain(text.slice(at + 1))
  if (/\s/.test(text) || !LOCAL_PART.test(local) || !DOMAIN.test(domain)) {
    return refuse(`${quote(text)} is not an email address such as jane@example.com`)
  }
  if (local.length > 64) return refuse('has more than 64 characters before the @')
  return { ok: true, value: `${local}@${domain}` }
}

function mailbox(emailInput: string, nameInput?: string | null): Parsed<Address> {
  const email = parseEmail(emailInput)
  if (!email.ok) return email
  const name = nameInput?.trim()
  if (name && name.length > LIMITS.nameChars) return refuse(`has a name longer than ${LIMITS.nameChars} characters`)
  return { ok: true, value: name ? { email: email.value, name } : { email: email.value } }
}

/** The names that idempotency fingerprints hold for addresses whose names lacked their quotes. */
const strictNames = new WeakMap<Address, string>()

/** Returns the address as stored fingerprints have it, so that a repeat still matches a key that was stored earlier. */
export function fingerprintOf(address: Address): Address {
  const name = strictNames.get(address)
  return name === undefined ? address : { email: address.email, name: name || undefined }
}

export const TOO_MANY_ADDRESSES = `must hold at most ${LIMITS.recipients} addresses`

/**
 * Parses `a@b.c`, `Name <a@b.c>`, a comma-separated list of those, or `{email, name}`. It stops at the first address
 * beyond `most`. A sender's name may hold another address, but a recipient's may not, since a comma may be missing.
 */
export function parseAddresses(
  input: AddressInput,
  { most = LIMITS.recipients as number, isSender = false } = {},
): Parsed<Address[]> {
  const text = typeof input === 'string' ? input : `${input.email} ${input.name ?? ''}`
  if (text.length > MAX_TEXT_CHARS) return refuse(`is longer than ${MAX_TEXT_CHARS} characters; use a list`)
  if (LINE_BREAK.test(text)) return refuse(NO_LINE_BREAK)
  if (most < 1) return refuse(TOO_MANY_ADDRESSES)
  if (typeof input !== 'string' || !NOT_BARE.test(text)) {
    const parsed = typeof input === 'string' ? mailbox(input) : mailbox(input.email, input.name)
    return parsed.ok ? { ok: true, value: [parsed.value] } : parsed
  }

  const value: Address[] = []
  for (const tokens of entriesOf(text)) {
    if (value.length === most) return refuse(TOO_MANY_ADDRESSES)
    const entry = readEntry(tokens)
    if (!entry || (entry.hasOtherAddress && !isSender) || (!entry.name && /\s/.test(entry.email))) return notAList(text)
    const parsed = mailbox(entry.email, entry.name)
    if (!parsed.ok) return parsed
    if (entry.strictName !== undefined) strictNames.set(parsed.value, entry.strictName)
    value.push(parsed.value)
  }
  return value.length ? { ok: true, value } : notAList(text)
}

const notAList = (text: string) =>
  refuse(
    `${quote(text)} is not an address. Write jane@example.com or "Doe, Jane" <jane@example.com>, and use a list for several`,
  )

/** Returns the form in which addresses are compared for suppression, search and de-duplication. */
export const addressKey = (email: string) => email.toLowerCase()
