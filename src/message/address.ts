import addresses from 'email-addresses'
import { LIMITS } from '../base/limits.ts'
import type { Address } from './mail.ts'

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

/** Parses `a@b.c`, `Name <a@b.c>`, a comma-separated list of those, or `{email, name}`. */
export function parseAddresses(input: AddressInput): Parsed<Address[]> {
  const text = typeof input === 'string' ? input : `${input.email} ${input.name ?? ''}`
  if (LINE_BREAK.test(text)) return refuse(NO_LINE_BREAK)
  if (text.length > MAX_TEXT_CHARS) return refuse(`is longer than ${MAX_TEXT_CHARS} characters; use a list`)

  const found = typeof input === 'string' ? split(input.trim()) : [input]
  if (!found) {
    return refuse(
      `${quote(text)} is not an address. Write jane@example.com or "Doe, Jane" <jane@example.com>, and use a list for several`,
    )
  }
  const value: Address[] = []
  for (const { email, name } of found) {
    const parsed = mailbox(email, name)
    if (!parsed.ok) return parsed
    value.push(parsed.value)
  }
  return { ok: true, value }
}

function split(text: string): { email: string; name?: string | null }[] | undefined {
  if (!NOT_BARE.test(text)) return [{ email: text }]
  // The parser backtracks on nested comments, which no real address needs.
  if (/\([^)]*\(/.test(text.replace(/"(?:[^"\\]|\\.)*"/g, ''))) return undefined
  const list = addresses.parseAddressList({ input: text, rfc6532: true })
  if (!list?.length) return undefined
  const mailboxes = list.filter((entry) => entry.type === 'mailbox')
  if (mailboxes.length < list.length) return undefined
  return mailboxes.map(({ address, name }) => ({ email: address, name }))
}

/** Returns the form in which addresses are compared for suppression, search and de-duplication. */
export const addressKey = (email: string) => email.toLowerCase()
