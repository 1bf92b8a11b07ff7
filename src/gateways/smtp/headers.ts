import libmime from 'libmime'
import addressparser from 'nodemailer/lib/addressparser'
import { LIMITS } from '../../base/limits.ts'
import { isAscii, parseEmail } from '../../message/address.ts'
import type { Address } from '../../message/mail.ts'
import { entriesOf, readEntry } from '../../message/request/address-text.ts'
import { overLimit } from '../translation.ts'
import { decodeBytes, type Part, partsIn } from './mime.ts'

const MAX_VALUE_CHARS = 998
/** The most entries of an address header. It may name more than the envelope does, when a relay has split a message. */
const MAX_HEADER_ADDRESSES = 5000
/** These headers become fields of the mail. */
const FIELDS = /^(from|to|cc|reply-to|subject)$/
/** These headers are instructions to this server, or name blind recipients, so they never go on. */
export const CONTROL = /^((resent-)?bcc|x-smtpapi|x-postern-(topic|brand)|(resend-)?idempotency-key)$/i
/** These headers describe the encoding or the route so far. The next server writes its own. */
const TRANSPORT =
  /^(date|received(-spf)?|return-path|delivered-to|mime-version|content-(type|transfer-encoding|disposition|length|id|md5)|(x-google-)?dkim-signature|domainkey-signature|arc-.*|authentication-results|x-received|x-sg-e?id)$/

const oneLine = (text: string) =>
  text
    .replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')
    .trim()
    .toWellFormed()

/** Groups the headers' values by lower-case name. Bytes outside ASCII are UTF-8 or, from old software, in the body's charset. */
export async function readHeaders(root: Part, warnings: string[]) {
  const charset = partsIn(root).find(({ parameters }) => parameters.charset)?.parameters.charset
  const all = new Map<string, { name: string; values: string[] }>()
  for (const [name, value] of root.headers) {
    let text = value
    if (!isAscii(value)) {
      const bytes = Buffer.from(value, 'latin1')
      const unicode = await decodeBytes(bytes)
      if (unicode.isDoubtful)
        warnings.push(
          `The ${name.slice(0, 40)} header is not UTF-8, and is read as ${charset?.slice(0, 40) ?? 'Windows-1252'}`,
        )
      text = unicode.isDoubtful ? (await decodeBytes(bytes, charset)).text : unicode.text
    }
    const entry = all.get(name.toLowerCase()) ?? { name, values: [] }
    entry.values.push(oneLine(text))
    all.set(name.toLowerCase(), entry)
  }
  return all
}

export type Headers = Awaited<ReturnType<typeof readHeaders>>

export const firstOf = (headers: Headers, name: string): string | undefined => headers.get(name)?.values[0] || undefined

export const decodeWords = (text: string): string => oneLine(libmime.decodeWords(text))

/** Puts quotes around the names that lack them. A header that ends a group with `;` is left as it is. */
function withQuotedNames(text: string): string {
  if (/:\s*;/.test(text)) return text
  const entries = [...entriesOf(text)].map((tokens) => ({ tokens, entry: readEntry(tokens) }))
  if (entries.some(({ tokens, entry }) => (!entry?.name || entry.hasOtherAddress) && tokens.join('').includes(';')))
    return text
  if (entries.every(({ entry }) => entry?.strictName === undefined)) return text
  const quoted = entries.map(({ tokens, entry }) =>
    entry?.strictName === undefined ? tokens.join('') : `"${entry.name.replace(/["\\]/g, '\\$&')}" <${entry.email}>`,
  )
  return quoted.join(', ')
}

/**
 * Reads the mailboxes of a header. `unusable` lists the entries that are not internet addresses. With `isStrict`, names
 * that lack their quotes are not repaired.
 */
export function addressesOf(
  headers: Headers,
  name: string,
  isStrict = false,
): { addresses: Address[]; unusable: string[] } {
  const text = headers.get(name)?.values.join(', ') ?? ''
  if (text.split(/[,;]/, MAX_HEADER_ADDRESSES + 1).length > MAX_HEADER_ADDRESSES) {
    throw overLimit('', `The ${headers.get(name)?.name} header has over ${MAX_HEADER_ADDRESSES} entries`)
  }
  const found = addressparser(isStrict ? text : withQuotedNames(text), { flatten: true })
  const read = found
    .filter(({ address, name }) => address || name)
    .map(({ address, name }) => ({
      given: address || name,
      email: parseEmail(address),
      name: decodeWords(name).slice(0, LIMITS.nameChars),
    }))
  return {
    addresses: read.flatMap(({ email, name }) => (email.ok ? { email: email.value, ...(name && { name }) } : [])),
    unusable: read.flatMap(({ email, given }) => (email.ok ? [] : given.slice(0, 100))),
  }
}

/** Picks the headers that go on with the mail. If there are too many, `X-` headers are dropped first. */
export function keptHeaders(headers: Headers, warnings: string[]): Record<string, string> {
  const kept: [string, string][] = []
  const left: string[] = []
  const isExtension = (name: string) => Number(name.startsWith('x-'))
  for (const [key, { name, values }] of [...headers].sort(([one], [other]) => isExtension(one) - isExtension(other))) {
    if (CONTROL.test(key) || TRANSPORT.test(key)) continue
    if (values.length > 1 && !/^(to|cc|reply-to)$/.test(key))
      warnings.push(`The ${name.slice(0, 40)} header is given ${values.length} times, and only the first is kept`)
    let [value = ''] = values
    if (FIELDS.test(key) || !value) continue
    if (key === 'references' && value.length > MAX_VALUE_CHARS) {
      const [first = ''] = value.split(' ', 1)
      value = `${first} ${value.slice(first.length + 1 - MAX_VALUE_CHARS).replace(/^[^<]*/, '')}`
      warnings.push('The References header is too long, and keeps its first and latest ids')
    }
    const fits = /^[!-9;-~]{1,100}$/.test(name) && !/^(sender|content-.*)$/.test(key) && value.length <= MAX_VALUE_CHARS
    if (fits && kept.length < LIMITS.headers) kept.push([name, value])
    else left.push(name.slice(0, 40))
  }
  if (left.length) warnings.push(`These headers cannot be carried, and are left out: ${left.slice(0, 20).join(', ')}`)
  return Object.fromEntries(kept)
}
